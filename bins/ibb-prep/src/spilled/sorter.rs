//! The external merge sort.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use bytemuck::Pod;
use ibb_shared::error::Result;
use ibb_shared::process::report::Progress;
use ibb_shared::process::scratch::Scratch;
use rayon::prelude::*;

use super::Tape;
use crate::budget::Budget;
use crate::collection::split;

/// The buffer of a run that is being merged.
const READER_BYTES: usize = 66 << 10;

/// Sorts records of `N` numbers within one share of the budget.
pub struct Sorter<const N: usize> {
    buffer: Vec<[u64; N]>,
    capacity: usize,
    fan_in: usize,
    scratch: Scratch,
    /// Sorted runs of `capacity` records each.
    tape: Tape<[u64; N]>,
}

impl<const N: usize> Sorter<N>
where
    [u64; N]: Pod,
{
    pub fn new(budget: &Budget) -> Self {
        Self {
            buffer: Vec::new(),
            capacity: (budget.share / (8 * N)).max(2),
            fan_in: (budget.share / READER_BYTES).max(4),
            scratch: budget.scratch.clone(),
            tape: Tape::new(&budget.scratch),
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
        self.tape.extend(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    /// Hands out the records from the smallest to the greatest.
    pub fn drain(
        mut self,
        stage: &'static str,
        mut emit: impl FnMut([u64; N]) -> Result<()>,
    ) -> Result<()> {
        if self.tape.len() == 0 {
            self.buffer.par_sort_unstable();
            return self.buffer.into_iter().try_for_each(emit);
        }
        self.write_run()?;
        drop(self.buffer);
        let (mut tape, mut run) = (self.tape, self.capacity as u64);
        while tape.len().div_ceil(run) > self.fan_in as u64 {
            let (mut merged, longer_run) = (Tape::new(&self.scratch), run * self.fan_in as u64);
            for part in split(0..tape.len(), longer_run) {
                merge(&tape, split(part, run), |record| merged.push(record))?;
            }
            (tape, run) = (merged, longer_run);
        }
        let (progress, mut done) = (Progress::start(stage, Some(tape.len())), 0u16);
        merge(&tape, split(0..tape.len(), run), |record| {
            done = done.wrapping_add(1);
            if done == 0 {
                progress.advance(1 << u16::BITS);
            }
            emit(record)
        })
    }
}

fn merge<T: Pod + Ord>(
    tape: &Tape<T>,
    runs: impl Iterator<Item = Range<u64>>,
    mut emit: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let mut readers: Vec<_> = runs.map(|run| tape.read(run)).collect();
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
