//! The kernels in plain Rust: the version for any processor, and the measure of the others.
#![deny(unsafe_code)]

use std::array::from_fn;

use super::grid::{FIRST_UNKNOWN_CELL, GROUP_CELLS};
use super::tiles::{self, Tile};
use super::{
    Grid, LETTER_LANE, LETTERS, Merge, Partition, TILE_WORDS, UNKNOWN_LANE, lane_length, letter_at,
};

pub fn merge(grid: &mut Grid, job: Merge<'_>) -> [u32; LETTERS] {
    tiles::merge(
        grid,
        job,
        |grid, tile| merge_tile(grid, tile, deposit),
        |grid, tile| merge_tile(grid, tile, deposit),
    )
}

/// Spreads the low bits of each plane over the places that are not holes.
#[inline(always)]
fn deposit<const P: usize>(mut planes: [u64; P], mut holes: u64) -> [u64; P] {
    while holes != 0 {
        // Adding the bits from the lowest hole upwards to themselves moves them up by one.
        let upwards = holes | holes.wrapping_neg();
        planes = planes.map(|plane| plane.wrapping_add(plane & upwards));
        holes &= holes - 1;
    }
    planes
}

#[inline(always)]
pub fn merge_tile<const P: usize>(
    grid: &mut Grid,
    Tile { old, mut start, mut new, groups, before: mut totals, ahead }: Tile<'_, P>,
    deposit: impl Fn([u64; P], u64) -> [u64; P],
) {
    let letters = if P == 3 { 5 } else { 4 };
    for word in 0..(8 * groups).min(TILE_WORDS) {
        if word % 8 == 0 {
            ahead.fetch(word / 8);
        }
        let first = word / 8 * GROUP_CELLS + word % 8;
        let cells = [first, first + 8, first + 16, first + 24, FIRST_UNKNOWN_CELL + word];
        let [a, c, g, t, n] =
            from_fn(|letter| if letter < letters { grid.cells[cells[letter]] } else { 0 });
        let inserted = [c | t | n, g | t | n, n];
        let holes = a | inserted[0] | inserted[1];

        let at = (start / 64).min(TILE_WORDS);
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
            totals[letter] += matches[letter].count_ones();
            grid.counts[cells[letter]] = totals[letter] as u16;
        }
    }
}

/// Goes on after `done` words.
#[inline(always)]
pub fn partition<const L: usize>(job: Partition<'_, L>, done: usize) -> usize {
    let Partition { words, first, ranks, bit, offsets, pages, fills, .. } = job;
    for (index, &rank) in ranks.iter().enumerate().skip(done) {
        let mut word: [u32; L] = from_fn(|lane| words[lane * lane_length(L) + first + index]);
        let letter =
            letter_at(word[LETTER_LANE], *word.get(UNKNOWN_LANE).unwrap_or(&0), bit) as usize;
        let fill = fills[letter];
        if fill > Partition::<L>::FULL {
            return index;
        }
        word[0] = u32::from(rank).wrapping_add(offsets[letter]);
        for (lane, value) in word.into_iter().enumerate() {
            pages[letter][lane * lane_length(L) + fill] = value;
        }
        fills[letter] = fill + 1;
    }
    ranks.len()
}
