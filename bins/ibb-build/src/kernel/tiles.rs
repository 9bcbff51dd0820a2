//! A block is merged tile by tile, so that the grid never leaves the first cache.
#![deny(unsafe_code)]

use super::{
    GROUP_SYMBOLS, Grid, Key, LETTERS, Merge, Plane, SpecialMerge, TILE_SYMBOLS, TILE_WORDS,
    prefetch,
};
use crate::storage::PAGE_WORDS;

/// A plane of old symbols: room for a tile, and for a vector load past it.
pub type Window = [u64; TILE_WORDS + 16];

/// One tile's merge of `P` planes: low and high, and special if it has or gets an `N`.
pub struct Tile<'a, const P: usize> {
    pub old: [&'a Window; P],
    /// The bit of the first word at which the old symbols begin.
    pub start: usize,
    pub new: [&'a mut [u64; TILE_WORDS]; P],
    /// How many groups are in use.
    pub groups: usize,
    /// The letters in the block's earlier tiles.
    pub before: [u32; LETTERS],
    pub ahead: Ahead<'a>,
}

/// A tile's share of the next old block.
#[derive(Clone, Copy)]
pub struct Ahead<'a>([&'a [u64; TILE_WORDS]; 2]);

impl Ahead<'_> {
    /// Asks for one cache line of each page; the groups of a block cover them all.
    #[inline(always)]
    pub fn fetch(self, group: usize) {
        self.0.iter().for_each(|words| prefetch(&words[8 * group % TILE_WORDS]));
    }
}

/// `plain` and `with_special` merge one tile, and ready the grid for ranking.
#[inline(always)]
pub fn merge(
    grid: &mut Grid,
    job: Merge<'_>,
    plain: impl Fn(&mut Grid, Tile<'_, 2>),
    with_special: impl Fn(&mut Grid, Tile<'_, 3>),
) -> [u32; LETTERS] {
    let Merge { old, mut start, new: [low, high], mut special, len, mut keys, mut ranks, ahead } =
        job;
    let mut seams = [[0; _]; 3];
    let mut before = [0; LETTERS];
    for tile in 0..len.div_ceil(TILE_SYMBOLS) {
        let symbols = (len - tile * TILE_SYMBOLS).min(TILE_SYMBOLS);
        let own = keys.split_off(..grid.mark(tile, keys)).unwrap_or_default();
        let [low_seam, high_seam, special_seam] = &mut seams;
        let old_low = window(old[0], start / 64, low_seam);
        let old_high = window(old[1], start / 64, high_seam);
        let [low, high] = [&mut *low, &mut *high].map(|plane| &mut plane.as_chunks_mut().0[tile]);
        let [low_ahead, high_ahead, special_ahead] = ahead.map(|page| &page.as_chunks().0[tile]);
        let (ahead, groups) = (Ahead([low_ahead, high_ahead]), symbols.div_ceil(GROUP_SYMBOLS));

        let mut letters = LETTERS - 1;
        if let Some(special) = &mut special {
            if special.old_tiles[2] >> tile & 1 == 1 {
                special_ahead.iter().step_by(8).for_each(prefetch);
            }
            if let Some(old) = special.old_window(old[2], start, own, special_seam) {
                let old = [old_low, old_high, old];
                let new = [&mut *low, &mut *high, &mut special.new.as_chunks_mut().0[tile]];
                with_special(grid, Tile { old, start: start % 64, new, groups, before, ahead });
                let has_unknown = grid.total(groups, LETTERS - 1) != before[LETTERS - 1] as u16;
                *special.new_tiles |= u8::from(has_unknown) << tile;
                letters = LETTERS;
            }
        }
        if letters < LETTERS {
            let (old, new) = ([old_low, old_high], [low, high]);
            plain(grid, Tile { old, start: start % 64, new, groups, before, ahead });
        }
        start += symbols - own.len();

        grid.rank(own, ranks.split_off_mut(..own.len()).unwrap_or_default());
        for (letter, count) in before.iter_mut().enumerate().take(letters) {
            *count += u32::from(grid.total(groups, letter).wrapping_sub(*count as u16));
        }
        grid.clear(groups, letters == LETTERS);
    }
    before
}

impl SpecialMerge<'_> {
    /// The old special plane from `start` on, if the tile of these keys may come to have an `N`.
    #[inline(always)]
    fn old_window<'a>(
        &self,
        pages: [&'a Plane; 2],
        start: usize,
        keys: &[Key],
        seam: &'a mut Window,
    ) -> Option<&'a Window> {
        let gets_unknown = self.inserts_unknown && Key::any_unknown(keys);
        let tiles = u16::from_le_bytes([self.old_tiles[0], self.old_tiles[1]]);
        if !gets_unknown && tiles >> (start / TILE_SYMBOLS) & 3 == 0 {
            return None;
        }
        let old = window(pages, start / 64, seam);
        (gets_unknown || old.iter().fold(0, |any, word| any | word) != 0).then_some(old)
    }
}

/// The words from `first` on of two pages. They are copied to `seam` only if they lie in both.
#[inline(always)]
fn window<'a>(pages: [&'a Plane; 2], first: usize, seam: &'a mut Window) -> &'a Window {
    let rest = &pages[(first / PAGE_WORDS).min(1)][first % PAGE_WORDS..];
    rest.first_chunk().unwrap_or_else(|| {
        let (head, tail) = seam.split_at_mut(rest.len());
        head.copy_from_slice(rest);
        tail.copy_from_slice(&pages[1][..tail.len()]);
        seam
    })
}
