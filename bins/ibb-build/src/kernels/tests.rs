//! Every version of each kernel against a loop over single symbols.

use std::array::from_fn;

use ibb_runtime::cpu::Cpu;

use super::layout::*;
use super::{Insertions, Kernels, Merge, Partition, SpecialMerge};
use crate::storage::PAGE_LIMBS;

fn bits_of(letter: u32) -> [u64; 3] {
    [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 1, 1]][letter as usize]
}

fn check_merge(kernels: &mut Kernels, random: &mut fastrand::Rng) {
    // One letter alone fills a 16-bit count to the brim, and a rare `N` is in some tiles only.
    let (bases, unknown_rarity) = [(1, 0), (4, 0), (4, 5), (4, 20_000)][random.usize(..4)];
    let len = [1, 513, TILE_SYMBOLS, BLOCK_SYMBOLS - 700, BLOCK_SYMBOLS][random.usize(..5)];
    let rarity = [1, 2, 9, 30, 70, 5000][random.usize(..6)];
    let start = [0, 1, 63, 30_000, BLOCK_SYMBOLS - 1][random.usize(..5)];
    let draw = |_| {
        let is_unknown = unknown_rarity > 0 && random.u32(..unknown_rarity) == 0;
        (if is_unknown { 4 } else { random.u32(..bases) }, random.u32(..rarity) == 0)
    };
    let text: Vec<(u32, bool)> = (0..len).map(draw).collect();

    let mut old = [[[0; PAGE_LIMBS]; 2]; 3];
    for (at, (letter, _)) in (start..).zip(text.iter().filter(|(_, is_new)| !is_new)) {
        for (pages, bit) in old.iter_mut().zip(bits_of(*letter)) {
            pages.as_flattened_mut()[at / 64] |= bit << (at % 64);
        }
    }
    let inserted = (0..).zip(&text).filter(|(_, (_, is_new))| *is_new);
    let mut insertions = Insertions::default();
    inserted
        .for_each(|(place, &(letter, _)): (usize, _)| insertions.push(place as u16, letter as u8));
    let tiles_of = |plane: &Plane| {
        let tiles = plane.chunks(TILE_LIMBS).rev();
        tiles.fold(0, |tiles, words| tiles << 1 | u8::from(words != [0; TILE_LIMBS]))
    };
    let (mut new, mut new_tiles) = ([u64::MAX, u64::MAX, 0].map(|word| [word; PAGE_LIMBS]), 0);
    let [low, high, special] = &mut new;
    let job = Merge {
        old: old.each_ref().map(|pages| pages.each_ref()),
        start,
        new: [low, high],
        special: (unknown_rarity > 0).then(|| SpecialMerge {
            old_tiles: [tiles_of(&old[2][0]), tiles_of(&old[2][1]), 0],
            new: special,
            new_tiles: &mut new_tiles,
        }),
        len,
        insertions: &mut insertions,
        ahead: [&[0; _]; _],
    };
    let totals = kernels.merge(job);

    assert_eq!(new_tiles, tiles_of(&new[2]));
    let (mut seen, mut ranks) = ([0; LETTERS], Vec::new());
    for (place, &(letter, is_new)) in text.iter().enumerate() {
        let found: [u64; 3] = from_fn(|plane| new[plane][place / 64] >> (place % 64) & 1);
        assert_eq!(found, bits_of(letter), "{:?} at {place}", kernels.cpu());
        ranks.extend(is_new.then_some(seen[letter as usize] as u16));
        seen[letter as usize] += 1;
    }
    assert!(insertions.ranks[..insertions.count] == ranks, "{:?}", kernels.cpu());
    seen[0] += (len.next_multiple_of(GROUP_SYMBOLS) - len) as u32;
    assert_eq!(totals, seen);
}

fn random_letters(random: &mut fastrand::Rng, unknown_rarity: u32) -> (Letters, [u8; 16]) {
    let bases = [1, 4][random.usize(..2)];
    let plain: [u8; 16] =
        from_fn(|_| if random.u32(..unknown_rarity) == 0 { UNKNOWN } else { random.u8(..bases) });
    let plane = |plane: usize| {
        plain.iter().rev().fold(0, |bits, &letter| bits << 1 | bits_of(letter.into())[plane] as u32)
    };
    (Letters::new(plane(0) | plane(1) << 16, plane(2) as u16), plain)
}

fn check_partition<const L: usize>(kernels: &Kernels, random: &mut fastrand::Rng, count: usize) {
    let bit = random.u32(..16);
    let offsets = from_fn(|_| random.u32(..1 << 22));
    let first = lane_length(L) - count - random.usize(..=lane_length(L) - count) / 4;
    let unknown_rarity = [2, 90, u32::MAX][random.usize(..3)];
    let mut words: Lanes = from_fn(|_| random.u32(..));
    let at = |lane: usize, index: usize| lane * lane_length(L) + index;
    let mut expected: [Vec<[u32; L]>; LETTERS] = Default::default();
    let mut insertions = Insertions::default();
    insertions.ranks.fill_with(|| random.u16(..));
    for (index, &rank) in (first..first + count).zip(&insertions.ranks) {
        let (letters, plain) = random_letters(random, unknown_rarity);
        let letter = usize::from(plain[bit as usize]);
        let flags = u32::from(letters.unknown_pairs) << POSITION_BITS;
        words[at(POSITION_LANE, index)] = flags | index as u32;
        words[at(LETTER_LANE, index)] = letters.bases;
        let mut word: [u32; L] = from_fn(|lane| words[at(lane, index)]);
        word[POSITION_LANE] = flags | (u32::from(rank) + offsets[letter]);
        expected[letter].push(word);
    }
    let lane = |lane| &words[at(lane, first)..at(lane, lane_length(L))];
    let end = (first + count) as u32;
    let mut positions = lane(POSITION_LANE).to_vec();
    positions[count..].fill(end);
    assert_eq!(insertions.extend(&positions, lane(LETTER_LANE), 7, end, bit), count);
    assert!(insertions.places().iter().copied().eq(first as u16 + 7..end as u16 + 7));

    let mut found: [Vec<[u32; L]>; LETTERS] = Default::default();
    let mut done = 0;
    while done < count {
        let filled = from_fn(|_| [0, Partition::<L>::FULL - random.usize(..80)][random.usize(..2)]);
        let (mut pages, mut fills) = ([[0; _]; LETTERS], filled);
        done += kernels.partition(Partition::<L> {
            words: &words,
            first: first + done,
            count: count - done,
            insertions: &insertions,
            first_insertion: done,
            ahead: &words,
            offsets,
            pages: pages.each_mut(),
            fills: &mut fills,
        });
        for letter in 0..LETTERS {
            let word = |index| from_fn(|lane| pages[letter][at(lane, index)]);
            found[letter].extend((filled[letter]..fills[letter]).map(word));
        }
    }
    assert_eq!(found, expected, "{:?} with {count} words", kernels.cpu());
}

#[test]
fn letters_with_unknowns_come_back() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..2000 {
        let (letters, plain) = random_letters(&mut random, 4);
        assert_eq!(from_fn(|bit| letters.at(bit as u32)), plain);
    }
}

#[test]
fn merging_places_and_ranks_every_symbol() {
    for cpu in Cpu::available() {
        let mut kernels = Kernels::new(cpu);
        let mut random = fastrand::Rng::with_seed(3);
        (0..150).for_each(|_| check_merge(&mut kernels, &mut random));
    }
}

#[test]
fn partitioning_is_stable() {
    for cpu in Cpu::available() {
        let kernels = Kernels::new(cpu);
        let mut random = fastrand::Rng::with_seed(4);
        for count in (0..40).chain([100, 200, 300, 400, 511, 512]) {
            check_partition::<3>(&kernels, &mut random, count);
            check_partition::<4>(&kernels, &mut random, count);
        }
    }
}
