//! Every version of each kernel against a loop over single symbols.

use std::array::from_fn;

use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::dna::symbols::Symbols;

use super::*;

fn bits_of(letter: u32) -> [u64; 3] {
    [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 1, 1]][letter as usize]
}

fn check_merge(cpu: Cpu, grid: &mut Grid, random: &mut fastrand::Rng) {
    // One letter alone fills a 16-bit count to the brim, and a rare `N` is in some tiles only.
    let (bases, unknown_rarity) = [(1, 0), (4, 0), (4, 5), (4, 20_000)][random.usize(..4)];
    let len = [1, 513, TILE_SYMBOLS, BLOCK_SYMBOLS - 700, BLOCK_SYMBOLS][random.usize(..5)];
    let rarity = [1, 2, 9, 70, 5000][random.usize(..5)];
    let start = [0, 1, 63, 30_000, BLOCK_SYMBOLS - 1][random.usize(..5)];
    let draw = |_| {
        let is_unknown = unknown_rarity > 0 && random.u32(..unknown_rarity) == 0;
        (if is_unknown { 4 } else { random.u32(..bases) }, random.u32(..rarity) == 0)
    };
    let text: Vec<(u32, bool)> = (0..len).map(draw).collect();

    let mut old = [[[0; PAGE_WORDS]; 2]; 3];
    for (at, (letter, _)) in (start..).zip(text.iter().filter(|(_, is_new)| !is_new)) {
        for (pages, bit) in old.iter_mut().zip(bits_of(*letter)) {
            pages.as_flattened_mut()[at / 64] |= bit << (at % 64);
        }
    }
    let inserted = (0..).zip(&text).filter(|(_, (_, is_new))| *is_new);
    let keys: Vec<_> = inserted.map(|(place, &(letter, _))| Key::new(place, letter)).collect();
    let mut found_ranks = vec![0; keys.len()];
    let tiles_of = |plane: &Plane| {
        let tiles = plane.chunks(TILE_WORDS).rev();
        tiles.fold(0, |tiles, words| tiles << 1 | u8::from(words != [0; TILE_WORDS]))
    };
    let (mut new, mut new_tiles) = ([u64::MAX, u64::MAX, 0].map(|word| [word; PAGE_WORDS]), 0);
    let [low, high, special] = &mut new;
    let job = Merge {
        old: old.each_ref().map(|pages| pages.each_ref()),
        start,
        new: [low, high],
        special: (unknown_rarity > 0).then(|| SpecialMerge {
            inserts_unknown: Key::any_unknown(&keys),
            old_tiles: [tiles_of(&old[2][0]), tiles_of(&old[2][1]), 0],
            new: special,
            new_tiles: &mut new_tiles,
        }),
        len,
        keys: &keys,
        ranks: &mut found_ranks,
        ahead: [&[0; _]; _],
    };
    let totals = merge(cpu, grid, job);

    assert_eq!(new_tiles, tiles_of(&new[2]));
    let (mut seen, mut ranks) = ([0; LETTERS], Vec::new());
    for (place, &(letter, is_new)) in text.iter().enumerate() {
        let found: [u64; 3] = from_fn(|plane| new[plane][place / 64] >> (place % 64) & 1);
        assert_eq!(found, bits_of(letter), "{cpu:?} at {place}");
        ranks.extend(is_new.then_some(seen[letter as usize] as u16));
        seen[letter as usize] += 1;
    }
    assert_eq!(found_ranks, ranks);
    seen[0] += (len.next_multiple_of(GROUP_SYMBOLS) - len) as u32;
    assert_eq!(totals, seen);
}

fn check_partition<const L: usize>(cpu: Cpu, random: &mut fastrand::Rng, count: usize) {
    let (bit, offsets) = (random.u32(..16), from_fn(|_| random.u32(..)));
    let first = random.usize(..=lane_length(L) - count);
    let ranks: Vec<u16> = (0..count).map(|_| random.u16(..)).collect();
    let mut words: Lanes = from_fn(|_| random.u32(..));
    let at = |lane: usize, index: usize| lane * lane_length(L) + index;
    let mut expected: [Vec<[u32; L]>; LETTERS] = Default::default();
    for (index, &rank) in (first..).zip(&ranks) {
        let (letters, mut unknown) = (words[at(LETTER_LANE, index)], 0);
        if L > UNKNOWN_LANE {
            words[at(UNKNOWN_LANE, index)] &= letters & letters >> 16;
            unknown = words[at(UNKNOWN_LANE, index)];
        }
        let letter = letter_at(letters, unknown, bit) as usize;
        let mut word: [u32; L] = from_fn(|lane| words[at(lane, index)]);
        word[0] = u32::from(rank).wrapping_add(offsets[letter]);
        expected[letter].push(word);
    }

    let mut found: [Vec<[u32; L]>; LETTERS] = Default::default();
    let mut done = 0;
    while done < count {
        let filled = from_fn(|_| [0, Partition::<L>::FULL - random.usize(..40)][random.usize(..2)]);
        let (mut pages, mut fills) = ([[0; _]; LETTERS], filled);
        let job = Partition::<L> {
            words: &words,
            first: first + done,
            ranks: &ranks[done..],
            ahead: &words,
            bit,
            offsets,
            pages: pages.each_mut(),
            fills: &mut fills,
        };
        done += partition(cpu, job);
        for letter in 0..LETTERS {
            let word = |index| from_fn(|lane| pages[letter][at(lane, index)]);
            found[letter].extend((filled[letter]..fills[letter]).map(word));
        }
    }
    assert_eq!(found, expected, "{cpu:?} with {count} words");
}

#[test]
fn merging_places_and_ranks_every_symbol() {
    for cpu in Cpu::available() {
        let (mut grid, mut random) = (Grid::new(), fastrand::Rng::with_seed(3));
        (0..150).for_each(|_| check_merge(cpu, &mut grid, &mut random));
    }
}

#[test]
fn partitioning_is_stable() {
    for cpu in Cpu::available() {
        let mut random = fastrand::Rng::with_seed(4);
        for count in (0..40).chain([100, 511, 512]) {
            check_partition::<3>(cpu, &mut random, count);
            check_partition::<4>(cpu, &mut random, count);
        }
    }
}

#[test]
fn interleaving_follows_the_marks() {
    let mut random = fastrand::Rng::with_seed(5);
    for cpu in Cpu::available() {
        for share in [0, 1, 50, 99, 100] {
            let mut draw = |_| (Symbol::ALL[random.usize(..6)], random.u8(..100) < share);
            let mixed: Vec<_> = (0..1000).map(&mut draw).collect();
            let side = |new| mixed.iter().filter(|each| each.1 == new).map(|each| each.0).collect();
            let mut marks = [0; 16];
            (0..)
                .zip(&mixed)
                .for_each(|(at, each)| marks[at / 64] |= u64::from(each.1) << (at % 64));
            let mut out = Default::default();
            interleave(
                cpu,
                Interleave { old: &side(false), new: &side(true), marks: &marks, out: &mut out },
            );
            assert_eq!(Symbols::from_planes(out, 1000), mixed.iter().map(|each| each.0).collect());
        }
    }
}
