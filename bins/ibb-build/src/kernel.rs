//! The inner loops, each in a portable version and in those that this processor may add.
//!
//! One block of a bucket takes four steps: [`Grid::mark`] the insertions, [`merge`] the old
//! symbols in between them, [`Grid::rank`] each insertion, and [`partition`] the words.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod grid;
mod portable;
#[cfg(test)]
mod tests;

pub use grid::Grid;

use ibb_shared::cpu::{self, Cpu, Level};

use crate::storage::PAGE_WORDS;

/// The symbols in one block: a page for each bit plane.
pub const BLOCK_SYMBOLS: usize = 64 * PAGE_WORDS;
/// The symbols that [`merge`] takes at a time.
pub const GROUP_SYMBOLS: usize = 512;
/// A plane of old symbols: room for a block, and for a vector load past it.
pub type WindowPlane = [u64; PAGE_WORDS + 24];
/// `A`, `C`, `G`, `T` and `N`.
pub const LETTERS: usize = 5;
/// [`partition`] may write this many entries past the words that it keeps.
pub const SLACK: usize = 16;

/// One block's merge of `P` planes: low and high, and special if it has or gets an `N`.
pub struct Merge<'a, const P: usize> {
    pub old: [&'a WindowPlane; P],
    /// The bit of the first word at which the old symbols begin.
    pub start: usize,
    pub new: [&'a mut [u64; PAGE_WORDS]; P],
    /// How many groups of the block are in use.
    pub groups: usize,
    /// Pages that the next block needs. They are fetched a few lines at a time beside the
    /// arithmetic, since a processor drops requests that come in a burst.
    pub ahead: &'a [&'a [u64; PAGE_WORDS]],
}

/// Asks for one cache line of each page; the groups of a block cover them all.
#[inline(always)]
fn fetch_ahead(pages: &[&[u64; PAGE_WORDS]], group: usize) {
    pages.iter().for_each(|page| prefetch(&page[8 * group % PAGE_WORDS]));
}

/// Puts the marked letters in their places and the old symbols in the others, and readies the
/// grid for ranking.
pub fn merge<const P: usize>(cpu: Cpu, grid: &mut Grid, job: Merge<'_, P>) {
    assert!(job.groups <= BLOCK_SYMBOLS / GROUP_SYMBOLS);
    match cpu.level() {
        // SAFETY: a `Cpu` of this level proves that the processor has the features.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { avx512::merge(grid, job) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { avx2::merge(grid, job) },
        _ => portable::merge(grid, job, portable::deposit),
    }
}

/// The index of the lane with the low and high plane of a word's letters.
pub const LETTER_LANE: usize = 2;
/// The index of the lane with the special plane, which only wide records have.
pub const UNKNOWN_LANE: usize = 3;

/// How many entries each of `L` lanes has in a page.
pub const fn lane_length(lanes: usize) -> usize {
    2 * PAGE_WORDS / lanes / SLACK * SLACK
}

/// A stretch of words on their way to five pages, one for each letter.
pub struct Partition<'a, const L: usize> {
    /// The words as `L` lanes of one length, their ranks first.
    pub lanes: [&'a [u32]; L],
    /// Which of an epoch's letters decides.
    pub bit: u32,
    /// What is added to the rank of each letter.
    pub offsets: [u32; LETTERS],
    pub pages: [&'a mut [u32; 2 * PAGE_WORDS]; LETTERS],
    pub fills: &'a mut [usize; LETTERS],
}

impl<const L: usize> Partition<'_, L> {
    /// A page with more words than this takes no more.
    pub const FULL: usize = lane_length(L) - SLACK;
}

/// Moves words in order until one page is full, and returns how many it moved.
pub fn partition<const L: usize>(cpu: Cpu, job: Partition<'_, L>) -> usize {
    assert!(job.lanes.iter().all(|lane| lane.len() == job.lanes[0].len()));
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
