//! The two ways to take one step of each walk in a chunk: plainly, and with the kernel.

use std::collections::VecDeque;

use bytemuck::Pod;

use super::queues::{CHUNK, Chunk, Queues};
#[cfg(target_arch = "x86_64")]
use super::segment_kernel::SegmentKernel;
use super::traversal::{Traversal, Walk};
use crate::lf_table::Lf;
use crate::pages::PageView;
use crate::rank_index::RankIndex;
use ibb_dna::alphabet::Symbol;
use ibb_runtime::compiled;
use ibb_runtime::cpu::Cpu;

/// Rows are prefetched this far ahead.
const AHEAD: usize = 32;

/// A walk that `N` moves by fewer rows than this may well stay in its run.
#[cfg(target_arch = "x86_64")]
const NEAR: u64 = 1 << 14;

/// What became of a chunk.
pub struct Stepped {
    pub steps: u64,
    pub ended_walks: u64,
}

/// Each thread has one.
pub trait Stepper<U: Traversal<Lf>, const COLUMNS: bool> {
    /// A walk as it waits in a queue.
    type Queued: Pod;

    fn pack(&self, walk: Walk<U::State>) -> Self::Queued;

    /// Queues the walks that go on. `later` is the rest of the round.
    fn step(
        &mut self,
        chunk: &Chunk<'_, Self::Queued, COLUMNS>,
        later: &VecDeque<Chunk<'_, Self::Queued, COLUMNS>>,
        queues: &mut Queues<'_, Self::Queued, COLUMNS>,
        found: &mut Vec<U::Finding>,
    ) -> Stepped;
}

pub struct Plain<'a, U> {
    pub cpu: Cpu,
    pub traversal: &'a U,
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub index: &'a RankIndex,
    pub pages: PageView<'a>,
}

impl<U: Traversal<Lf>> Stepper<U, false> for Plain<'_, U> {
    type Queued = Walk<U::State>;

    fn pack(&self, walk: Walk<U::State>) -> Self::Queued {
        walk
    }

    fn step(
        &mut self,
        chunk: &Chunk<'_, Self::Queued, false>,
        _: &VecDeque<Chunk<'_, Self::Queued, false>>,
        queues: &mut Queues<'_, Self::Queued, false>,
        found: &mut Vec<U::Finding>,
    ) -> Stepped {
        let Self { cpu, traversal, pages, .. } = *self;
        let ended_walks = step_plainly(cpu, traversal, pages, chunk.walks(), queues, found);
        Stepped { steps: chunk.len as u64, ended_walks }
    }
}

fn step_plainly<U: Traversal<Lf>>(
    cpu: Cpu,
    traversal: &U,
    pages: PageView<'_>,
    walks: &[Walk<U::State>],
    queues: &mut Queues<'_, Walk<U::State>, false>,
    found: &mut Vec<U::Finding>,
) -> u64 {
    let mut rows = [0; CHUNK];
    rows.iter_mut().zip(walks).for_each(|(row, walk)| *row = walk.position);
    let mut answers = [Lf { symbol: Symbol::Marker, row: 0 }; CHUNK];
    look_up(cpu, pages, &rows[..walks.len()], &mut answers);
    let mut ended = 0;
    for (&(mut walk), lf) in walks.iter().zip(&answers) {
        match traversal.step(lf, &mut walk, found) {
            true => queues.push(lf.symbol, walk),
            false => ended += 1,
        }
    }
    ended
}

/// A loop of its own: beside the steps, each query would wait until the walk before is stored.
#[inline(never)]
fn look_up(cpu: Cpu, pages: PageView<'_>, rows: &[u64], answers: &mut [Lf]) {
    compiled!(cpu, || {
        rows.iter().take(AHEAD).for_each(|&row| pages.prefetch(row));
        for (at, (&row, answer)) in rows.iter().zip(answers).enumerate() {
            if let Some(&later) = rows.get(at + AHEAD) {
                pages.prefetch(later);
            }
            *answer = lf_at(pages, row);
        }
    });
}

#[inline(always)]
fn lf_at(pages: PageView<'_>, row: u64) -> Lf {
    let (symbol, row) = pages.lf(row);
    Lf { symbol, row }
}

/// The kernel, and the plain way for the steps that it leaves.
#[cfg(target_arch = "x86_64")]
impl<U: Traversal<Lf>, const LIMBS: usize> Stepper<U, true>
    for (SegmentKernel<'_, LIMBS>, Plain<'_, U>)
where
    [u64; LIMBS]: Pod,
{
    type Queued = [u64; LIMBS];

    fn pack(&self, walk: Walk<U::State>) -> Self::Queued {
        self.0.pack(walk)
    }

    fn step(
        &mut self,
        chunk: &Chunk<'_, Self::Queued, true>,
        later: &VecDeque<Chunk<'_, Self::Queued, true>>,
        queues: &mut Queues<'_, Self::Queued, true>,
        found: &mut Vec<U::Finding>,
    ) -> Stepped {
        let kernel = &mut self.0;
        let &mut Plain { cpu, traversal, index, pages } = &mut self.1;
        let walks = (chunk.columns(), chunk.len);
        let later = [0, 1].map(|number| later.get(number).map(Chunk::columns));
        let mut rest = Some(0);
        while let Some(first) = rest {
            rest = queues.fill(|open| {
                kernel.step(walks, later, first, open.each_mut().map(Chunk::open_end))
            });
        }
        compiled!(cpu, || {
            // In a page of runs, the kernel has only fetched the head.
            let mut ahead = kernel.left().map(|at| chunk.columns()[0][at]);
            for row in ahead.by_ref().take(AHEAD) {
                pages.prefetch_in_stages(row, 2);
            }
            for at in kernel.sampled() {
                traversal.sample(&kernel.unpack(chunk.get(at)), found);
            }
            let mut stepped = Stepped { steps: chunk.len as u64, ended_walks: 0 };
            for at in kernel.left() {
                if let Some(row) = ahead.next() {
                    pages.prefetch_in_stages(row, 2);
                }
                let mut walk: Walk<U::State> = kernel.unpack(chunk.get(at));
                let row = walk.position;
                let mut lf = lf_at(pages, walk.position);
                let mut goes_on = traversal.step(&lf, &mut walk, found);
                // In a gap, LF leads a few rows on in the same run of `N`, again and again.
                if goes_on && lf.symbol == Symbol::N && lf.row.wrapping_sub(row) < NEAR {
                    let (_, targets) = index.lf_of_run(pages.at(row), row..index.rows());
                    while goes_on && lf.row - row < targets.end - targets.start {
                        lf.row += targets.start - row;
                        goes_on = traversal.step(&lf, &mut walk, found);
                        stepped.steps += 1;
                    }
                }
                match goes_on {
                    true => queues.push(lf.symbol, kernel.pack(walk)),
                    false => stepped.ended_walks += 1,
                }
            }
            stepped
        })
    }
}
