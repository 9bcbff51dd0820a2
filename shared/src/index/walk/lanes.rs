//! Walks in memory: each thread takes turns among its lanes, and prefetches a lane's next step.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::{FINDINGS, Job, Terrain, Tour, Walk};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::index::kernel::with_popcount;

const LANES: usize = 64;
const TURNS: usize = 16;

pub(super) fn run<T: Terrain, U: Tour<T>>(items: &[T], job: &Job<'_, T, U>) -> Result<()> {
    let (total, threads) = (job.tour.walks(), job.resources.threads);
    let share = (total / threads as u64 / 256).clamp(1, 1024);
    let next = AtomicU64::new(0);
    let work = |_| {
        let (mut lanes, mut waiting, mut found) = (Vec::new(), Vec::new(), Vec::new());
        let (mut steps, mut all_started) = (0, false);
        while !(all_started && waiting.is_empty() && lanes.is_empty()) {
            while waiting.len() < 4 * LANES && !all_started {
                let first = next.fetch_add(share, Relaxed).min(total);
                job.tour.start(first..total.min(first + share), &mut waiting)?;
                all_started = first + share >= total;
            }
            steps += with_popcount(
                Cpu::chosen(),
                #[inline(always)]
                || take_turns(items, job.tour, &mut lanes, &mut waiting, &mut found),
            );
            if found.len() >= FINDINGS || steps >= 1 << 20 {
                job.report(std::mem::take(&mut steps), &mut found)?;
            }
        }
        job.report(steps, &mut found)
    };
    (0..threads).into_par_iter().try_for_each(|thread| {
        work(thread).inspect_err(|_| {
            next.fetch_max(total, Relaxed);
        })
    })
}

/// Returns the number of steps.
#[inline(always)]
fn take_turns<T: Terrain, U: Tour<T>>(
    items: &[T],
    tour: &U,
    lanes: &mut Vec<Walk<U::State>>,
    waiting: &mut Vec<Walk<U::State>>,
    found: &mut Vec<U::Finding>,
) -> u64 {
    lanes.extend(waiting.drain(waiting.len().saturating_sub(LANES - lanes.len())..));
    let mut steps = 0;
    for _ in 0..TURNS {
        steps += lanes.len() as u64;
        let (mut open, mut lane) = (&mut lanes[..], 0);
        while let Some(walk) = open.get_mut(lane) {
            if !tour.step(&items[(walk.position >> T::SHIFT) as usize], walk, found) {
                let Some(fresh) = waiting.pop() else {
                    let last = open.len() - 1;
                    open[lane] = open[last];
                    open = &mut open[..last];
                    continue;
                };
                *walk = fresh;
            }
            items[(walk.position >> T::SHIFT) as usize].prefetch(walk.position);
            lane += 1;
        }
        let open = open.len();
        lanes.truncate(open);
    }
    steps
}
