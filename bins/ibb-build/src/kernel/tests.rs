//! Every version of each kernel against a loop over single symbols.

use std::array::from_fn;

use super::*;

fn bits_of(letter: u32) -> [u64; 3] {
    [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 1, 1]][letter as usize]
}

fn check_merge<const P: usize>(cpu: Cpu, random: &mut fastrand::Rng) {
    let most = if P == 3 { 5 } else { 4 };
    // One letter alone fills a 16-bit count to the brim.
    let letters = if random.u8(..4) == 0 { 1 } else { most };
    let groups = [1, 2, 127, 128][random.usize(..4)];
    let rarity = [1, 2, 9, 70, 5000][random.usize(..5)];
    let start = [0, 1, 63][random.usize(..3)];
    let text: Vec<(u32, bool)> = (0..groups * GROUP_SYMBOLS)
        .map(|_| (random.u32(..letters), random.u32(..rarity) == 0))
        .collect();

    let mut old: [WindowPlane; P] = [[0; _]; P];
    for (at, (letter, _)) in (start..).zip(text.iter().filter(|(_, is_new)| !is_new)) {
        (0..P).for_each(|plane| old[plane][at / 64] |= bits_of(*letter)[plane] << (at % 64));
    }
    let mut grid = Grid::new();
    for (place, &(letter, _)) in (0..).zip(&text).filter(|(_, (_, is_new))| *is_new) {
        grid.mark(Grid::key(place, letter));
    }
    let mut new = [[u64::MAX; PAGE_WORDS]; P];
    merge(
        cpu,
        &mut grid,
        Merge { old: old.each_ref(), start, new: new.each_mut(), groups, ahead: &[] },
    );

    let mut seen = [0; LETTERS];
    for (place, &(letter, _)) in text.iter().enumerate() {
        let found: [u64; P] = from_fn(|plane| new[plane][place / 64] >> (place % 64) & 1);
        assert_eq!(found[..], bits_of(letter)[..P], "{cpu:?} at {place}");
        assert_eq!(grid.rank(Grid::key(place as u32, letter)), seen[letter as usize]);
        seen[letter as usize] += 1;
    }
    assert_eq!(grid.totals(groups, P == 3), seen);
}

fn check_partition<const L: usize>(cpu: Cpu, random: &mut fastrand::Rng, count: usize) {
    let (bit, offsets) = (random.u32(..16), from_fn(|_| random.u32(..)));
    let mut lanes: [Vec<u32>; L] = from_fn(|_| (0..count).map(|_| random.u32(..)).collect());
    let mut expected: [Vec<[u32; L]>; LETTERS] = Default::default();
    for index in 0..count {
        let letters = lanes[LETTER_LANE][index];
        let unknown = lanes.get_mut(UNKNOWN_LANE).map_or(0, |lane| {
            lane[index] &= letters & letters >> 16;
            lane[index]
        });
        let letter = letter_at(letters, unknown, bit) as usize;
        let mut word: [u32; L] = from_fn(|lane| lanes[lane][index]);
        word[0] = word[0].wrapping_add(offsets[letter]);
        expected[letter].push(word);
    }

    let mut found: [Vec<[u32; L]>; LETTERS] = Default::default();
    let mut done = 0;
    while done < count {
        let (mut pages, mut fills) = ([[0; 2 * PAGE_WORDS]; LETTERS], [0; LETTERS]);
        let lanes = lanes.each_ref().map(|lane| &lane[done..]);
        done += partition(
            cpu,
            Partition { lanes, bit, offsets, pages: pages.each_mut(), fills: &mut fills },
        );
        for letter in 0..LETTERS {
            let word = |index| from_fn(|lane| pages[letter][lane * lane_length(L) + index]);
            found[letter].extend((0..fills[letter]).map(word));
        }
    }
    assert_eq!(found, expected, "{cpu:?} with {count} words");
}

#[test]
fn merging_places_and_ranks_every_symbol() {
    for cpu in Cpu::available() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..40 {
            check_merge::<2>(cpu, &mut random);
            check_merge::<3>(cpu, &mut random);
        }
    }
}

#[test]
fn partitioning_is_stable() {
    for cpu in Cpu::available() {
        let mut random = fastrand::Rng::with_seed(4);
        for count in (0..40).chain([1000, 5000]) {
            check_partition::<3>(cpu, &mut random, count);
            check_partition::<4>(cpu, &mut random, count);
        }
    }
}
