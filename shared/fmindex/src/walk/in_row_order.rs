//! LF walks through an index in memory, taken in the order of their rows.
//!
//! In a large index, a step to a random row waits less for its cache line than for the system's
//! page tables, and no prefetch hides that. But LF keeps the rows of one symbol in order. So each
//! thread steps all its walks in turn and queues them by the symbol that they met: the queues, one
//! after the other, are sorted again. New walks join anywhere, and a dozen rounds sort them in.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::queues::Queues;
use super::steppers::{Plain, Stepper};
use super::traversal::{FINDINGS, Job, Traversal, on_threads};
use crate::lf_table::{Lf, LfTable};
use crate::rank_index::RankIndex;
use ibb_dna::alphabet::Symbol;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::spill::Region;

/// More walks than one for so many rows gain nothing.
const ROWS_PER_WALK: u64 = 2048;
/// A thread needs this many to hide the wait for memory.
const LEAST_WALKS: u64 = 256;

pub fn run<U: Traversal<Lf>>(
    cpu: Cpu,
    job: &Job<'_, LfTable<'_, false>, U>,
    index: &RankIndex,
) -> Result<()> {
    let traversal = job.traversal;
    let rows = index.rows();
    let pages = index.pages().resident().expect("the index is in memory");
    let plain = || Plain { cpu, traversal, index, pages };
    #[cfg(target_arch = "x86_64")]
    {
        use super::segment_kernel::{SegmentKernel, suits};
        use super::traversal::Tally;

        let headers = index.pages().headers();
        let data = pages.data;
        let step = || traversal.ordinary_step().filter(|_| suits(cpu, headers, data));
        // Conditions that are constants keep the other kernels from being compiled.
        if const { matches!(U::TALLY, Some(Tally::Length)) } {
            if let Some(step) = step() {
                let kernel = || SegmentKernel::<2>::new(cpu, headers, data, step);
                return rounds(job, rows, || (kernel(), plain()));
            }
        } else if const { matches!(U::TALLY, Some(Tally::Hash)) }
            && let Some(step) = step()
        {
            let kernel = || SegmentKernel::<3>::new(cpu, headers, data, step);
            return rounds(job, rows, || (kernel(), plain()));
        }
    }
    rounds(job, rows, plain)
}

fn rounds<U: Traversal<Lf>, S: Stepper<U, COLUMNS>, const COLUMNS: bool>(
    job: &Job<'_, LfTable<'_, false>, U>,
    rows: u64,
    new_stepper: impl Fn() -> S + Sync,
) -> Result<()> {
    let total = job.traversal.walks();
    let threads = job.resources.threads as u64;
    let affordable = job.resources.memory / size_of::<S::Queued>() as u64;
    // Half of the walks start later, on whichever thread has room first.
    let shared = (total / 2).min(rows / ROWS_PER_WALK).min(affordable) / threads;
    let capacity = shared.max(total.div_ceil(threads).clamp(1, LEAST_WALKS));
    let next = AtomicU64::new(0);
    let claim = (capacity / 64).clamp(1, 1024);

    on_threads(threads, &|| {
        let bytes = Queues::<S::Queued, COLUMNS>::bytes_for(capacity as usize);
        let mut memory = Region::new(bytes)?;
        let mut stepper = new_stepper();
        let mut queues = Queues::new(bytemuck::cast_slice_mut(&mut memory));
        let mut round = VecDeque::new();
        let mut starting = Vec::new();
        let mut found = Vec::new();
        let mut active = 0;
        let mut steps = 0;
        let mut has_more = true;
        loop {
            while has_more && active + claim <= capacity {
                let first = next.fetch_add(claim, Relaxed).min(total);
                job.traversal.start(first..total.min(first + claim), &mut starting)?;
                has_more = first + claim < total;
                active += starting.len() as u64;
                starting.drain(..).for_each(|walk| queues.push(Symbol::Marker, stepper.pack(walk)));
            }
            if active == 0 {
                return job.report(steps, &mut found);
            }
            queues.move_to(&mut round);
            while let Some(chunk) = round.pop_front() {
                let stepped = stepper.step(&chunk, &round, &mut queues, &mut found);
                (steps, active) = (steps + stepped.steps, active - stepped.ended_walks);
                queues.release(chunk);
                if found.len() >= FINDINGS || steps >= 1 << 20 {
                    job.report(std::mem::take(&mut steps), &mut found)?;
                }
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use std::ops::Range;
    use std::sync::Mutex;

    use super::*;
    use crate::segments::{Finding, Measure, SampledRows, Sampler};
    use crate::tests::{index_of, mixed_symbols, resources};
    use crate::walk::{Walk, follow_lf};
    use ibb_dna::digest::SequenceHash;
    use ibb_runtime::process::report::Progress;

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
            let walks = index.rows() / 97;
            let pages = index.pages().resident().unwrap();
            let lf = |row, _| index.lf(pages.at(row), row).1;
            let expected = (0..walks).map(|n| [n, (0..=n % 9).fold(97 * n, lf)]);

            let found = Mutex::new(Vec::new());
            let progress = Progress::start("walking", None);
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

    /// The samples and links of all segments, as bytes.
    fn links<M: Measure>(cpu: Cpu, index: &RankIndex, spacing: u64) -> Vec<Vec<u8>> {
        let found = Mutex::new(Vec::new());
        let progress = Progress::start("walking", None);
        let bytes = |finding: &Finding<M>| match finding {
            Finding::Sample(sample) => bytemuck::bytes_of(sample).to_vec(),
            Finding::Link(link) => bytemuck::bytes_of(link).to_vec(),
        };
        let deliver = |some: &[Finding<M>]| {
            found.lock().unwrap().extend(some.iter().map(bytes));
            Ok(())
        };
        let table = &LfTable(index.pages());
        let sampled = SampledRows::new(index.rows(), 5, 256);
        let traversal = &Sampler::new(index.splitters_every(spacing), sampled, [0, 1]);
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
            // A gap, in which each step leads a little further.
            bwt.extend([Symbol::N; 150_000]);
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
