//! The merge of one block, tile by tile: new letters go to their places, old symbols fill the rest,
//! and each new letter gets its rank.
//!
//! Most tiles of a genome have no `N`, so everything about `N` that is rare is done here, one
//! letter at a time, and the tile kernels only carry a third plane where there is one.

use std::hint::select_unpredictable;

use super::insertions::Insertions;
use super::layout::{BLOCK_SYMBOLS, GROUP_SYMBOLS, LETTERS, Plane, TILE_SYMBOLS, prefetch};
use super::tile::{Keys, Old, OldPlane, TileKernel, TilePlane};
use crate::storage::PAGE_LIMBS;

const TILES: usize = BLOCK_SYMBOLS / TILE_SYMBOLS;

/// The making of one block.
pub struct Merge<'a> {
    /// The low, high and special plane of two consecutive old blocks.
    pub old: [[&'a Plane; 2]; 3],
    /// Where in the first of them the symbols for this block begin.
    pub start: usize,
    pub new: [&'a mut Plane; 2],
    /// Needed if the old symbols or the new letters may have an `N`.
    pub special: Option<SpecialMerge<'a>>,
    pub len: usize,
    pub insertions: &'a mut Insertions,
    /// The next old block, for prefetching.
    pub ahead: [&'a Plane; 3],
}

/// The part of a [`Merge`] that only some tiles need.
pub struct SpecialMerge<'a> {
    /// A bit for each tile that may have an `N`, in the two old blocks and the next.
    pub old_tiles: [u8; 3],
    /// The new plane and its tiles, both zero to begin with.
    pub new: &'a mut Plane,
    pub new_tiles: &'a mut u8,
}

/// Room for the old planes of a tile that come from two pages.
pub type Seams = [OldPlane; 3];

/// Returns the block's count of each letter, which is too high unless the block is full.
#[inline(always)]
pub fn merge(kernel: &mut impl TileKernel, seams: &mut Seams, job: Merge<'_>) -> [u32; LETTERS] {
    let Merge { old, mut start, new: [low, high], mut special, len, insertions, ahead } = job;
    let Insertions { places, letters, ranks, count, unknowns } = insertions;
    let ends = tile_ends(&places[..*count]);
    let [low_seam, high_seam, special_seam] = seams;
    let (mut totals, mut first, mut unknowns) = ([0; LETTERS], 0, &unknowns[..]);
    for (tile, &end) in ends.iter().enumerate().take(len.div_ceil(TILE_SYMBOLS)) {
        let symbols = (len - tile * TILE_SYMBOLS).min(TILE_SYMBOLS);
        let groups = symbols.div_ceil(GROUP_SYMBOLS);
        let keys =
            Keys { places: &places[first..], letters: &letters[first..], count: end - first };
        let old_low = window(old[0], start, low_seam);
        let old_high = window(old[1], start, high_seam);
        let low = &mut low.as_chunks_mut().0[tile];
        let high = &mut high.as_chunks_mut().0[tile];
        let special_ahead: &TilePlane = &ahead[2].as_chunks().0[tile];
        let ahead = [&ahead[0].as_chunks().0[tile], &ahead[1].as_chunks().0[tile]];
        let before = [totals[0] as u16, totals[1] as u16, totals[2] as u16, totals[3] as u16];

        let mut bases = None;
        if let Some(special) = &mut special {
            if special.old_tiles[2] >> tile & 1 == 1 {
                special_ahead.iter().step_by(8).for_each(prefetch);
            }
            let own = unknowns.partition_point(|&index| usize::from(index) < end);
            let own = unknowns.split_off(..own).expect("within the list");
            let old_tiles = u16::from_le_bytes([special.old_tiles[0], special.old_tiles[1]]);
            let may_have = !own.is_empty() || old_tiles >> (start / TILE_SYMBOLS) & 3 != 0;
            let old_special =
                if may_have { Some(window(old[2], start, special_seam)) } else { None };
            if let Some(old_special) = old_special
                && (!own.is_empty() || old_special.iter().fold(0, |any, limb| any | limb) != 0)
            {
                let plane = &mut special.new.as_chunks_mut().0[tile];
                let old =
                    Old { planes: [old_low, old_high, old_special], start: start % 64, ahead };
                kernel.insert(keys, old, [low, high, plane], groups);
                for &index in own {
                    let place = usize::from(places[usize::from(index)]) % TILE_SYMBOLS;
                    plane[place / 64] |= 1 << (place % 64);
                }
                bases = Some(kernel.rank(
                    keys,
                    [low, high, plane],
                    groups,
                    before,
                    &mut ranks[first..],
                ));
                let added = rank_unknowns(&plane[..8 * groups], own, places, totals[4], ranks);
                *special.new_tiles |= u8::from(added > 0) << tile;
                totals[4] += added;
            }
        }
        let bases = match bases {
            Some(bases) => bases,
            None => {
                let old = Old { planes: [old_low, old_high], start: start % 64, ahead };
                kernel.insert(keys, old, [low, high], groups);
                kernel.rank(keys, [low, high], groups, before, &mut ranks[first..])
            }
        };
        totals.iter_mut().zip(bases).for_each(|(total, added)| *total += u32::from(added));
        start = start + symbols - keys.count;
        first = end;
    }
    totals
}

/// The number of places up to the end of each tile. The binary searches take their steps in turn,
/// so that one does not wait for another.
#[inline(always)]
fn tile_ends(places: &[u16]) -> [usize; TILES] {
    let (mut ends, mut size) = ([0; TILES], places.len());
    while size > 0 {
        let half = size.div_ceil(2);
        for (tile, end) in ends[..TILES - 1].iter_mut().enumerate() {
            let is_inside = usize::from(places[*end + half - 1]) < (tile + 1) * TILE_SYMBOLS;
            *end = select_unpredictable(is_inside, *end + half, *end);
        }
        size /= 2;
    }
    ends[TILES - 1] = places.len();
    ends
}

/// Ranks the insertions of `N` at these indices, and returns the number of `N` in the tile.
#[inline(always)]
fn rank_unknowns(
    plane: &[u64],
    indices: &[u16],
    places: &[u16],
    before: u32,
    ranks: &mut [u16],
) -> u32 {
    let mut counted = 0;
    let mut count = 0;
    for &index in indices {
        let place = usize::from(places[usize::from(index)]) % TILE_SYMBOLS;
        count += ones(&plane[counted..place / 64]);
        counted = place / 64;
        let in_limb = (plane[counted] & ((1 << (place % 64)) - 1)).count_ones();
        ranks[usize::from(index)] = (before + count + in_limb) as u16;
    }
    count + ones(&plane[counted..])
}

#[inline(always)]
fn ones(limbs: &[u64]) -> u32 {
    limbs.iter().map(|limb| u64::from(limb.count_ones())).sum::<u64>() as u32
}

/// The limbs of two pages from symbol `start` on. They are copied to `seam` only if they lie in both.
#[inline(always)]
fn window<'a>(pages: [&'a Plane; 2], start: usize, seam: &'a mut OldPlane) -> &'a OldPlane {
    let first = start / 64;
    let rest = &pages[(first / PAGE_LIMBS).min(1)][first % PAGE_LIMBS..];
    rest.first_chunk().unwrap_or_else(|| {
        let (head, tail) = seam.split_at_mut(rest.len());
        head.copy_from_slice(rest);
        tail.copy_from_slice(&pages[1][..tail.len()]);
        seam
    })
}
