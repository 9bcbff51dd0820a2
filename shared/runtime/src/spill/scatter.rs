//! Fills an [`Array`] whose items turn up in any order, from any thread.
//!
//! If the array does not fit in memory, the entries wait in one bin for each stretch of it. The
//! stretches are then put together in memory and written out, several at a time.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::array::Array;
use super::bins::{Bins, with_bins};
use super::kernel::as_atomic;
use super::region::Region;
use crate::cpu::prefetch_far;
use crate::error::Result;
use crate::process::resources::Resources;

/// An item's memory is asked for this many entries before its turn.
const AHEAD: usize = 48;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Entry<T> {
    pub index: u64,
    pub item: T,
}

/// Starts with `len` items of zeros, and lends `fill` a function that ORs entries into them.
/// An item is a whole number of 64-bit words. At most `most_entries` may come.
pub fn scatter<T: Pod + Sync>(
    len: u64,
    most_entries: u64,
    resources: &Resources,
    fill: impl FnOnce(&(dyn Fn(&[Entry<T>]) -> Result<()> + Sync)) -> Result<()>,
) -> Result<Array<T>> {
    const { assert!(size_of::<T>().is_multiple_of(8)) };
    let bytes = len * size_of::<T>() as u64;
    if bytes <= resources.memory {
        let mut region = Region::new(bytes as usize)?;
        let words = as_atomic(bytemuck::cast_slice_mut(&mut region));
        fill(&|entries| {
            merge(words, 0, entries);
            Ok(())
        })?;
        return Ok(Array::in_region(len, region));
    }
    let half = resources.with_memory(resources.memory / 2);
    let (workers, shift) = Array::<T>::stretches(len, &half);
    let (stretches, file) = (len.div_ceil(1 << shift), resources.scratch.file()?);
    with_bins(stretches as usize, most_entries, &half, |bins| {
        fill(&|entries| distribute(entries, shift, bins))?;
        (0..workers).into_par_iter().try_for_each(|worker| {
            let mut region = Region::new(len.min(1 << shift) as usize * size_of::<T>())?;
            let mut entries = Vec::new();
            for stretch in (worker..stretches).step_by(workers as usize) {
                let first = stretch << shift;
                let bytes = &mut region[..(len - first).min(1 << shift) as usize * size_of::<T>()];
                bytes.fill(0);
                while bins.take(stretch as usize, &mut entries)? {
                    merge(as_atomic(bytemuck::cast_slice_mut(bytes)), first, &entries);
                }
                Array::<T>::write(&file, first, bytemuck::cast_slice(bytes))?;
            }
            Ok(())
        })
    })?;
    Ok(Array::in_file(len, file))
}

/// Sorts `entries` by their stretches, so that each bin is locked once.
fn distribute<T: Pod>(entries: &[Entry<T>], shift: u32, bins: &Bins<'_, Entry<T>>) -> Result<()> {
    let stretch_of = |entry: &Entry<T>| (entry.index >> shift) as usize;
    let mut sorted = entries.to_vec();
    if bins.count() > 4 * entries.len() {
        sorted.sort_unstable_by_key(stretch_of);
    } else {
        let mut starts = vec![0; bins.count() + 1];
        entries.iter().for_each(|entry| starts[stretch_of(entry) + 1] += 1);
        (0..bins.count()).for_each(|bin| starts[bin + 1] += starts[bin]);
        for entry in entries {
            sorted[starts[stretch_of(entry)]] = *entry;
            starts[stretch_of(entry)] += 1;
        }
    }
    let mut groups = sorted.chunk_by(|a, b| stretch_of(a) == stretch_of(b));
    groups.try_for_each(|group| bins.append(stretch_of(&group[0]), group))
}

/// `words` holds the items from `first` on.
fn merge<T: Pod>(words: &[AtomicU64], first: u64, entries: &[Entry<T>]) {
    let width = size_of::<T>() / 8;
    let start = |entry: &Entry<T>| (entry.index - first) as usize * width;
    let ask_for = |entry| {
        prefetch_far(words, start(entry));
        if width > 2 {
            prefetch_far(words, start(entry) + width - 1);
        }
    };
    entries.iter().take(AHEAD).for_each(ask_for);
    for (at, entry) in entries.iter().enumerate() {
        entries.get(at + AHEAD).into_iter().for_each(ask_for);
        let (item, target) = (entry.item, &words[start(entry)..][..width]);
        for (word, bytes) in target.iter().zip(bytemuck::bytes_of(&item).as_chunks().0) {
            word.fetch_or(u64::from_ne_bytes(*bytes), Relaxed);
        }
    }
}
