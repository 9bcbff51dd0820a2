//! Walks in memory: a thread steps one group of walks while the next rows of another load.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::{FINDINGS, Job, Traversal, Walk};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::spill::Addressable;

const GROUPS: usize = 2;
const LANES: usize = 32;
const TURNS: usize = 16;

pub(super) fn run<T: Addressable, U: Traversal<T>>(items: &[T], job: &Job<'_, T, U>) -> Result<()> {
    let (total, next) = (job.traversal.walks(), AtomicU64::new(0));
    let share = (total / job.resources.threads as u64 / 256).clamp(1, 1024);
    (0..job.resources.threads).into_par_iter().try_for_each(|_| {
        let mut groups: [Vec<_>; GROUPS] = Default::default();
        let (mut waiting, mut found) = (Vec::new(), Vec::new());
        let (mut steps, mut has_more) = (0, true);
        while has_more || !waiting.is_empty() || groups.iter().any(|group| !group.is_empty()) {
            while has_more && waiting.len() < GROUPS * LANES {
                let first = next.fetch_add(share, Relaxed).min(total);
                job.traversal.start(first..total.min(first + share), &mut waiting)?;
                has_more = first + share < total;
            }
            Cpu::chosen().run(
                #[inline(always)]
                || {
                    for turn in 0..GROUPS * TURNS {
                        let group = &mut groups[turn % GROUPS];
                        steps += group.len() as u64;
                        take_turn(items, job.traversal, group, &mut waiting, &mut found);
                    }
                },
            );
            if found.len() >= FINDINGS || steps >= 1 << 20 {
                job.report(std::mem::take(&mut steps), &mut found)?;
            }
        }
        job.report(steps, &mut found)
    })
}

#[inline(always)]
fn take_turn<T: Addressable, U: Traversal<T>>(
    items: &[T],
    traversal: &U,
    group: &mut Vec<Walk<U::State>>,
    waiting: &mut Vec<Walk<U::State>>,
    found: &mut Vec<U::Finding>,
) {
    let item = |position: u64| &items[(position >> T::SHIFT) as usize];
    for lane in (0..group.len()).rev() {
        if !traversal.step(item(group[lane].position), &mut group[lane], found) {
            group.swap_remove(lane);
        }
    }
    if group.len() < LANES {
        group.extend(waiting.drain(waiting.len().saturating_sub(LANES - group.len())..));
    }
    // A prefetch holds up later instructions until its address is translated. Only in a loop of
    // their own do enough of them overlap.
    for walk in group.iter().rev() {
        item(walk.position).prefetch(walk.position);
    }
}
