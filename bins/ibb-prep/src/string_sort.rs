//! Sorts stretches of a resident text as strings, on all threads.
//!
//! One radix pass deals the strings into buckets that fit the cache, each bucket is sorted by the
//! next 16 letters, and only strings that are still tied go back to the text.

mod key;
mod ties;

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ibb_shared::alphabet::Collation;
use ibb_shared::cpu::Cpu;
pub use key::{exact_key, prefix_key};
use rayon::prelude::*;

use self::ties::TieBreaker;
use crate::collection::Text;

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

/// Whether so many strings can be sorted, and their suffixes ranked, even if all are tied.
pub fn fits(count: u64, memory: usize) -> bool {
    count <= u64::from(u32::MAX) && count * 48 <= memory as u64
}

/// The strings in order, each ranked by the number of smaller ones. Their [`prefix_key`]s must all
/// open with `zero_bits` zeros.
pub fn sort(
    text: &Text,
    collation: Collation,
    count: usize,
    zero_bits: u32,
    string: impl Fn(usize) -> Range<u64> + Sync,
) -> Vec<Entry> {
    let bucket_bits = (count.max(1).ilog2().saturating_sub(10)).clamp(1, 12);
    let mut entries = bytemuck::zeroed_vec(count);
    let sizes = distribute(
        &mut entries,
        1 << bucket_bits,
        #[inline(always)]
        |index| {
            let Range { start, end } = string(index);
            let key = prefix_key(text.window(start), end - start, collation) << zero_bits;
            ((key >> (64 - bucket_bits)) as usize, (key << bucket_bits >> 32) as u32)
        },
    );
    let (mut rest, mut buckets) = (&mut entries[..], Vec::new());
    for size in sizes {
        let smaller = (count - rest.len()) as u32;
        buckets.extend(rest.split_off_mut(..size).map(|bucket| (smaller, bucket)));
    }
    let breaker = || TieBreaker::new(text, collation);
    buckets.into_par_iter().for_each_init(breaker, |breaker, (smaller, bucket)| {
        sort_by_key(bucket, |entry| entry.rank());
        breaker.rank(bucket, smaller, &string);
    });
    entries
}

/// Fills `entries` bucket by bucket, and gives the buckets' sizes. `place` gives the bucket and the
/// key of an index.
fn distribute(
    entries: &mut [Entry],
    buckets: usize,
    place: impl Fn(usize) -> (usize, u32) + Sync,
) -> Vec<usize> {
    let count = entries.len();
    let task = count.div_ceil(4 * rayon::current_num_threads()).max(64 * buckets);
    let tasks: Vec<_> =
        (0..count).step_by(task).map(|first| first..count.min(first + task)).collect();
    let count_task = |task: &Range<usize>| {
        let mut sizes = vec![0; buckets];
        Cpu::chosen().run(
            #[inline(always)]
            || {
                for index in task.clone() {
                    sizes[place(index).0] += 1;
                }
            },
        );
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
        Cpu::chosen().run(
            #[inline(always)]
            || {
                for index in task {
                    let (bucket, key) = place(index);
                    *outlets[bucket].next().expect("a counted place") = Entry::new(key, index);
                }
            },
        );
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
