//! The tile kernel for processors without AVX-512, in plain Rust.
//!
//! The new letters are marked one by one in a grid with a bit for each base at each place. The
//! grid then says where to open holes in the old symbols, and what to fill them with. A second
//! grid says where each base then stands, for ranking. All but the loops over the keys are written
//! for the compiler to vectorise.

use std::array::from_fn;
use std::hint::black_box;

use super::layout::{TILE_LIMBS, TILE_SYMBOLS};
use super::tile::{Keys, Old, TileKernel, TilePlane};

/// For each base, a bit for each place of a tile.
pub type Cells = [TilePlane; 4];

#[repr(C, align(64))]
pub struct Grid {
    /// All zero between two tiles.
    marks: Cells,
    matches: Cells,
    /// For each limb, the count of each base up to its end, in 16 bits each.
    counts: TilePlane,
    /// For each insertion: its cell, its index among the counts, and its bit.
    keys: [u32; TILE_SYMBOLS + 32],
}

const CELL_SHIFT: u32 = 23;
const COUNT_SHIFT: u32 = 7;

impl Grid {
    pub fn new() -> Box<Self> {
        Box::new(Self { marks: [[0; _]; _], matches: [[0; _]; _], counts: [0; _], keys: [0; _] })
    }
}

/// The steps that gain from hand-written vector code.
pub trait GridSteps: Copy {
    /// Makes the new planes from the old ones and the marked cells, and clears those.
    fn open_holes<const P: usize>(
        self,
        cells: &mut Cells,
        old: Old<'_, P>,
        new: [&mut TilePlane; P],
        groups: usize,
    );

    /// Finds where each base stands in the first `limbs` of a tile without `N`, and counts the bases
    /// in each limb.
    #[inline(always)]
    fn count(
        self,
        planes: [&TilePlane; 2],
        limbs: usize,
        matches: &mut Cells,
        counts: &mut TilePlane,
    ) {
        count(planes, limbs, matches, counts);
    }
}

#[inline(always)]
fn count<const P: usize>(
    planes: [&TilePlane; P],
    limbs: usize,
    matches: &mut Cells,
    counts: &mut TilePlane,
) {
    for limb in 0..limbs {
        let (low, high) = (planes[0][limb], planes[1][limb]);
        let special = if P == 3 { planes[P - 1][limb] } else { 0 };
        let bases = [!low & !high, low & !high, !low & high, low & high & !special];
        matches.iter_mut().zip(bases).for_each(|(matches, bits)| matches[limb] = bits);
        let ones = |base: usize| u64::from(bases[base].count_ones());
        let (c, g, t) = (ones(1), ones(2), ones(3));
        let a = if P == 3 { ones(0) } else { 64 - c - g - t };
        counts[limb] = a | c << 16 | g << 32 | t << 48;
    }
}

impl<H: GridSteps> TileKernel for (&mut Grid, H) {
    #[inline(always)]
    fn insert<const P: usize>(
        &mut self,
        keys: Keys<'_>,
        old: Old<'_, P>,
        new: [&mut TilePlane; P],
        groups: usize,
    ) {
        let (grid, padded) = (&mut *self.0, keys.count.next_multiple_of(32));
        let insertions = keys.places[..padded].iter().zip(&keys.letters[..padded]);
        for (key, (&place, &letter)) in grid.keys[..padded].iter_mut().zip(insertions) {
            let (limb, base) = (place / 64 % TILE_LIMBS as u16, u16::from(letter.min(3)));
            let cell = (base * TILE_LIMBS as u16 + limb) << (CELL_SHIFT - 16);
            let count = 4 * limb + if cfg!(target_endian = "big") { 3 - base } else { base };
            *key = u32::from(cell) << 16 | u32::from((count << COUNT_SHIFT) | (place % 64));
        }
        let marks = grid.marks.as_flattened_mut();
        let mut mark = |&key: &u32| marks[(key >> CELL_SHIFT) as usize] |= 1 << (key % 64);
        let (eights, rest) = grid.keys[..keys.count].as_chunks::<8>();
        eights.iter().for_each(|eight| eight.iter().for_each(&mut mark));
        rest.iter().for_each(mark);
        self.1.open_holes(&mut grid.marks, old, new, groups);
    }

    #[inline(always)]
    fn rank<const P: usize>(
        &mut self,
        keys: Keys<'_>,
        planes: [&TilePlane; P],
        groups: usize,
        before: [u16; 4],
        ranks: &mut [u16],
    ) -> [u16; 4] {
        let (grid, limbs) = (&mut *self.0, (8 * groups).min(TILE_LIMBS));
        match planes[..] {
            [low, high] => self.1.count([low, high], limbs, &mut grid.matches, &mut grid.counts),
            _ => count(planes, limbs, &mut grid.matches, &mut grid.counts),
        }
        // A count carries over only when one base fills the block, and then no other is ranked.
        let first = before.iter().rev().fold(0, |all, &count| all << 16 | u64::from(count));
        let mut sums = first;
        for eight in grid.counts[..limbs].as_chunks_mut::<8>().0 {
            for counts in eight {
                sums = sums.wrapping_add(*counts);
                *counts = sums;
            }
        }

        let (cells, counts) =
            (grid.matches.as_flattened(), bytemuck::cast_slice::<_, u16>(&grid.counts));
        let padded = keys.count.next_multiple_of(8);
        let eights = grid.keys[..padded].as_chunks::<8>().0;
        for (keys, ranks) in eights.iter().zip(ranks[..padded].as_chunks_mut::<8>().0) {
            for (&key, rank) in keys.iter().zip(ranks) {
                let from_here = (cells[(key >> CELL_SHIFT) as usize] >> (key % 64)).count_ones();
                *rank =
                    counts[usize::from(key as u16 >> COUNT_SHIFT)].wrapping_sub(from_here as u16);
                // Keeps the compiler from using gather instructions, which are slower.
                black_box(());
            }
        }
        from_fn(|base| (sums.wrapping_sub(first) >> (16 * base)) as u16)
    }
}

#[derive(Clone, Copy)]
pub struct Portable;

impl GridSteps for Portable {
    #[inline(never)]
    fn open_holes<const P: usize>(
        self,
        cells: &mut Cells,
        old: Old<'_, P>,
        mut new: [&mut TilePlane; P],
        groups: usize,
    ) {
        let (limbs, [a, c, g, t]) = ((8 * groups).min(TILE_LIMBS), &*cells);
        let (mut holes, mut kept) = ([0; TILE_LIMBS], [0; TILE_LIMBS]);
        for limb in 0..limbs {
            holes[limb] = a[limb] | c[limb] | g[limb] | t[limb];
            kept[limb] = u64::from(holes[limb].count_zeros());
        }
        // Give each limb the old symbols that it needs.
        let mut start = old.start;
        for limb in 0..limbs {
            let at = start / 64 % (TILE_LIMBS + 8);
            for (new, old) in new.iter_mut().zip(old.planes) {
                new[limb] =
                    ((u128::from(old[at + 1]) << 64 | u128::from(old[at])) >> (start % 64)) as u64;
            }
            start += kept[limb] as usize;
        }
        for four in 0..limbs / 4 {
            old.fetch_ahead(four / 2);
            let mut left: [u64; 4] = from_fn(|limb| holes[4 * four + limb]);
            let mut planes: [[u64; 4]; P] =
                from_fn(|plane| from_fn(|limb| new[plane][4 * four + limb]));
            // A fixed number of rounds serves most limbs, and spares mispredicted branches.
            loop {
                (0..3).for_each(|_| open_lowest_holes(&mut planes, &mut left));
                if left.iter().fold(0, |any, holes| any | holes) == 0 {
                    break;
                }
            }
            for (new, plane) in new.iter_mut().zip(planes) {
                new[4 * four..][..4].copy_from_slice(&plane);
            }
        }
        for (new, other) in new.into_iter().zip([c, g]) {
            (0..limbs).for_each(|limb| new[limb] |= other[limb] | t[limb]);
        }
        *cells = [[0; _]; _];
    }
}

/// Adding the bits from a limb's lowest hole upwards to themselves moves them up by one.
#[inline(always)]
fn open_lowest_holes<const P: usize>(planes: &mut [[u64; 4]; P], holes: &mut [u64; 4]) {
    let upwards: [u64; 4] = from_fn(|limb| holes[limb] | holes[limb].wrapping_neg());
    for plane in planes {
        *plane = from_fn(|limb| plane[limb].wrapping_add(plane[limb] & upwards[limb]));
    }
    *holes = from_fn(|limb| holes[limb] & !holes[limb].wrapping_neg());
}
