//! Walks on disk: each waits in the bin of the stretch of the array that it needs next.
//!
//! A pass goes over the stretches in order and reads only the blocks that walks ask for. A walk
//! that moves to a later stretch is served again in the same pass, so a pass makes about two steps.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::{FINDINGS, Job, Terrain, Tour, Walk};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::index::array::{Array, Reader};
use crate::index::bins::{Bins, with_bins};
use crate::index::kernel::with_popcount;

const STARTS: u64 = 2048;
const PREFETCH_DISTANCE: usize = 16;

pub(super) fn run<T: Terrain, U: Tour<T>>(array: &Array<T>, job: &Job<'_, T, U>) -> Result<()> {
    let (total, threads) = (job.tour.walks(), job.resources.threads);
    let half = job.resources.with_memory(job.resources.memory / 2);
    // Small stretches stay in cache, but their bins share the memory and should get large blocks.
    let preferred = (array.blocks() / (half.memory >> 16).max(1)).max(16).next_power_of_two();
    let affordable = half.memory / (threads * Array::<T>::SEALED_BYTES) as u64;
    let blocks = 1 << preferred.min(affordable).max(1).ilog2();
    let shift = T::SHIFT + Array::<T>::BLOCK_SHIFT + usize::ilog2(blocks);
    let stretches = array.blocks().div_ceil(blocks as u64) as usize;
    let mut readers = (0..threads).map(|_| array.reader_of(blocks)).collect::<Result<Vec<_>>>()?;
    with_bins(stretches, total, &half, |bins| {
        let mut pass = Pass { job, bins, shift, is_last: false };
        (0..total.div_ceil(STARTS)).into_par_iter().try_for_each(|share| {
            let mut walks = Vec::new();
            job.tour.start(share * STARTS..total.min((share + 1) * STARTS), &mut walks)?;
            pass.park(&walks)
        })?;
        while !pass.is_last {
            // So few walks share no reads, and may as well run to their ends.
            let left: u64 = (0..stretches).map(|stretch| bins.records_in(stretch)).sum();
            pass.is_last = left <= (array.blocks() / 8).max(8);
            let next = AtomicUsize::new(0);
            readers.par_iter_mut().try_for_each(|reader| {
                let claims = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                pass.serve(reader, claims.take_while(|&stretch| stretch < stretches))
            })?;
        }
        Ok(())
    })
}

struct Pass<'a, 'b, T: Terrain, U: Tour<T>> {
    job: &'a Job<'a, T, U>,
    bins: &'a Bins<'b, Walk<U::State>>,
    /// A stretch covers `2^shift` positions.
    shift: u32,
    is_last: bool,
}

impl<T: Terrain, U: Tour<T>> Pass<'_, '_, T, U> {
    fn park(&self, walks: &[Walk<U::State>]) -> Result<()> {
        self.bins.distribute(walks, |walk| (walk.position >> self.shift) as usize)
    }

    fn serve(
        &self,
        reader: &mut Reader<'_, T>,
        stretches: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let (mut walks, mut found) = (Vec::new(), Vec::new());
        for stretch in stretches {
            while self.bins.take(stretch, &mut walks)? {
                with_popcount(
                    Cpu::chosen(),
                    #[inline(always)]
                    || self.advance(reader, stretch as u64, &mut walks, &mut found),
                )?;
                self.park(&walks)?;
            }
        }
        self.job.report(0, &mut found)
    }

    /// Takes each walk to its end or out of the stretch, and keeps those that go on.
    #[inline(always)]
    fn advance(
        &self,
        reader: &mut Reader<'_, T>,
        stretch: u64,
        walks: &mut Vec<Walk<U::State>>,
        found: &mut Vec<U::Finding>,
    ) -> Result<()> {
        let (mut kept, mut steps) = (0, 0);
        for index in 0..walks.len() {
            if let Some(ahead) = walks.get(index + PREFETCH_DISTANCE) {
                reader.prefetch(ahead.position);
            }
            let mut walk = walks[index];
            loop {
                steps += 1;
                let goes_on = self.job.tour.step(reader.at(walk.position)?, &mut walk, found);
                if found.len() >= FINDINGS {
                    self.job.report(0, found)?;
                }
                if !goes_on {
                    break;
                }
                if walk.position >> self.shift != stretch && !self.is_last {
                    walks[kept] = walk;
                    kept += 1;
                    break;
                }
            }
        }
        walks.truncate(kept);
        self.job.progress.advance(steps);
        Ok(())
    }
}
