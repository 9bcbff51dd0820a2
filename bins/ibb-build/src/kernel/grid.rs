//! A bit for each letter at each place of a block, laid out so that one key finds it.

use super::{BLOCK_SYMBOLS, GROUP_SYMBOLS, LETTERS};

/// The cells of a group: eight words for each of the four bases.
pub(super) const GROUP_CELLS: usize = 4 * GROUP_SYMBOLS / 64;
/// The cells of `N` come last, so that a block without any never touches them.
pub(super) const FIRST_UNKNOWN_CELL: usize = 4 * BLOCK_SYMBOLS / 64;
/// A vector merge finishes this many groups at a time, which keeps them in the first cache.
pub(super) const TILE_GROUPS: usize = 16;
/// A power of two, so that a mask keeps any key in bounds.
const CELLS: usize = 2 * FIRST_UNKNOWN_CELL;

#[repr(C, align(64))]
pub struct Grid {
    /// Before the merge, where each letter is inserted; after it, where each letter stands.
    pub(super) cells: [u64; CELLS],
    /// After the merge, the count of the cell's letter from the block's start to the cell's start.
    pub(super) counts: [u16; CELLS],
    /// During a vector merge, the places of one tile that take old symbols.
    pub(super) kept: [u64; TILE_GROUPS * GROUP_SYMBOLS / 64],
}

impl Grid {
    pub fn new() -> Box<Self> {
        Box::new(Self { cells: [0; CELLS], counts: [0; CELLS], kept: [0; _] })
    }

    /// The number of the bit for a letter at a place in the block.
    #[inline(always)]
    pub fn key(place: u32, letter: u32) -> u32 {
        let in_group = place % GROUP_SYMBOLS as u32;
        let base_key = 4 * (place - in_group) + letter * GROUP_SYMBOLS as u32 + in_group;
        if letter < 4 { base_key } else { 64 * FIRST_UNKNOWN_CELL as u32 + place }
    }

    #[inline(always)]
    pub fn is_unknown(key: u32) -> bool {
        key >= 64 * FIRST_UNKNOWN_CELL as u32
    }

    #[inline(always)]
    pub fn mark(&mut self, key: u32) {
        self.cells[key as usize / 64 % CELLS] |= 1 << (key % 64);
    }

    /// After the merge: for a letter at its place, how many like it come before it in the block.
    #[inline(always)]
    pub fn rank(&self, key: u32) -> u32 {
        let cell = key as usize / 64 % CELLS;
        u32::from(self.counts[cell]) + (self.cells[cell] << (!key % 64)).count_ones() - 1
    }

    /// After a merge of that many groups: how often each letter stands in them.
    #[inline(always)]
    pub fn totals(&self, groups: usize, with_unknown: bool) -> [u32; LETTERS] {
        let total = |letter: u32| {
            let cell = Self::key((groups * GROUP_SYMBOLS - 1) as u32, letter) as usize / 64 % CELLS;
            u32::from(self.counts[cell]) + self.cells[cell].count_ones()
        };
        [total(0), total(1), total(2), total(3), if with_unknown { total(4) } else { 0 }]
    }

    /// Undoes a merge of that many groups.
    #[inline(always)]
    pub fn clear(&mut self, groups: usize, with_unknown: bool) {
        self.cells[..groups * GROUP_CELLS].fill(0);
        if with_unknown {
            self.cells[FIRST_UNKNOWN_CELL..][..groups * GROUP_SYMBOLS / 64].fill(0);
        }
    }
}
