//! Walks through a table in a file.
//!
//! The table is divided into stretches that a thread can hold, and each walk waits in the bin of
//! the stretch that it needs next. A thread takes the fullest bin, and reads only the blocks that
//! its walks ask for. LF leads from a stretch to only a few others, so the walks gather in waves,
//! and a read serves nearly twice as many as it would if the stretches took turns.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ibb_runtime::threads;

use super::traversal::{FINDINGS, Job, Traversal, Walk};
use crate::table::{BATCH, Table, TableReader};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{BinWriter, Bins, with_bins};

/// What a worker does with the task of some number.
type Task<'a, W> = &'a (dyn Fn(&mut W, usize) -> Result<()> + Sync);

/// A thread starts this many walks at a time.
const STARTS: u64 = 2048;

struct Passes<'a, 'b, T: Table, U: Traversal<T::Item>> {
    job: &'a Job<'a, T, U>,
    bins: &'a Bins<'b, Walk<U::State>>,
    workers: Vec<Worker<'a, 'b, T, U>>,
}

/// What one thread holds.
struct Worker<'a, 'b, T: Table + 'a, U: Traversal<T::Item>> {
    reader: T::Reader<'a>,
    writer: BinWriter<'a, 'b, Walk<U::State>>,
    walks: Vec<Walk<U::State>>,
    found: Vec<U::Finding>,
    /// A stretch covers `2^shift` positions.
    shift: u32,
}

pub fn run<T: Table, U: Traversal<T::Item>>(job: &Job<'_, T, U>) -> Result<()> {
    let table = job.table;
    let (blocks, for_bins) = plan(job.table, job.resources);
    let shift = T::BLOCK_SHIFT + blocks.ilog2();
    with_bins(table.blocks().div_ceil(blocks) as usize, job.traversal.walks(), &for_bins, |bins| {
        let worker = |_| {
            let reader = table.reader_of(blocks as usize)?;
            let writer = bins.writer();
            Ok(Worker { reader, writer, walks: Vec::new(), found: Vec::new(), shift })
        };
        let workers = (0..job.resources.threads).map(worker).collect::<Result<_>>()?;
        let mut passes = Passes { job, bins, workers };
        passes.start()?;
        while bins.records() > (table.blocks() / 8).max(8) {
            passes.serve_fullest()?;
        }
        // So few walks share no reads, and may as well run to their ends.
        passes.finish()
    })
}

/// The blocks in a stretch, a power of two, and what is left for the bins.
fn plan<T: Table>(table: &T, resources: &Resources) -> (u64, Resources) {
    let threads = resources.threads as u64;
    let half = resources.memory / 2;
    // Small stretches stay in cache and spread over the threads, but bins need large blocks.
    let small = (table.blocks() / threads / 8).clamp(1, 16);
    let preferred = (table.blocks() / (half >> 15).clamp(1, 1024)).max(small).next_power_of_two();
    let block_bytes = threads * T::BLOCK_BYTES as u64;
    let blocks = 1 << preferred.min(half / block_bytes).max(1).ilog2();
    (blocks, resources.with_memory(resources.memory.saturating_sub(blocks * block_bytes)))
}

impl<'a, 'b, T: Table, U: Traversal<T::Item>> Passes<'a, 'b, T, U> {
    fn start(&mut self) -> Result<()> {
        let traversal = self.job.traversal;
        let total = self.job.traversal.walks();
        self.share_out(total.div_ceil(STARTS) as usize, &|worker, share| {
            let first = share as u64 * STARTS;
            worker.walks.clear();
            traversal.start(first..total.min(first + STARTS), &mut worker.walks)?;
            let to_bin =
                |walk: &Walk<_>| worker.writer.push((walk.position >> worker.shift) as usize, walk);
            worker.walks.iter().try_for_each(to_bin)
        })
    }

    /// Empties as many bins as there are, but the fullest each time.
    fn serve_fullest(&mut self) -> Result<()> {
        let Self { job, bins, .. } = *self;
        let taken = Mutex::new(Vec::new());
        let taken = || taken.lock().expect("a panic ends the program");
        self.share_out(bins.count(), &|worker, _| {
            let stretch = {
                let mut taken = taken();
                let Some(stretch) = bins.fullest_but(&taken) else { return Ok(()) };
                taken.push(stretch);
                stretch
            };
            while bins.take(stretch, &mut worker.walks)? {
                worker.advance(job, Some(stretch))?;
            }
            taken().retain(|&other| other != stretch);
            worker.writer.flush()
        })
    }

    /// Takes one walk after the other to its end.
    fn finish(&mut self) -> Result<()> {
        let Self { job, bins, .. } = *self;
        self.share_out(bins.count(), &|worker, stretch| {
            while bins.take(stretch, &mut worker.walks)? {
                for walk in std::mem::take(&mut worker.walks) {
                    worker.walks.push(walk);
                    worker.advance(job, None)?;
                }
            }
            Ok(())
        })
    }

    /// Deals out tasks in order.
    fn share_out(&mut self, tasks: usize, work: Task<'_, Worker<'a, 'b, T, U>>) -> Result<()> {
        let job = self.job;
        let next = AtomicUsize::new(0);
        threads::try_for_each(&mut self.workers, |worker| {
            let claims = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            claims.take_while(|&task| task < tasks).try_for_each(|task| work(worker, task))?;
            worker.writer.flush()?;
            job.report(0, &mut worker.found)
        })
    }
}

impl<T: Table, U: Traversal<T::Item>> Worker<'_, '_, T, U> {
    /// Takes each walk to its end or out of the stretch. Only a single walk can do without one.
    #[inline(never)]
    fn advance(&mut self, job: &Job<'_, T, U>, stretch: Option<usize>) -> Result<()> {
        job.compiled(
            #[inline(always)]
            || self.advance_inline(job, stretch),
        )
    }

    #[inline(always)]
    fn advance_inline(&mut self, job: &Job<'_, T, U>, stretch: Option<usize>) -> Result<()> {
        let Self { reader, writer, walks, found, shift } = self;
        for walk in walks.iter() {
            reader.load(walk.position)?;
        }
        let mut batch = Default::default();
        let mut steps = 0;
        while !walks.is_empty() {
            let mut staying = 0;
            for first in (0..walks.len()).step_by(BATCH) {
                let end = walks.len().min(first + BATCH);
                job.prepare(reader, &mut batch, &walks[first..end]);
                let ended = job.step(reader, &mut batch, &mut walks[first..end], found);
                for at in (first..end).filter(|at| ended >> (at - first) & 1 == 0) {
                    let walk = walks[at];
                    let needed = (walks[at].position >> *shift) as usize;
                    if stretch.is_none_or(|own| needed == own) {
                        reader.load(walk.position)?;
                        walks[staying] = walk;
                        staying += 1;
                    } else {
                        writer.push(needed, &walk)?;
                    }
                }
                if found.len() >= FINDINGS {
                    job.report(0, found)?;
                }
            }
            steps += walks.len() as u64;
            walks.truncate(staying);
        }
        job.progress.advance(steps);
        Ok(())
    }
}
