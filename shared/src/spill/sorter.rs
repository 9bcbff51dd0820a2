//! The external merge sort.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use crate::error::Result;
use crate::process::report::Progress;
use crate::process::scratch::Scratch;
use bytemuck::Pod;
use rayon::prelude::*;

use super::list::List;

/// The buffer of a run that is being merged.
const READER_BYTES: usize = 66 << 10;

/// Sorts records of `N` numbers within the memory given.
pub struct Sorter<const N: usize> {
    buffer: Vec<[u64; N]>,
    capacity: usize,
    fan_in: usize,
    scratch: Scratch,
    /// Sorted runs of `capacity` records each.
    list: List<[u64; N]>,
}

impl<const N: usize> Sorter<N>
where
    [u64; N]: Pod,
{
    pub fn new(memory: usize, scratch: &Scratch) -> Self {
        Self {
            buffer: Vec::new(),
            capacity: (memory / (8 * N)).max(2),
            fan_in: (memory / READER_BYTES).max(4),
            scratch: scratch.clone(),
            list: List::new(scratch, 0),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, record: [u64; N]) -> Result<()> {
        if self.buffer.len() == self.capacity {
            self.write_run()?;
        }
        self.buffer.push(record);
        Ok(())
    }

    #[inline(never)]
    fn write_run(&mut self) -> Result<()> {
        self.buffer.par_sort_unstable();
        self.list.extend(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    /// Hands out the records from the smallest to the greatest.
    pub fn drain(
        mut self,
        stage: &'static str,
        mut emit: impl FnMut([u64; N]) -> Result<()>,
    ) -> Result<()> {
        if self.list.is_empty() {
            self.buffer.par_sort_unstable();
            return self.buffer.into_iter().try_for_each(emit);
        }
        self.write_run()?;
        drop(self.buffer);
        let (mut list, mut run) = (self.list, self.capacity as u64);
        while list.len().div_ceil(run) > self.fan_in as u64 {
            let (mut merged, longer_run) = (List::new(&self.scratch, 0), run * self.fan_in as u64);
            for part in split(0..list.len(), longer_run) {
                merge(&list, split(part, run), |record| merged.push(record))?;
            }
            (list, run) = (merged, longer_run);
        }
        let (progress, mut done) = (Progress::start(stage, Some(list.len())), 0u16);
        merge(&list, split(0..list.len(), run), |record| {
            done = done.wrapping_add(1);
            if done == 0 {
                progress.advance(1 << u16::BITS);
            }
            emit(record)
        })
    }
}

fn split(range: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    range.clone().step_by(size as usize).map(move |start| start..range.end.min(start + size))
}

fn merge<T: Pod + Ord>(
    list: &List<T>,
    runs: impl Iterator<Item = Range<u64>>,
    mut emit: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let mut readers: Vec<_> = runs.map(|run| list.read(run)).collect();
    let mut heads = BinaryHeap::new();
    for (run, reader) in readers.iter_mut().enumerate() {
        heads.extend(reader.next().transpose()?.map(|record| Reverse((record, run))));
    }
    while let Some(mut head) = heads.peek_mut() {
        let Reverse((record, run)) = *head;
        emit(record)?;
        match readers[run].next() {
            Some(next) => *head = Reverse((next?, run)),
            None => drop(PeekMut::pop(head)),
        }
    }
    Ok(())
}
