//! How sorting through files divides its memory, how many bins it uses, and how wide its records are.

use bytemuck::Pod;
use ibb_runtime::error::Result;
use ibb_runtime::spill::{Bins, Sorter};

use crate::budget::Budget;

/// A bin of this size is sorted in the cache.
const IDEAL_BIN: usize = 3 << 20;
/// With more bins, threads would spend their time on locks and cache misses.
const MOST_BINS: usize = 1 << 10;
/// A bin must be able to gather this much for each write.
const LEAST_BLOCK: usize = 16 << 10;

/// At one time, the threads empty one set of bins and fill a second.
pub struct Plan<'a> {
    pub budget: &'a Budget,
    /// For one thread: its buffers in a scan, or the bin that it sorts.
    pub thread_memory: usize,
    /// For the bins of records that are to be sorted.
    pub sorting_memory: usize,
    /// For what comes of the sorted records: new ranks, or the words in their new order.
    pub result_memory: usize,
    /// Numbers are given at least so many bits. Tests raise it to reach the records of huge inputs.
    pub least_bits: u32,
}

impl<'a> Plan<'a> {
    /// `held` is the memory of the input, at most a share.
    pub fn new(budget: &'a Budget, held: usize) -> Self {
        let room = budget.total - held;
        let threads = budget.threads;
        let for_threads = (room / 2).min(budget.buffers() / 2 * 3);
        let third = (room - for_threads) / 3;
        Self {
            budget,
            thread_memory: for_threads / threads,
            sorting_memory: 2 * third,
            result_memory: third,
            least_bits: 24,
        }
    }

    /// The bits in which any number below `count` is kept.
    pub fn bits_for(&self, count: u64) -> u32 {
        (u64::BITS - count.leading_zeros()).max(self.least_bits)
    }

    /// The most bins that can share this memory.
    pub fn most_bins(memory: usize) -> usize {
        (memory / LEAST_BLOCK).clamp(3, MOST_BINS)
    }

    /// How many bins to deal so many records into, for sorting.
    pub fn bins_for<Record>(&self, records: u64) -> usize {
        // The sorter needs up to twice the room of its records, and bins differ in size.
        let size = IDEAL_BIN.min(self.thread_memory / 3).max(1);
        let needed = (records as usize * size_of::<Record>()).div_ceil(size);
        let balanced = (4 * self.budget.threads).min(records as usize >> 10);
        needed.max(balanced).clamp(1, Self::most_bins(self.sorting_memory))
    }

    pub fn sorter<const N: usize>(&self) -> Sorter<N>
    where
        [u64; N]: Pod,
    {
        Sorter::new(self.thread_memory / 4 * 3, &self.budget.scratch)
    }
}

/// Empties a bin in no particular order.
#[inline(always)]
pub fn empty_bin<T: Pod>(
    bins: &Bins<'_, T>,
    bin: usize,
    mut visit: impl FnMut(&[T]) -> Result<()>,
) -> Result<()> {
    let mut records = Vec::new();
    while bins.take(bin, &mut records)? {
        visit(&records)?;
    }
    Ok(())
}

/// Divides the numbers below a count into equal ranges, one for each bin.
#[derive(Clone, Copy)]
pub struct Ranges(u64);

impl Ranges {
    pub fn new(count: u64, bins: usize) -> Self {
        let scale = (u128::from(u64::MAX) * bins as u128) / u128::from(count.max(1));
        Self(u64::try_from(scale).unwrap_or(u64::MAX))
    }

    #[inline(always)]
    pub fn bin(self, number: u64) -> usize {
        ((u128::from(number) * u128::from(self.0)) >> 64) as usize
    }
}
