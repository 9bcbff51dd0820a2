//! LF walks through an index in memory, taken in the order of their rows.
//!
//! In a large index, a step to a random row waits less for its cache line than for the system's
//! page tables, and no prefetch hides that. But LF keeps the rows of one symbol in order. So each
//! thread steps all its walks in turn and queues them by the symbol that they met: the queues, one
//! after the other, are sorted again. New walks join anywhere, and a dozen rounds sort them in.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::queues::{CHUNK, Chunk, Queues};
#[cfg(target_arch = "x86_64")]
use super::segment_kernel::{SegmentKernel, Steps};
use super::traversal::{FINDINGS, Job, Traversal, Walk};
use crate::cpu::Cpu;
use crate::dna::alphabet::Symbol;
use crate::error::Result;
use crate::index::lf_table::{Lf, LfTable};
use crate::index::pages::PageView;
use crate::index::rank_index::RankIndex;
use crate::spill::Region;

/// Rows are prefetched this far ahead, a few together. Processors drop longer bursts.
const AHEAD: usize = 32;
const TOGETHER: usize = 4;
/// More walks than one for so many rows gain nothing.
const ROWS_PER_WALK: u64 = 4096;
/// A thread needs this many to hide the wait for memory.
const LEAST_WALKS: u64 = 256;

pub fn run<U: Traversal<Lf>>(
    cpu: Cpu,
    job: &Job<'_, LfTable<'_>, U>,
    index: &RankIndex,
) -> Result<()> {
    let (traversal, pages) = (job.traversal, index.pages());
    let view = pages.resident().expect("the index is in memory");
    #[cfg(target_arch = "x86_64")]
    if let Some(step) = traversal.ordinary_step()
        && let Some(kernel) = SegmentKernel::new(cpu, pages.entries(), view.data, step)
    {
        return rounds(job, index.rows(), |steps: &mut Steps, (chunk, next), queues, found| {
            kernel.look_up(chunk.first_words(), next.map_or(&[], Chunk::first_words), steps);
            cpu.run(
                #[inline(always)]
                || step_with_kernel(traversal, view, (&kernel, steps), chunk, queues, found),
            )
        });
    }
    rounds(job, index.rows(), |(): &mut (), (chunk, _), queues, found| {
        cpu.run(
            #[inline(always)]
            || step(traversal, view, chunk.walks(), queues, found),
        )
    })
}

/// `step_chunk` takes one step of each walk, queues those that go on, and counts the others.
/// It is shown the next chunk too, and each thread has a `Workspace` for it.
fn rounds<U: Traversal<Lf>, Workspace: Default, const COLUMNS: bool>(
    job: &Job<'_, LfTable<'_>, U>,
    rows: u64,
    step_chunk: impl Sync
    + Fn(
        &mut Workspace,
        (&Chunk<'_, Walk<U::State>, COLUMNS>, Option<&Chunk<'_, Walk<U::State>, COLUMNS>>),
        &mut Queues<'_, Walk<U::State>, COLUMNS>,
        &mut Vec<U::Finding>,
    ) -> u64,
) -> Result<()> {
    let (total, threads) = (job.traversal.walks(), job.resources.threads as u64);
    let affordable = job.resources.memory / size_of::<Walk<U::State>>() as u64;
    // Half of the walks start later, on whichever thread has room first.
    let shared = (total / 2).min(rows / ROWS_PER_WALK).min(affordable) / threads;
    let capacity = shared.max(total.div_ceil(threads).clamp(1, LEAST_WALKS));
    let (next, claim) = (AtomicU64::new(0), (capacity / 64).clamp(1, 1024));

    (0..threads).into_par_iter().try_for_each(|_| {
        let bytes = Queues::<Walk<U::State>, COLUMNS>::bytes_for(capacity as usize);
        let (mut memory, mut workspace) = (Region::new(bytes)?, Workspace::default());
        let mut queues = Queues::new(bytemuck::cast_slice_mut(&mut memory));
        let (mut round, mut starting, mut found) = (VecDeque::new(), Vec::new(), Vec::new());
        let (mut active, mut steps, mut has_more) = (0, 0, true);
        loop {
            while has_more && active + claim <= capacity {
                let first = next.fetch_add(claim, Relaxed).min(total);
                job.traversal.start(first..total.min(first + claim), &mut starting)?;
                has_more = first + claim < total;
                active += starting.len() as u64;
                starting.drain(..).for_each(|walk| queues.push(Symbol::Marker, walk));
            }
            if active == 0 {
                return job.report(steps, &mut found);
            }
            queues.move_to(&mut round);
            while let Some(chunk) = round.pop_front() {
                steps += chunk.len as u64;
                active -=
                    step_chunk(&mut workspace, (&chunk, round.front()), &mut queues, &mut found);
                queues.release(chunk);
                if found.len() >= FINDINGS || steps >= 1 << 20 {
                    job.report(std::mem::take(&mut steps), &mut found)?;
                }
            }
        }
    })
}

#[inline(always)]
fn step<U: Traversal<Lf>>(
    traversal: &U,
    pages: PageView<'_>,
    walks: &[Walk<U::State>],
    queues: &mut Queues<'_, Walk<U::State>, false>,
    found: &mut Vec<U::Finding>,
) -> u64 {
    let (mut answers, mut ended) = ([Lf { symbol: Symbol::Marker, row: 0 }; CHUNK], 0);
    walks.iter().take(AHEAD).for_each(|walk| pages.prefetch(walk.position));
    for (at, (walk, answer)) in walks.iter().zip(&mut answers).enumerate() {
        if at % TOGETHER == 0 {
            let later = walks.get(at + AHEAD..).unwrap_or_default();
            match later.first_chunk::<TOGETHER>() {
                Some(group) => {
                    for walk in group {
                        pages.prefetch(walk.position);
                    }
                }
                None => later.iter().for_each(|walk| pages.prefetch(walk.position)),
            }
        }
        *answer = lf_at(pages, walk.position);
    }
    // In the loop above, each query would wait until it is known where the walk before is stored.
    for (&walk, lf) in walks.iter().zip(&answers) {
        ended += u64::from(!step_and_queue(traversal, lf, walk, queues, found));
    }
    ended
}

#[inline(always)]
fn lf_at(pages: PageView<'_>, row: u64) -> Lf {
    let (symbol, row) = pages.lf(row);
    Lf { symbol, row }
}

/// The plain step of one walk. Tells whether the walk goes on.
#[inline(always)]
fn step_and_queue<U: Traversal<Lf>, const COLUMNS: bool>(
    traversal: &U,
    lf: &Lf,
    mut walk: Walk<U::State>,
    queues: &mut Queues<'_, Walk<U::State>, COLUMNS>,
    found: &mut Vec<U::Finding>,
) -> bool {
    let goes_on = traversal.step(lf, &mut walk, found);
    if goes_on {
        queues.push(lf.symbol, walk);
    }
    goes_on
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn step_with_kernel<U: Traversal<Lf>>(
    traversal: &U,
    pages: PageView<'_>,
    (kernel, steps): (&SegmentKernel<'_>, &mut Steps),
    chunk: &Chunk<'_, Walk<U::State>, true>,
    queues: &mut Queues<'_, Walk<U::State>, true>,
    found: &mut Vec<U::Finding>,
) -> u64 {
    let (walks, mut next, mut ended) = ((chunk.columns(), chunk.len), 0, 0);
    while next < chunk.len {
        next = queues
            .fill(|open| kernel.queue(walks, next, steps, open.each_mut().map(Chunk::open_end)));
    }
    for (at, known) in steps.left() {
        let walk = chunk.get(at);
        let lf = match known {
            Some(lf) => lf,
            None => lf_at(pages, walk.position),
        };
        ended += u64::from(!step_and_queue(traversal, &lf, walk, queues, found));
    }
    ended
}

#[cfg(test)]
mod tests {
    use std::ops::Range;
    use std::sync::Mutex;

    use super::*;
    use crate::dna::digest::SequenceHash;
    use crate::index::segments::{Link, Linking, Measure};
    use crate::index::tests::{index_of, mixed_symbols, resources};
    use crate::index::walk::follow_lf;
    use crate::process::report::Progress;
    use crate::spill::Entry;

    /// Walk `n` begins at row `97 n`, takes `n % 9 + 1` steps, and reports where it ends.
    struct Short(u64);

    impl Traversal<Lf> for Short {
        type State = [u64; 2];
        type Finding = [u64; 2];

        fn walks(&self) -> u64 {
            self.0
        }

        fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<[u64; 2]>>) -> Result<()> {
            walks.extend(numbers.map(|n| Walk { position: 97 * n, state: [n, n % 9] }));
            Ok(())
        }

        fn step(&self, lf: &Lf, walk: &mut Walk<[u64; 2]>, found: &mut Vec<[u64; 2]>) -> bool {
            let [number, left] = walk.state;
            *walk = Walk { position: lf.row, state: [number, left.saturating_sub(1)] };
            found.extend((left == 0).then_some([number, lf.row]));
            left > 0
        }
    }

    #[test]
    fn queues_of_many_chunks_end_where_single_walks_do() {
        // With the second mixture, one queue gets nearly all walks.
        for kinds in [&[0, 1, 2][..], &[4]] {
            let bwt = mixed_symbols(&mut fastrand::Rng::with_seed(1), 5_000_000, kinds);
            let index = index_of(&bwt, Default::default(), 1 << 30);
            let (walks, pages) = (index.rows() / 97, index.pages().resident().unwrap());
            let lf = |row, _| index.lf(pages.at(row), row).1;
            let expected = (0..walks).map(|n| [n, (0..=n % 9).fold(97 * n, lf)]);

            let (found, progress) = (Mutex::new(Vec::new()), Progress::start("walking", None));
            let deliver = |some: &[[u64; 2]]| {
                found.lock().unwrap().extend_from_slice(some);
                Ok(())
            };
            follow_lf(&index, &Short(walks), &resources(1 << 30), &progress, &deliver).unwrap();
            let mut found = found.into_inner().unwrap();
            found.sort_unstable();
            assert!(expected.eq(found));
        }
    }

    /// The links of all segments, as bytes.
    fn links<M: Measure>(cpu: Cpu, index: &RankIndex, spacing: u64) -> Vec<Vec<u8>> {
        let (found, progress) = (Mutex::new(Vec::new()), Progress::start("walking", None));
        let deliver = |some: &[Entry<Link<M>>]| {
            found.lock().unwrap().extend(some.iter().map(|link| bytemuck::bytes_of(link).to_vec()));
            Ok(())
        };
        let (table, traversal) = (&index.lf_table(), &Linking::new(index.splitters_every(spacing)));
        let resources = &resources(1 << 30);
        let job = Job { table, traversal, resources, progress: &progress, deliver: &deliver };
        run(cpu, &job, index).unwrap();
        let mut found = found.into_inner().unwrap();
        found.sort_unstable();
        found
    }

    #[test]
    fn every_instruction_set_finds_the_same_links() {
        // Two planes with a page of markers, and then all layouts.
        for (kinds, spacing) in [(&[1][..], 64), (&[0, 1, 1, 1, 1, 1, 2, 4], 512)] {
            let mut random = fastrand::Rng::with_seed(2);
            let mut bwt = mixed_symbols(&mut random, 3_000_000, kinds);
            bwt.extend(mixed_symbols(&mut random, 1_000, &[0]));
            let index = index_of(&bwt, Default::default(), 1 << 30);
            let both = |cpu| {
                (links::<u64>(cpu, &index, spacing), links::<SequenceHash>(cpu, &index, spacing))
            };
            let mut each = Cpu::available().map(both);
            let plain = each.next().unwrap();
            assert!(plain.0.len() > 5_000 && each.all(|links| links == plain));
        }
    }
}
