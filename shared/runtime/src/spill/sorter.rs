//! Sorts fixed-width records within a given memory. If they outgrow it, each memoryful is sorted and
//! written to a temporary file, and these sorted batches are merged.

mod radix;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::mem::{replace, take};
use std::ops::Range;

use crate::threads;
use bytemuck::Pod;

use super::list::List;

use crate::error::Result;
use crate::process::report::Progress;
use crate::process::scratch::Scratch;

/// The buffer of a batch that is being merged.
const READER_BYTES: usize = 66 << 10;

/// Records of `N` numbers sort by the first number, then by the second, and so on.
pub struct Sorter<const N: usize> {
    buffer: Buffer<N>,
    capacity: usize,
    fan_in: usize,
    scratch: Scratch,
    /// Sorted batches of `capacity` records each.
    batches: List<[u64; N]>,
}

#[derive(Default)]
struct Buffer<const N: usize> {
    records: Vec<[u64; N]>,
    order: Vec<u64>,
    spare: Vec<u64>,
}

impl Sorter<1> {
    /// Sorts numbers in memory by their high 32 bits. `spare` is only lent.
    pub fn sort_by_high_half(items: &mut [u64], spare: &mut Vec<u64>) {
        radix::sort_by_high_half(items, spare);
    }
}

impl<const N: usize> Sorter<N>
where
    [u64; N]: Pod,
{
    pub fn new(memory: usize, scratch: &Scratch) -> Self {
        let beside_order = memory.saturating_sub(16 * radix::MANY) / (8 * N);
        Self {
            buffer: Buffer::default(),
            capacity: (memory / (8 * N + 16)).max(beside_order).max(2),
            fan_in: (memory / READER_BYTES).max(4),
            scratch: scratch.clone(),
            batches: List::new(scratch, 0),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, record: [u64; N]) -> Result<()> {
        if self.buffer.records.len() == self.capacity {
            self.write_batch()?;
        }
        self.buffer.records.push(record);
        Ok(())
    }

    pub fn extend(&mut self, mut records: &[[u64; N]]) -> Result<()> {
        while !records.is_empty() {
            if self.buffer.records.len() == self.capacity {
                self.write_batch()?;
            }
            let room = self.capacity - self.buffer.records.len();
            let (now, later) = records.split_at(room.min(records.len()));
            self.buffer.records.extend_from_slice(now);
            records = later;
        }
        Ok(())
    }

    #[inline(never)]
    fn write_batch(&mut self) -> Result<()> {
        self.buffer.empty(|&record| self.batches.push(record))
    }

    /// Hands out the records from the smallest to the greatest. The sorter can then be used again.
    #[inline]
    pub fn empty(&mut self, mut emit: impl FnMut(&[u64; N]) -> Result<()>) -> Result<()> {
        if self.batches.is_empty() {
            return self.buffer.empty(emit);
        }
        self.write_batch()?;
        drop(take(&mut self.buffer));
        let mut list = replace(&mut self.batches, List::new(&self.scratch, 0));
        let mut size = self.capacity as u64;
        while list.len().div_ceil(size) > self.fan_in as u64 {
            let mut merged = List::new(&self.scratch, 0);
            let merged_size = size * self.fan_in as u64;
            for part in split(0..list.len(), merged_size) {
                merge(&list, split(part, size), |record| merged.push(record))?;
            }
            (list, size) = (merged, merged_size);
        }
        merge(&list, split(0..list.len(), size), |record| emit(&record))
    }

    /// [`Self::empty`], with its progress shown as `stage`.
    pub fn drain(
        mut self,
        stage: &'static str,
        mut emit: impl FnMut([u64; N]) -> Result<()>,
    ) -> Result<()> {
        let total = self.batches.len() + self.buffer.records.len() as u64;
        let progress = Progress::start(stage, Some(total));
        let mut done = 0u16;
        self.empty(|&record| {
            done = done.wrapping_add(1);
            if done == 0 {
                progress.advance(1 << u16::BITS);
            }
            emit(record)
        })
    }
}

impl<const N: usize> Buffer<N> {
    #[inline]
    fn empty(&mut self, emit: impl FnMut(&[u64; N]) -> Result<()>) -> Result<()> {
        let Self { records, order, spare } = self;
        if records.len() >= radix::MANY {
            threads::sort_by(records, Ord::cmp);
            records.iter().try_for_each(emit)?;
        } else {
            radix::for_each_sorted(records, order, spare, emit)?;
        }
        records.clear();
        Ok(())
    }
}

fn split(range: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    range.clone().step_by(size as usize).map(move |start| start..range.end.min(start + size))
}

fn merge<T: Pod + Ord>(
    list: &List<T>,
    batches: impl Iterator<Item = Range<u64>>,
    mut emit: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let mut readers: Vec<_> = batches.map(|batch| list.read(batch)).collect();
    let mut heads = BinaryHeap::new();
    for (batch, reader) in readers.iter_mut().enumerate() {
        heads.extend(reader.next().transpose()?.map(|record| Reverse((record, batch))));
    }
    while let Some(mut head) = heads.peek_mut() {
        let Reverse((record, batch)) = *head;
        emit(record)?;
        match readers[batch].next() {
            Some(next) => *head = Reverse((next?, batch)),
            None => drop(PeekMut::pop(head)),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_sorts_as_the_standard_library_does_in_any_memory() {
        let scratch = Scratch::new(&std::env::temp_dir());
        let mut random = fastrand::Rng::with_seed(1);
        for memory in [0, 20_000, 1 << 20] {
            let mut sorter = Sorter::<2>::new(memory, &scratch);
            for (count, bits) in [(0, 1), (200, 64), (9000, 1), (9000, 12), (9000, 40), (9000, 64)]
            {
                let mut record = |_| [random.u64(..) >> (64 - bits), random.u64(..4)];
                let mut records: Vec<_> = (0..count).map(&mut record).collect();
                records.chunks(700).for_each(|chunk| sorter.extend(chunk).unwrap());
                records.sort_unstable();
                let mut expected = records.iter();
                let check = |record: &[u64; 2]| {
                    assert_eq!(Some(record), expected.next());
                    Ok(())
                };
                sorter.empty(check).unwrap();
                assert_eq!(expected.next(), None);
            }
        }
    }
}
