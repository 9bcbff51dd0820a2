//! Fills an [`Array`] whose items turn up in any order, from any thread.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use super::array::{Appender, Array};
use super::bins::with_bins;
use super::kernel::as_atomic;
use super::region::Region;
use crate::cpu::prefetch;
use crate::error::Result;
use crate::process::resources::Resources;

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
    // Entries wait in one bin for each stretch of the array that fits in memory.
    let half = resources.with_memory(resources.memory / 2);
    let shift = (half.memory / size_of::<T>() as u64).max(1).ilog2().max(Array::<T>::BLOCK_SHIFT);
    let stretches = len.div_ceil(1 << shift);
    with_bins(stretches as usize, most_entries, &half, |bins| {
        let stretch_of = |entry: &Entry<T>| (entry.index >> shift) as usize;
        fill(&|entries| {
            let mut entries = entries.to_vec();
            entries.sort_unstable_by_key(stretch_of);
            let mut groups = entries.chunk_by(|a, b| stretch_of(a) == stretch_of(b));
            groups.try_for_each(|group| bins.append(stretch_of(&group[0]), group))
        })?;
        let mut array = Appender::new(&resources.with_memory(0))?;
        let mut entries = Vec::new();
        for stretch in 0..stretches {
            let first = stretch << shift;
            let mut region = Region::new((len - first).min(1 << shift) as usize * size_of::<T>())?;
            while bins.take(stretch as usize, &mut entries)? {
                merge(as_atomic(bytemuck::cast_slice_mut(&mut region)), first, &entries);
            }
            array.push(bytemuck::cast_slice(&region))?;
        }
        Ok(array.finish())
    })
}

/// `words` holds the items from `first` on.
fn merge<T: Pod>(words: &[AtomicU64], first: u64, entries: &[Entry<T>]) {
    let width = size_of::<T>() / 8;
    let target = |entry: &Entry<T>| &words[(entry.index - first) as usize * width..][..width];
    for group in entries.chunks(64) {
        for words in group.iter().map(target) {
            prefetch(words, 0);
            prefetch(words, width - 1);
        }
        for entry in group {
            let item = entry.item;
            for (word, bytes) in target(entry).iter().zip(bytemuck::bytes_of(&item).as_chunks().0) {
                word.fetch_or(u64::from_ne_bytes(*bytes), Relaxed);
            }
        }
    }
}
