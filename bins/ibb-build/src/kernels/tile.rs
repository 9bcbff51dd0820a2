//! The two steps of a tile's merge that each instruction set does in its own way.

use ibb_runtime::cpu::{prefetch, prefetch_far};

use super::layout::TILE_LIMBS;

pub type TilePlane = [u64; TILE_LIMBS];
/// A plane of old symbols: room for a tile, and for a vector load past it.
pub type OldPlane = [u64; TILE_LIMBS + 16];

/// A tile's insertions. The slices go on past `count`, by at least the slack.
#[derive(Clone, Copy)]
pub struct Keys<'a> {
    pub places: &'a [u16],
    /// An `N` is inserted and ranked as a `T` here, and put right by the caller.
    pub letters: &'a [u8],
    pub count: usize,
}

/// The old symbols of a tile, in `P` planes: low and high, and special if there is an `N`.
#[derive(Clone, Copy)]
pub struct Old<'a, const P: usize> {
    pub planes: [&'a OldPlane; P],
    /// The bit of the first limb at which they begin.
    pub start: usize,
    /// This tile's share of the next old block. It is fetched a line at a time beside the
    /// arithmetic, since a processor drops requests that come in a burst.
    pub ahead: [&'a TilePlane; 2],
}

impl<const P: usize> Old<'_, P> {
    /// Asks for a line of the next block in the second cache, and one of the next tile in the first.
    #[inline(always)]
    pub fn fetch_ahead(&self, group: usize) {
        self.ahead.iter().for_each(|&limbs| prefetch_far(limbs, 8 * group));
        self.planes.iter().take(2).for_each(|&limbs| prefetch(limbs, 8 * group + TILE_LIMBS));
    }
}

/// Both steps cover the first `groups` groups of the tile, and are called in turn.
pub trait TileKernel {
    /// Puts the new letters in their places, and the old symbols in the others.
    fn insert<const P: usize>(
        &mut self,
        keys: Keys<'_>,
        old: Old<'_, P>,
        new: [&mut TilePlane; P],
        groups: usize,
    );

    /// Gives each key the number of like bases before it in the block. `before` counts the bases
    /// in the earlier tiles, and the result those in this one.
    fn rank<const P: usize>(
        &mut self,
        keys: Keys<'_>,
        planes: [&TilePlane; P],
        groups: usize,
        before: [u16; 4],
        ranks: &mut [u16],
    ) -> [u16; 4];
}
