//! Walks on disk: each waits in the bin of the stretch of the array that it needs next.
//!
//! A pass serves the stretches in order, and reads only the blocks that walks ask for. A walk that
//! moves to a later stretch is served again in the same pass, so a pass makes about two steps.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::{FINDINGS, Job, Traversal, Walk};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::process::resources::Resources;
use crate::spill::{Addressable, Array, Reader};
use crate::spill::{Bins, Outbox, with_bins};

const STARTS: u64 = 2048;
const PREFETCH_BATCH: usize = 32;

struct Passes<'a, 'b, T: Addressable, U: Traversal<T>> {
    job: &'a Job<'a, T, U>,
    bins: &'a Bins<'b, Walk<U::State>>,
    servers: Vec<Server<'a, 'b, T, U>>,
}

/// What one thread holds.
struct Server<'a, 'b, T: Addressable, U: Traversal<T>> {
    reader: Reader<'a, T>,
    outbox: Outbox<'a, 'b, Walk<U::State>>,
    walks: Vec<Walk<U::State>>,
    found: Vec<U::Finding>,
    /// A stretch covers `2^shift` positions.
    shift: u32,
}

pub(super) fn run<T: Addressable, U: Traversal<T>>(
    array: &Array<T>,
    job: &Job<'_, T, U>,
) -> Result<()> {
    let (blocks, for_bins) = plan(array, job.resources);
    let shift = T::SHIFT + Array::<T>::BLOCK_SHIFT + blocks.ilog2();
    with_bins(array.blocks().div_ceil(blocks) as usize, job.traversal.walks(), &for_bins, |bins| {
        let server = |_| {
            let (reader, outbox) = (array.reader_of(blocks as usize)?, bins.outbox());
            Ok(Server { reader, outbox, walks: Vec::new(), found: Vec::new(), shift })
        };
        let servers = (0..job.resources.threads).map(server).collect::<Result<_>>()?;
        let mut passes = Passes { job, bins, servers };
        passes.start()?;
        while bins.records() > (array.blocks() / 8).max(8) {
            passes.pass(false)?;
        }
        // So few walks share no reads, and may as well run to their ends.
        passes.pass(true)
    })
}

/// The blocks in a stretch, a power of two, and what is left for the bins.
fn plan<T: Addressable>(array: &Array<T>, resources: &Resources) -> (u64, Resources) {
    let (threads, half) = (resources.threads as u64, resources.memory / 2);
    // Small stretches stay in cache and spread over the threads, but bins need large blocks.
    let small = (array.blocks() / threads / 8).clamp(1, 32);
    let preferred = (array.blocks() / (half >> 15).clamp(1, 1024)).max(small).next_power_of_two();
    let window_bytes = threads * Array::<T>::SEALED_BYTES as u64;
    let blocks = 1 << preferred.min(half / window_bytes).max(1).ilog2();
    (blocks, resources.with_memory(resources.memory.saturating_sub(blocks * window_bytes)))
}

impl<T: Addressable, U: Traversal<T>> Passes<'_, '_, T, U> {
    fn start(&mut self) -> Result<()> {
        let (traversal, total) = (self.job.traversal, self.job.traversal.walks());
        self.share_out(total.div_ceil(STARTS) as usize, |server, share| {
            let first = share as u64 * STARTS;
            server.walks.clear();
            traversal.start(first..total.min(first + STARTS), &mut server.walks)?;
            let park =
                |walk: &Walk<_>| server.outbox.push((walk.position >> server.shift) as usize, walk);
            server.walks.iter().try_for_each(park)
        })
    }

    fn pass(&mut self, is_last: bool) -> Result<()> {
        let (job, bins) = (self.job, self.bins);
        self.share_out(bins.count(), |server, stretch| {
            while bins.take(stretch, &mut server.walks)? {
                let steps = Cpu::chosen().run(
                    #[inline(always)]
                    || server.advance(job, stretch, is_last),
                )?;
                job.progress.advance(steps);
            }
            Ok(())
        })
    }

    /// Deals out tasks in order.
    fn share_out(
        &mut self,
        tasks: usize,
        work: impl Fn(&mut Server<'_, '_, T, U>, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        let (job, next) = (self.job, AtomicUsize::new(0));
        self.servers.par_iter_mut().try_for_each(|server| {
            let claims = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            claims.take_while(|&task| task < tasks).try_for_each(|task| work(server, task))?;
            server.outbox.flush()?;
            job.report(0, &mut server.found)
        })
    }
}

impl<T: Addressable, U: Traversal<T>> Server<'_, '_, T, U> {
    /// Takes each walk to its end or out of the stretch; returns the number of steps.
    #[inline(always)]
    fn advance(&mut self, job: &Job<'_, T, U>, stretch: usize, is_last: bool) -> Result<u64> {
        let Self { reader, outbox, walks, found, shift } = self;
        let (mut steps, shift) = (0, *shift);
        let mut ahead = walks.chunks(PREFETCH_BATCH);
        ahead.next().into_iter().flatten().for_each(|walk| reader.prefetch(walk.position));
        for batch in walks.chunks(PREFETCH_BATCH) {
            for walk in ahead.next().unwrap_or_default() {
                reader.prefetch(walk.position);
            }
            for mut walk in batch.iter().copied() {
                steps += 1;
                while job.traversal.step(reader.at(walk.position)?, &mut walk, found) {
                    let needed = (walk.position >> shift) as usize;
                    if needed != stretch && !is_last {
                        outbox.push(needed, &walk)?;
                        break;
                    }
                    steps += 1;
                    if found.len() >= FINDINGS {
                        job.report(0, found)?;
                    }
                }
            }
            if found.len() >= FINDINGS {
                job.report(0, found)?;
            }
        }
        Ok(steps)
    }
}
