//! Walks through a table in memory. Each thread has a few batches of walks, and steps one of them
//! while the items of the others are on their way from memory. The threads share only a counter.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::traversal::{FINDINGS, Job, Traversal, on_threads};
use crate::table::{BATCH, Table};
use ibb_runtime::error::Result;

const BATCHES: usize = 3;
/// The steps of each batch between two looks at the counter and the findings.
const ROUNDS: usize = 16;

pub fn run<T: Table, U: Traversal<T::Item>>(job: &Job<'_, T, U>) -> Result<()> {
    let total = job.traversal.walks();
    let threads = job.resources.threads as u64;
    let next = AtomicU64::new(0);
    let claim = (total / threads / 256).clamp(1, 1024);
    // A few long walks must not all go to the thread that starts first.
    let in_flight = total.div_ceil(threads).clamp(1, (BATCHES * BATCH) as u64) as usize;
    let width = in_flight.div_ceil(BATCHES);
    on_threads(threads, &|| {
        let reader = job.table.reader_of(1)?;
        let mut batches: [(Vec<_>, _); BATCHES] = Default::default();
        let mut waiting = Vec::new();
        let mut found = Vec::new();
        let mut steps = 0;
        let mut has_more = true;
        loop {
            let active: usize = batches.iter().map(|(walks, _)| walks.len()).sum();
            let wanted = if claim > 1 { 2 * in_flight } else { in_flight };
            while has_more && active + waiting.len() < wanted {
                let first = next.fetch_add(claim, Relaxed).min(total);
                job.traversal.start(first..total.min(first + claim), &mut waiting)?;
                has_more = first + claim < total;
            }
            if active + waiting.len() == 0 {
                return job.report(steps, &mut found);
            }
            job.compiled(
                #[inline(always)]
                || {
                    for turn in 0..BATCHES * ROUNDS {
                        let (walks, batch) = &mut batches[turn % BATCHES];
                        steps += walks.len() as u64;
                        let mut ended = job.step(&reader, batch, walks, &mut found);
                        while let Some(at) = ended.checked_ilog2() {
                            walks.swap_remove(at as usize);
                            ended ^= 1 << at;
                        }
                        while walks.len() < width
                            && let Some(walk) = waiting.pop()
                        {
                            walks.push(walk);
                        }
                        job.prepare(&reader, batch, walks);
                        for (later, is_second) in [(BATCHES - 1, false), (1, true)] {
                            for walk in &batches[(turn + later) % BATCHES].0 {
                                job.traversal.look_ahead(walk, is_second);
                            }
                        }
                    }
                },
            );
            if found.len() >= FINDINGS || steps >= 1 << 20 {
                job.report(std::mem::take(&mut steps), &mut found)?;
            }
        }
    })
}
