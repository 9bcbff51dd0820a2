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

/// The letters of a key, and those by which a phrase reaches past its last cut. That is enough to
/// show that it is a cut, so equal phrases have their cuts in the same places.
const CONTEXT: u64 = 32;

/// One string for each word.
#[derive(Clone, Copy)]
pub struct Strings<'a> {
    pub bounds: &'a [Boundary],
    /// With `None` the string is the word. Otherwise it is the *phrase* that follows the word: so
    /// many pieces and [`CONTEXT`] letters more, or all up to the marker.
    pub pieces: Option<usize>,
}

impl Strings<'_> {
    /// A string's letters, and whether it is a phrase that a marker cuts short. Equal ones of those
    /// sort as their markers do, by index.
    #[inline(always)]
    pub fn get(self, index: usize) -> (Range<u64>, bool) {
        let next = self.bounds[index + 1];
        let start = next.position();
        let Some(pieces) = self.pieces else {
            return (self.bounds[index].position()..start, false);
        };
        let last = self.bounds[(index + 1 + pieces).min(self.bounds.len() - 1)];
        if last.position() - start < next.context() {
            return (start..last.position() + last.context().min(CONTEXT), false);
        }
        if next.context() < Boundary::MOST_CONTEXT {
            return (start..start + next.context(), true);
        }
        let mut within = self.bounds[index + 1..].iter().take(pieces + 1);
        match within.find(|bound| bound.begins_sequence()) {
            Some(marker) => (start..marker.position(), true),
            None => (start..last.position() + last.context().min(CONTEXT), false),
        }
    }

    /// The start of the string that goes with the word between two bounds, and its key's length.
    #[inline(always)]
    pub fn head(self, first: Boundary, next: Boundary) -> (u64, u64) {
        match self.pieces {
            Some(_) => (next.position(), next.context().min(CONTEXT)),
            None => (first.position(), (next.position() - first.position()).min(CONTEXT)),
        }
    }

    #[inline(always)]
    pub fn prefetch(self, index: usize) {
        prefetch_far(self.bounds, index + 1);
        prefetch_far(self.bounds, self.pieces.map_or(index, |pieces| index + 1 + pieces));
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
