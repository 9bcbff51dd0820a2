//! A bit for each letter at each place of a tile, laid out so that one key finds it.

use std::hint::black_box;

use bytemuck::Zeroable;

use super::{GROUP_SYMBOLS, TILE_SYMBOLS, TILE_WORDS};

/// The cells of a group: eight words for each of the four bases.
pub(super) const GROUP_CELLS: usize = 4 * GROUP_SYMBOLS / 64;
/// The cells of `N` come last, so that a tile without any never touches them.
pub(super) const FIRST_UNKNOWN_CELL: usize = 4 * TILE_WORDS;
/// As many as a key can name, so that no index needs a check.
const CELLS: usize = 2 * FIRST_UNKNOWN_CELL;
const CELL_SHIFT: u32 = 32 - CELLS.ilog2();

/// A letter at a place in a block: its cell in the top bits, then its tile, then its bit.
#[derive(Clone, Copy, Zeroable)]
pub struct Key(u32);

impl Key {
    #[inline(always)]
    pub fn new(place: u32, letter: u32) -> Self {
        let word = place / 64 % TILE_WORDS as u32;
        let base_cell = word / 8 * GROUP_CELLS as u32 + 8 * letter + word % 8;
        let cell = if letter < 4 { base_cell } else { FIRST_UNKNOWN_CELL as u32 + word };
        Self(cell << CELL_SHIFT | place)
    }

    #[inline(always)]
    fn cell(self) -> usize {
        (self.0 >> CELL_SHIFT) as usize
    }

    #[inline(always)]
    fn place(self) -> usize {
        usize::from(self.0 as u16)
    }

    #[inline(always)]
    pub fn any_unknown(keys: &[Self]) -> bool {
        Self(keys.iter().fold(0, |any, key| any | key.0)).cell() >= FIRST_UNKNOWN_CELL
    }
}

#[repr(C, align(64))]
pub struct Grid {
    /// Before the merge, where each letter is inserted; after it, where each letter stands.
    pub(super) cells: [u64; CELLS],
    /// After the merge, the count of the cell's letter from the block's start to the cell's end,
    /// modulo 2^16.
    pub(super) counts: [u16; CELLS],
}

impl Grid {
    pub fn new() -> Box<Self> {
        Box::new(Self { cells: [0; _], counts: [0; _] })
    }

    /// Marks the keys of this tile, which come first, and returns their number.
    #[inline(always)]
    pub(super) fn mark(&mut self, tile: usize, keys: &[Key]) -> usize {
        let is_here = |key: &Key| key.place() < (tile + 1) * TILE_SYMBOLS;
        let mut mark = |key: &Key| self.cells[key.cell()] |= 1 << (key.place() % 64);
        let mut count = 0;
        for eight in keys.as_chunks::<8>().0.iter().take_while(|eight| is_here(&eight[7])) {
            eight.iter().for_each(&mut mark);
            count += 8;
        }
        count + keys[count..].iter().take_while(|key| is_here(key)).map(mark).count()
    }

    /// After the merge: for each key, the number of like letters before it in the block.
    #[inline(always)]
    pub(super) fn rank(&self, keys: &[Key], ranks: &mut [u16]) {
        let rank = |(key, rank): (&Key, &mut u16)| {
            let from_here = (self.cells[key.cell()] >> (key.place() % 64)).count_ones();
            *rank = self.counts[key.cell()].wrapping_sub(from_here as u16);
            // Keeps the compiler from using gather instructions, which are slower.
            black_box(());
        };
        let (keys, ranks) = (keys.as_chunks::<8>(), ranks[..keys.len()].as_chunks_mut::<8>());
        for (keys, ranks) in keys.0.iter().zip(ranks.0) {
            keys.iter().zip(ranks).for_each(rank);
        }
        keys.1.iter().zip(ranks.1).for_each(rank);
    }

    /// After a merge of that many groups: how often a letter stands in the block up to their end,
    /// modulo 2^16.
    #[inline(always)]
    pub(super) fn total(&self, groups: usize, letter: usize) -> u16 {
        self.counts[Key::new((groups * GROUP_SYMBOLS - 1) as u32, letter as u32).cell()]
    }

    /// Undoes a merge.
    #[inline(always)]
    pub(super) fn clear(&mut self, groups: usize, with_unknown: bool) {
        for group in self.cells.as_chunks_mut::<GROUP_CELLS>().0.iter_mut().take(groups) {
            *group = [0; _];
            // A call of `memset` would cost more than these few stores.
            black_box(());
        }
        if with_unknown {
            self.cells[FIRST_UNKNOWN_CELL..][..TILE_WORDS].fill(0);
        }
    }
}
