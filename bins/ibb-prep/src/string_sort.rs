//! Sorts stretches of a resident text as strings, on all threads.
//!
//! One radix pass deals the strings into buckets that fit the cache, each bucket is sorted by the
//! next 16 letters, and only strings that are still tied go back to the text.

mod key;
mod ties;

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ibb_shared::cpu::{Cpu, prefetch};
use ibb_shared::dna::alphabet::Collation;
pub use key::{exact_key, prefix_key};
use rayon::prelude::*;

use self::ties::TieBreaker;
use crate::collection::{Bound, Text};

/// A string's index, below its rank. While the sort runs, letters stand in for the rank.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Entry(u64);

impl Entry {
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
    pub bounds: &'a [Bound],
    pub letters: Letters,
}

impl<Letters: Fn(&[Bound]) -> Range<u64>> Strings<'_, Letters> {
    #[inline(always)]
    pub fn get(&self, index: usize) -> Range<u64> {
        (self.letters)(&self.bounds[index..])
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(self.bounds, index + 1);
    }
}

/// Whether so many strings can be sorted, and their suffixes ranked, even if all are tied.
pub fn fits(count: u64, memory: usize) -> bool {
    count <= u64::from(u32::MAX) && count * 48 <= memory as u64
}

/// The strings in order, each ranked by the number of smaller ones. Their [`prefix_key`]s must all
/// open with `zero_bits` zeros.
pub fn sort(
    text: &Text,
    collation: Collation,
    strings: &Strings<'_, impl Fn(&[Bound]) -> Range<u64> + Sync>,
    zero_bits: u32,
) -> Vec<Entry> {
    let count = strings.bounds.len() - 1;
    let bucket_bits = (count.max(1).ilog2().saturating_sub(10)).clamp(1, 12);
    let mut entries = bytemuck::zeroed_vec(count);
    let fill_keys = |indexes: Range<usize>, keys: &mut [u64]| {
        Cpu::chosen().run(
            #[inline(always)]
            || {
                for (key, index) in keys.iter_mut().zip(indexes) {
                    let Range { start, end } = strings.get(index);
                    *key = key::prefix_planes(text.window(start), end - start, collation);
                }
                for key in keys {
                    *key = key::interleave(*key) << zero_bits;
                }
            },
        );
    };
    let sizes = distribute(&mut entries, bucket_bits, fill_keys);
    let (mut rest, mut buckets) = (&mut entries[..], Vec::new());
    for size in sizes {
        let smaller = (count - rest.len()) as u32;
        buckets.extend(rest.split_off_mut(..size).map(|bucket| (smaller, bucket)));
    }
    let breaker = || TieBreaker::new(text, collation);
    buckets.into_par_iter().for_each_init(breaker, |breaker, (smaller, bucket)| {
        sort_by_key(bucket, |entry| entry.rank());
        breaker.rank(bucket, smaller, strings);
    });
    entries
}

/// Fills `entries` bucket by bucket, and gives the buckets' sizes. The top bits of a key choose the
/// bucket, and the next 32 go into the entry.
fn distribute(
    entries: &mut [Entry],
    bucket_bits: u32,
    fill_keys: impl Fn(Range<usize>, &mut [u64]) + Sync,
) -> Vec<usize> {
    const BATCH: usize = 256;
    let (buckets, bucket) = (1 << bucket_bits, |key: u64| (key >> (64 - bucket_bits)) as usize);
    let batches = |task: &Range<usize>| {
        let end = task.end;
        task.clone().step_by(BATCH).map(move |first| first..end.min(first + BATCH))
    };
    let count = entries.len();
    let task = count.div_ceil(4 * rayon::current_num_threads()).max(64 * buckets);
    let tasks: Vec<_> =
        (0..count).step_by(task).map(|first| first..count.min(first + task)).collect();
    let count_task = |task: &Range<usize>| {
        let (mut sizes, mut keys) = (vec![0; buckets], [0; BATCH]);
        for batch in batches(task) {
            fill_keys(batch.clone(), &mut keys);
            keys[..batch.len()].iter().for_each(|&key| sizes[bucket(key)] += 1);
        }
        sizes
    };
    let sizes: Vec<Vec<usize>> = tasks.par_iter().map(count_task).collect();

    let mut rest = entries;
    let mut outlets: Vec<Vec<_>> = tasks.iter().map(|_| Vec::with_capacity(buckets)).collect();
    for bucket in 0..buckets {
        for (outlets, sizes) in outlets.iter_mut().zip(&sizes) {
            outlets.push(rest.split_off_mut(..sizes[bucket]).unwrap_or_default().iter_mut());
        }
    }
    tasks.into_par_iter().zip(outlets).for_each(|(task, mut outlets)| {
        let mut keys = [0; BATCH];
        for batch in batches(&task) {
            fill_keys(batch.clone(), &mut keys);
            for (index, &key) in batch.zip(&keys) {
                let outlet = &mut outlets[bucket(key)];
                prefetch(outlet.as_slice(), 8);
                let letters = (key << bucket_bits >> 32) as u32;
                *outlet.next().expect("a counted place") = Entry::new(letters, index);
            }
        }
    });
    (0..buckets).map(|bucket| sizes.iter().map(|sizes| sizes[bucket]).sum()).collect()
}

/// Sorts on this thread, unless a repeat has made the items too many for one.
#[inline(always)]
pub fn sort_by_key<T: Send, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K + Sync) {
    match items.len() {
        ..0x2_0000 => items.sort_unstable_by_key(key),
        _ => items.par_sort_unstable_by_key(key),
    }
}
