//! Sorts stretches of a resident text as strings, on all threads.
//!
//! One radix pass deals the strings into buckets that fit the cache, each bucket is sorted by the
//! next 16 letters, and only strings that are still tied go back to the text.

mod key;
mod ranked;
mod ties;

use std::cmp::Reverse;
use std::ops::Range;

use ibb_dna::alphabet::Collation;
use ibb_dna::symbols::Planes;
use ibb_runtime::compiled;
use ibb_runtime::cpu::prefetch;
use ibb_runtime::spill::Sorter;
use ibb_runtime::threads;
pub use key::{exact_key, prefix_key};
pub use ranked::{Ranked, Strings, between_ties, for_each_chunk, sort_by_key};

use self::ties::TieBreaker;
use crate::collection::PackedText;

const CHUNK: usize = 1 << 12;

/// The strings in order, each ranked by the number of smaller ones. Their [`prefix_key`]s must all
/// open with `zero_bits` zeros. `None` if sorting them, or ranking their suffixes afterwards, could
/// take more than `memory`.
pub fn sort(
    text: &PackedText,
    collation: Collation,
    strings: Strings<'_>,
    zero_bits: u32,
    memory: usize,
) -> Option<Vec<Ranked>> {
    let count = strings.bounds.len() - 1;
    let bucket_bits = (count.max(1).ilog2().saturating_sub(11)).clamp(1, 12);
    u32::try_from(count).ok()?;
    let for_buckets = memory.checked_sub(count * size_of::<Ranked>())?;
    let fill_keys = |indexes: Range<usize>, keys: &mut [u64]| {
        let keys = &mut keys[..indexes.len()];
        compiled!(|| {
            fill_planes(text, collation, strings, indexes, keys);
            for key in keys {
                *key = key::interleave(*key) << zero_bits;
            }
        });
    };
    let (mut entries, sizes) = distribute(count, bucket_bits, fill_keys, for_buckets)?;
    let mut rest = &mut entries[..];
    let mut buckets = Vec::new();
    for size in sizes {
        let smaller = (count - rest.len()) as u32;
        buckets.extend(rest.split_off_mut(..size).map(|bucket| (smaller, bucket)));
    }
    // A bucket that a repeat has made large is left in several chunks for all threads.
    let state = || (TieBreaker::new(text, collation), Vec::new());
    let left = threads::try_map_with(buckets, state, |(breaker, spare), (smaller, bucket)| {
        Sorter::sort_by_high_half(bytemuck::cast_slice_mut(bucket), spare);
        if bucket.len() > (count / (64 * threads::count())).max(2 * CHUNK) {
            return Ok(chunks(bucket, smaller));
        }
        breaker.rank(bucket, smaller, strings);
        Ok(Vec::new())
    });
    let mut left: Vec<_> = left.expect("no task fails").into_iter().flatten().collect();
    left.sort_unstable_by_key(|(_, chunk)| Reverse(chunk.len()));
    for_each_chunk(
        &mut left,
        |(_, chunk)| chunk.len(),
        |(smaller, chunk)| TieBreaker::new(text, collation).rank(chunk, *smaller, strings),
    );
    Some(entries)
}

/// The [`key::prefix_planes`] of consecutive strings. The few near an `N` are done a second time,
/// which keeps the first loop short.
#[inline(always)]
fn fill_planes(
    text: &PackedText,
    collation: Collation,
    strings: Strings<'_>,
    indexes: Range<usize>,
    planes: &mut [u64],
) {
    let bounds = &strings.bounds[indexes.start..=indexes.end];
    let bases = text.without_specials();
    for (planes, pair) in planes.iter_mut().zip(bounds.windows(2)) {
        let (start, length) = strings.head(pair[0], pair[1]);
        bases.prefetch_ahead(start);
        let [low, high] = bases.window(start).map(|plane| plane & ((1 << (length % 64)) - 1));
        *planes = low << 32 | high;
    }
    if text.has_special_near(bounds[0].position()..bounds[indexes.len()].position()) {
        for (planes, pair) in planes.iter_mut().zip(bounds.windows(2)) {
            let (start, length) = strings.head(pair[0], pair[1]);
            let special = text.special_window(start);
            if special as u32 != 0 {
                let window = Planes { low: *planes >> 32, high: *planes, special };
                *planes = key::prefix_planes(window, length, collation);
            }
        }
    }
}

/// Divides a sorted bucket, and gives each chunk the number of strings before it.
fn chunks(bucket: &mut [Ranked], mut smaller: u32) -> Vec<(u32, &mut [Ranked])> {
    let mut chunks = Vec::new();
    for chunk in between_ties(bucket, CHUNK) {
        smaller += chunk.len() as u32;
        chunks.push((smaller - chunk.len() as u32, chunk));
    }
    chunks
}

/// The most memory that the threads need at one time for buckets of these sizes.
fn working_memory(sizes: &[usize]) -> usize {
    let mut sizes = sizes.to_vec();
    sizes.sort_unstable_by_key(|&size| Reverse(size));
    let strings: usize = sizes.iter().take(threads::count()).sum();
    strings * (ties::STRING_BYTES + size_of::<Ranked>())
}

/// The entries bucket by bucket, and the buckets' sizes, unless these need more than `memory` to be
/// sorted. The top bits of a key choose the bucket, and the next 32 go into the entry.
fn distribute(
    count: usize,
    bucket_bits: u32,
    fill_keys: impl Fn(Range<usize>, &mut [u64]) + Sync,
    memory: usize,
) -> Option<(Vec<Ranked>, Vec<usize>)> {
    const BATCH: usize = 256;
    let buckets = 1 << bucket_bits;
    let bucket = |key: u64| (key >> (64 - bucket_bits)) as usize;
    let batches = |task: &Range<usize>| {
        let end = task.end;
        task.clone().step_by(BATCH).map(move |first| first..end.min(first + BATCH))
    };

    let task = count.div_ceil(4 * threads::count()).max(64 * buckets);
    let tasks: Vec<_> =
        (0..count).step_by(task).map(|first| first..count.min(first + task)).collect();
    let count_task = |task: &Range<usize>| {
        let mut sizes = vec![0; buckets];
        let mut keys = [0; BATCH];
        for batch in batches(task) {
            fill_keys(batch.clone(), &mut keys);
            keys[..batch.len()].iter().for_each(|&key| sizes[bucket(key)] += 1);
        }
        sizes
    };
    let sizes = threads::map(&tasks, count_task);

    let totals: Vec<usize> =
        (0..buckets).map(|bucket| sizes.iter().map(|sizes| sizes[bucket]).sum()).collect();
    if working_memory(&totals) > memory {
        return None;
    }

    let mut entries = bytemuck::zeroed_vec(count);
    let mut rest = &mut entries[..];
    let mut targets: Vec<Vec<_>> = tasks.iter().map(|_| Vec::with_capacity(buckets)).collect();
    for bucket in 0..buckets {
        for (targets, sizes) in targets.iter_mut().zip(&sizes) {
            targets.push(rest.split_off_mut(..sizes[bucket]).expect("a counted place").iter_mut());
        }
    }
    threads::for_each(tasks.into_iter().zip(targets), |(task, mut targets)| {
        let mut keys = [0; BATCH];
        for batch in batches(&task) {
            fill_keys(batch.clone(), &mut keys);
            for (index, &key) in batch.zip(&keys) {
                let target = &mut targets[bucket(key)];
                prefetch(target.as_slice(), 8);
                let letters = (key << bucket_bits >> 32) as u32;
                *target.next().expect("a counted place") = Ranked::new(letters, index);
            }
        }
    });
    Some((entries, totals))
}
