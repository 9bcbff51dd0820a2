//! The kernels in plain Rust: the version for any processor, and the measure of the others.
#![deny(unsafe_code)]

use std::array::from_fn;

use super::grid::{FIRST_UNKNOWN_CELL, GROUP_CELLS};
use super::{
    Grid, LETTER_LANE, LETTERS, Merge, Partition, UNKNOWN_LANE, fetch_ahead, lane_length, letter_at,
};
use crate::storage::PAGE_WORDS;

/// Spreads the low bits of each plane over the places that are not holes.
#[inline(always)]
pub fn deposit<const P: usize>(mut planes: [u64; P], mut holes: u64) -> [u64; P] {
    while holes != 0 {
        // Adding the bits from the lowest hole upwards to themselves moves them up by one.
        let upwards = holes | holes.wrapping_neg();
        planes = planes.map(|plane| plane.wrapping_add(plane & upwards));
        holes &= holes - 1;
    }
    planes
}

#[inline(always)]
pub fn merge<const P: usize>(
    grid: &mut Grid,
    Merge { old, mut start, mut new, groups, ahead }: Merge<'_, P>,
    deposit: impl Fn([u64; P], u64) -> [u64; P],
) {
    let mut totals = [0u32; LETTERS];
    let letters = if P == 3 { 5 } else { 4 };
    for word in 0..(8 * groups).min(PAGE_WORDS) {
        if word % 8 == 0 {
            fetch_ahead(ahead, word / 8);
        }
        let first = word / 8 * GROUP_CELLS + word % 8;
        let cells = [first, first + 8, first + 16, first + 24, FIRST_UNKNOWN_CELL + word];
        let [a, c, g, t, n] =
            from_fn(|letter| if letter < letters { grid.cells[cells[letter]] } else { 0 });
        let inserted = [c | t | n, g | t | n, n];
        let holes = a | inserted[0] | inserted[1];

        let at = start / 64;
        let aligned = old.map(|plane| {
            ((u128::from(plane[at + 1]) << 64 | u128::from(plane[at])) >> (start % 64)) as u64
        });
        start += holes.count_zeros() as usize;
        let spread = deposit(aligned, holes);
        let merged: [u64; 3] =
            from_fn(|plane| if plane < P { spread[plane] | inserted[plane] } else { 0 });
        for (plane, merged) in new.iter_mut().zip(merged) {
            plane[word] = merged;
        }

        let [low, high, special] = merged;
        let matches = [!low & !high, low & !high, !low & high, low & high & !special, special];
        for letter in 0..letters {
            grid.cells[cells[letter]] = matches[letter];
            grid.counts[cells[letter]] = totals[letter] as u16;
            totals[letter] += matches[letter].count_ones();
        }
    }
}

/// Goes on from the word at `first`.
#[inline(always)]
pub fn partition<const L: usize>(job: Partition<'_, L>, first: usize) -> usize {
    let Partition { lanes, bit, offsets, pages, fills } = job;
    for index in first..lanes[0].len() {
        let mut word = lanes.map(|lane| lane[index]);
        let letter =
            letter_at(word[LETTER_LANE], *word.get(UNKNOWN_LANE).unwrap_or(&0), bit) as usize;
        let fill = fills[letter];
        if fill > Partition::<L>::FULL {
            return index;
        }
        word[0] = word[0].wrapping_add(offsets[letter]);
        for (lane, value) in word.into_iter().enumerate() {
            pages[letter][lane * lane_length(L) + fill] = value;
        }
        fills[letter] = fill + 1;
    }
    lanes[0].len()
}
