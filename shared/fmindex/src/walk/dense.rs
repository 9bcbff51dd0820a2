//! Walks every row of an index in memory, with so many walks that the index is read as a stream.
//!
//! A walk starts at each head and at every 64th row, and ends at the next such *start*. All take
//! their steps in the same rounds, so a walk is one limb: the number of its start above its row.
//! They stay sorted by row, as LF keeps the rows of one letter in order. Neighbouring walks thus
//! share a page and often a cache line, and no step waits for memory.

mod kernel;
mod queues;
mod row_ranges;
mod stepper;

pub use row_ranges::RowRanges;
pub use stepper::{Packing, Report, SPACING_SHIFT, Visit, Watch};

use crate::rank_index::RankIndex;
use ibb_dna::alphabet::Symbol;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::spill::Region;
use ibb_runtime::threads;
use queues::{Chunk, Pool};
use stepper::Stepper;

/// The rounds end when only one in so many walks is left.
const STRAGGLERS: u64 = 64;
const TASKS_A_THREAD: usize = 4;
/// Fewer walks are not worth a task.
const LEAST_TASK: usize = 1 << 13;

#[derive(Clone, Copy)]
pub struct DenseWalks<'a> {
    pub index: &'a RankIndex,
    pub heads: u64,
    /// The first start after the heads.
    pub first: u64,
    pub packing: Packing,
    pub cpu: Cpu,
    pub threads: usize,
}

impl<'a> DenseWalks<'a> {
    /// The starts lie a multiple of 64 rows from `aligned`. `None` if the index is in a file, or
    /// has more than about 2^35 rows.
    pub fn new(index: &'a RankIndex, aligned: u64, threads: usize) -> Option<Self> {
        let heads = index.sequences();
        let first = heads + aligned.wrapping_sub(heads) % (1 << SPACING_SHIFT);
        let packing = Packing { row_bits: index.rows().next_power_of_two().ilog2().max(16) };
        let walks = Self { index, heads, first, packing, cpu: Cpu::chosen(), threads };
        (index.is_resident() && walks.count().leading_zeros() >= packing.row_bits).then_some(walks)
    }

    pub fn count(&self) -> u64 {
        let later_rows = self.index.rows().saturating_sub(self.first);
        self.heads + later_rows.div_ceil(1 << SPACING_SHIFT)
    }

    /// The bits that hold any start's number.
    pub fn start_bits(&self) -> u32 {
        self.count().next_power_of_two().ilog2()
    }

    /// For a row past the heads.
    #[inline(always)]
    pub fn is_start(&self, row: u64) -> bool {
        row.wrapping_sub(self.first).trailing_zeros() >= SPACING_SHIFT
    }

    /// The number of the start at a row past the heads.
    #[inline(always)]
    pub fn start_at(&self, row: u64) -> u64 {
        self.heads + (row.wrapping_sub(self.first) >> SPACING_SHIFT)
    }

    #[inline(always)]
    pub fn row_of(&self, start: u64) -> u64 {
        let later = start.checked_sub(self.heads);
        later.map_or(start, |later| self.first + (later << SPACING_SHIFT))
    }

    fn tasks(&self, walks: u64) -> usize {
        (walks as usize / LEAST_TASK).clamp(1, TASKS_A_THREAD * self.threads)
    }

    pub fn memory(&self) -> u64 {
        let tasks = self.tasks(self.count());
        (Pool::bytes_for(self.count() as usize, tasks) + tasks.min(self.threads) * stepper::BYTES)
            as u64
    }

    /// Gives up, with `false`, if a large part of the
    /// text has no starts: of two identical chromosomes, one lies in the odd rows.
    pub fn run(&self, watch: Watch<'_>, progress: &Progress) -> Result<bool> {
        let Self { index, first, packing, cpu, .. } = *self;
        let mut left = self.count();
        let mut region = Region::new(Pool::bytes_for(left as usize, self.tasks(left)))?;
        let pool = Pool::new(&mut region);
        let mut chunks = pool.filled(left, &|numbers, walks| {
            for (start, walk) in numbers.zip(walks) {
                *walk = start << packing.row_bits | self.row_of(start);
            }
        });
        let stepper = |steps| Stepper::new(cpu, index, packing, first, watch, steps);
        let mut letters = Symbol::ALL;
        letters.sort_by_key(|&letter| index.ranges().start(letter));

        let mut rounds = 0;
        let mut unvisited = index.rows();
        while left > self.count() / STRAGGLERS {
            let tasks = divide(chunks, self.tasks(left));
            let mut queued = threads::try_map(tasks, |task| stepper(rounds).round(task, &pool))?;
            chunks = Vec::new();
            for letter in letters {
                queued.iter_mut().for_each(|queues| chunks.append(&mut queues[letter as usize]));
            }
            progress.advance(left);
            unvisited -= left;
            left = chunks.iter().map(|chunk| chunk.walks().len() as u64).sum();
            rounds += 1;
        }
        if unvisited > index.rows() / 16 {
            return Ok(false);
        }
        threads::try_for_each(chunks, |mut chunk| stepper(rounds).finish(chunk.walks_mut()))?;
        progress.advance(unvisited);
        Ok(true)
    }
}

/// At most so many parts, in order.
fn divide(chunks: Vec<Chunk<'_>>, parts: usize) -> Vec<Vec<Chunk<'_>>> {
    let size = chunks.len().div_ceil(parts);
    let mut chunks = chunks.into_iter();
    (0..chunks.len().div_ceil(size)).map(|_| chunks.by_ref().take(size).collect()).collect()
}
