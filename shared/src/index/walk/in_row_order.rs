//! LF walks through an index in memory, taken in the order of their rows.
//!
//! In a large index, a step to a random row waits less for its cache line than for the system's
//! page tables, and no prefetch hides that. But LF keeps the rows of one symbol in order. So each
//! thread steps all its walks in turn and queues them by the symbol that they met: the queues, one
//! after the other, are sorted again. New walks join anywhere, and a dozen rounds sort them in.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;
use rayon::prelude::*;

use super::traversal::{FINDINGS, Job, Traversal, Walk};
use crate::cpu::Cpu;
use crate::dna::alphabet::Symbol;
use crate::error::Result;
use crate::index::lf_table::{Lf, LfTable};
use crate::index::rank_index::RankIndex;
use crate::spill::Region;

const CHUNK: usize = 512;
/// Each queue has an open chunk, and one that the last round left partly filled.
const EXTRA_CHUNKS: usize = 2 * Symbol::ALL.len() + 2;
/// Rows are prefetched this far ahead, a few together. Processors drop longer bursts.
const AHEAD: usize = 16;
const TOGETHER: usize = 4;
/// More walks than one for so many rows gain nothing.
const ROWS_PER_WALK: u64 = 1024;
/// A thread needs this many to hide the wait for memory.
const LEAST_WALKS: u64 = 256;

pub fn run<U: Traversal<Lf>>(job: &Job<'_, LfTable<'_>, U>, index: &RankIndex) -> Result<()> {
    let (total, threads) = (job.traversal.walks(), job.resources.threads as u64);
    let affordable = job.resources.memory / size_of::<Walk<U::State>>() as u64;
    // Half of the walks start later, on whichever thread has room first.
    let shared = (total / 2).min(index.rows() / ROWS_PER_WALK).min(affordable) / threads;
    let capacity = shared.max(total.div_ceil(threads).clamp(1, LEAST_WALKS));
    let (next, claim) = (AtomicU64::new(0), (capacity / 64).clamp(1, 1024));

    (0..threads).into_par_iter().try_for_each(|_| {
        let chunks = capacity as usize / CHUNK + EXTRA_CHUNKS;
        let mut memory = Region::new(chunks * CHUNK * size_of::<Walk<U::State>>())?;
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
                let walks = &chunk.walks[..chunk.len];
                steps += walks.len() as u64;
                active -= Cpu::chosen().run(
                    #[inline(always)]
                    || step(job.traversal, index, walks, &mut queues, &mut found),
                );
                queues.free.push(chunk.walks);
                if found.len() >= FINDINGS || steps >= 1 << 20 {
                    job.report(std::mem::take(&mut steps), &mut found)?;
                }
            }
        }
    })
}

/// Takes one step of each walk, and queues those that go on. Returns how many have ended.
#[inline(always)]
fn step<U: Traversal<Lf>>(
    traversal: &U,
    index: &RankIndex,
    walks: &[Walk<U::State>],
    queues: &mut Queues<'_, Walk<U::State>>,
    found: &mut Vec<U::Finding>,
) -> u64 {
    let (pages, mut ended) = (index.pages().resident().expect("the index is in memory"), 0);
    walks.iter().take(AHEAD).for_each(|walk| pages.prefetch(walk.position));
    for (at, mut walk) in walks.iter().copied().enumerate() {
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
        let (symbol, row) = pages.lf(walk.position);
        if traversal.step(&Lf { symbol, row }, &mut walk, found) {
            queues.push(symbol, walk);
        } else {
            ended += 1;
        }
    }
    ended
}

struct Chunk<'a, W> {
    walks: &'a mut [W; CHUNK],
    len: usize,
}

/// One queue for each symbol. The chunk that was read last is filled next, so it is in the cache.
struct Queues<'a, W> {
    open: [Chunk<'a, W>; Symbol::ALL.len()],
    full: [Vec<Chunk<'a, W>>; Symbol::ALL.len()],
    free: Vec<&'a mut [W; CHUNK]>,
}

impl<'a, W: Pod> Queues<'a, W> {
    fn new(memory: &'a mut [W]) -> Self {
        let mut free: Vec<_> = memory.as_chunks_mut().0.iter_mut().rev().collect();
        let open = Symbol::ALL.map(|_| Self::empty_chunk(&mut free));
        Self { open, full: Default::default(), free }
    }

    fn empty_chunk(free: &mut Vec<&'a mut [W; CHUNK]>) -> Chunk<'a, W> {
        Chunk { walks: free.pop().expect("there are chunks for all walks"), len: 0 }
    }

    #[inline(always)]
    fn push(&mut self, symbol: Symbol, walk: W) {
        let open = &mut self.open[symbol as usize];
        open.walks[open.len % CHUNK] = walk;
        open.len += 1;
        if open.len == CHUNK {
            self.close(symbol as usize);
        }
    }

    #[cold]
    fn close(&mut self, queue: usize) {
        let empty = Self::empty_chunk(&mut self.free);
        self.full[queue].push(std::mem::replace(&mut self.open[queue], empty));
    }

    /// Hands all walks over, queue after queue.
    fn move_to(&mut self, round: &mut VecDeque<Chunk<'a, W>>) {
        for queue in 0..self.open.len() {
            if self.open[queue].len > 0 {
                self.close(queue);
            }
            round.extend(self.full[queue].drain(..));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;
    use std::sync::Mutex;

    use super::*;
    use crate::index::tests::{index_of, mixed_symbols, resources};
    use crate::index::walk::follow_lf;
    use crate::process::report::Progress;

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
}
