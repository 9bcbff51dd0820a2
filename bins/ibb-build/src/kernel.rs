//! The inner loops, each in a portable version and in those that this processor may add.
//!
//! An iteration does two things to a block of a bucket: it [`merge`]s the new letters in, which
//! also ranks them, and [`partition`]s their words.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod grid;
mod interleave;
mod portable;
#[cfg(test)]
mod tests;
mod tiles;

pub use grid::{Grid, Key};
pub use interleave::{Interleave, interleave};

use ibb_shared::cpu::{self, Cpu, Level};

use crate::storage::PAGE_WORDS;

/// The symbols in one block: a page for each bit plane.
pub const BLOCK_SYMBOLS: usize = 64 * PAGE_WORDS;
/// The symbols that [`merge`] finishes at a time, and those in one vector.
pub const TILE_SYMBOLS: usize = 8192;
const TILE_WORDS: usize = TILE_SYMBOLS / 64;
const GROUP_SYMBOLS: usize = 512;
/// `A`, `C`, `G`, `T` and `N`.
pub const LETTERS: usize = 5;
/// [`partition`] may write this many entries past the words that it keeps.
const SLACK: usize = 16;

/// One bit of each symbol of a block.
pub type Plane = [u64; PAGE_WORDS];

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
    /// The new letters, by rising place, and room for their ranks in the block.
    pub keys: &'a [Key],
    pub ranks: &'a mut [u16],
    /// The next old block. It is fetched a few lines at a time beside the arithmetic,
    /// since a processor drops requests that come in a burst.
    pub ahead: [&'a Plane; 3],
}

/// The part of a [`Merge`] that only some tiles need.
pub struct SpecialMerge<'a> {
    pub inserts_unknown: bool,
    /// A bit for each tile that may have an `N`, in the two old blocks and the next.
    pub old_tiles: [u8; 3],
    /// The new plane and its tiles, both zero to begin with.
    pub new: &'a mut Plane,
    pub new_tiles: &'a mut u8,
}

/// Puts the new letters in their places and the old symbols in the others. Returns the block's
/// count of each letter, which is too high unless the block is full.
pub fn merge(cpu: Cpu, grid: &mut Grid, job: Merge<'_>) -> [u32; LETTERS] {
    match cpu.level() {
        // SAFETY: a `Cpu` of this level proves that the processor has the features.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { avx512::merge(grid, job) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 if cpu.has_fast_pdep() => unsafe { avx2::merge(grid, job) },
        _ => portable::merge(grid, job),
    }
}

/// The index of the lane with the low and high plane of a word's letters.
pub const LETTER_LANE: usize = 2;
/// The index of the lane with the special plane, which only wide records have.
pub const UNKNOWN_LANE: usize = 3;

pub type Lanes = [u32; 2 * PAGE_WORDS];

/// How many entries each of `L` lanes has in a page.
pub const fn lane_length(lanes: usize) -> usize {
    2 * PAGE_WORDS / lanes / SLACK * SLACK
}

/// A stretch of words on their way to five pages, one for each letter.
pub struct Partition<'a, const L: usize> {
    /// A page of `L` lanes, and the first word to take from it.
    pub words: &'a Lanes,
    pub first: usize,
    /// One for each word to take; they replace the first lane.
    pub ranks: &'a [u16],
    /// A page that is needed soon.
    pub ahead: &'a Lanes,
    /// Which of an epoch's letters decides.
    pub bit: u32,
    /// What is added to the rank of each letter.
    pub offsets: [u32; LETTERS],
    pub pages: [&'a mut Lanes; LETTERS],
    pub fills: &'a mut [usize; LETTERS],
}

impl<const L: usize> Partition<'_, L> {
    /// A page with more words than this takes no more.
    pub const FULL: usize = lane_length(L) - SLACK;
}

/// Moves words in order until one page is full, and returns how many it moved.
pub fn partition<const L: usize>(cpu: Cpu, job: Partition<'_, L>) -> usize {
    assert!(job.first + job.ranks.len() <= lane_length(L));
    match cpu.level() {
        // SAFETY: a `Cpu` of this level proves that the processor has the features.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { avx512::partition(job) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { avx2::partition(job) },
        _ => portable::partition(job, 0),
    }
}

/// The index among [`LETTERS`] of the letter at `bit`. An `N` is a `T` with its special bit set.
#[inline(always)]
pub fn letter_at(letters: u32, unknown: u32, bit: u32) -> u32 {
    (letters >> bit & 1) + (letters >> (15 + bit) & 2) + (unknown >> bit & 1)
}

/// Asks for the cache line that holds `value`.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    cpu::prefetch(std::slice::from_ref(value), 0);
}
