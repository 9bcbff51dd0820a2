//! What the string sort takes and gives: strings as ranges of a text, and ranked entries for them.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ibb_runtime::cpu::prefetch_far;
use ibb_runtime::threads;

use crate::collection::Boundary;

/// More items than this are too many for one thread, and come only from a repeat.
const LARGE: usize = 1 << 17;

/// A string's index, below its rank. While the sort runs, letters stand in for the rank.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Ranked(u64);

impl Ranked {
    #[inline(always)]
    pub fn new(rank: u32, index: usize) -> Self {
        Self(u64::from(rank) << 32 | index as u64)
    }

    #[inline(always)]
    pub fn rank(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as u32 as usize
    }
}

/// One string for each word. `letters` places it, given the bounds from the word's first one on.
pub struct Strings<'a, Letters> {
    pub bounds: &'a [Boundary],
    pub letters: Letters,
}

impl<Letters: Fn(&[Boundary]) -> Range<u64>> Strings<'_, Letters> {
    #[inline(always)]
    pub fn get(&self, index: usize) -> Range<u64> {
        (self.letters)(&self.bounds[index..])
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch_far(self.bounds, index + 1);
        prefetch_far(self.bounds, index + 2);
    }
}

/// Divides sorted entries into chunks of about `size` that split no tie.
pub fn between_ties(mut entries: &mut [Ranked], size: usize) -> Vec<&mut [Ranked]> {
    let mut chunks = Vec::new();
    while let Some(last) = entries[..size.min(entries.len())].last().map(|entry| entry.rank()) {
        // Most ties are short, so look near the chunk's end first.
        let is_within = |entry: &Ranked| entry.rank() <= last;
        let mut reach = 1;
        while entries.get(size + reach).is_some_and(is_within) {
            reach *= 4;
        }
        let from = size.min(entries.len());
        let more = entries[from..entries.len().min(size + reach)].partition_point(is_within);
        chunks.extend(entries.split_off_mut(..from + more));
    }
    chunks
}

/// Runs a task for each chunk. Those of a large `size` go one at a time, so that all threads share
/// their sorts.
pub fn for_each_chunk<T: Send>(
    chunks: &mut [T],
    size: fn(&T) -> usize,
    run: impl Fn(&mut T) + Sync,
) {
    let total: usize = chunks.iter().map(size).sum();
    let is_large = |chunk: &&mut T| size(chunk) >= LARGE.max(total / threads::count() * 4 / 3);
    let (large, small): (Vec<_>, Vec<_>) = chunks.iter_mut().partition(is_large);
    large.into_iter().for_each(&run);
    threads::for_each(small, &run);
}

#[inline(always)]
pub fn sort_by_key<T: Send, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K + Sync) {
    match items.len() {
        ..LARGE => items.sort_unstable_by_key(key),
        _ => threads::sort_by_key(items, key),
    }
}
