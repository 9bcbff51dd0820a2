//! The threads that work on buckets side by side, and the clock that shows how well they do.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;
use ibb_shared::process::report;

use super::keys::Level;
use super::merge::Merger;

pub struct Workers {
    mergers: Vec<Merger>,
    begun: Instant,
    /// Over all stretches that had tasks for several workers: their length, and the work in them.
    parallel_time: Duration,
    parallel_work: Duration,
    pace: u64,
}

impl Workers {
    pub fn new(count: usize, cpu: Cpu) -> Self {
        let mergers = (0..count).map(|_| Merger::new(cpu)).collect();
        Self {
            mergers,
            begun: Instant::now(),
            parallel_time: Duration::ZERO,
            parallel_work: Duration::ZERO,
            pace: 0,
        }
    }

    pub fn count(&self) -> usize {
        self.mergers.len()
    }

    /// The picoseconds that a unit of cost has lately taken in [`Self::run_paced`]; 0 if unknown.
    pub fn pace(&self) -> u64 {
        self.pace
    }

    /// [`Self::run`], for tasks whose costs are comparable from one call to the next.
    pub fn run_paced<T: Send, R: Send>(
        &mut self,
        tasks: Vec<(u64, T)>,
        work: impl Fn(&mut Merger, T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        const WORTH_TIMING: u64 = 1 << 17;
        let (cost, begun) = (tasks.iter().map(|(cost, _)| cost).sum::<u64>(), Instant::now());
        let results = self.run(tasks, work)?;
        if cost >= WORTH_TIMING {
            let now = (1000 * begun.elapsed().as_nanos() / u128::from(cost)) as u64;
            // One stall, such as for fresh memory, must not move buckets.
            self.pace =
                if self.pace == 0 { now } else { (3 * self.pace + now.min(self.pace / 4 * 5)) / 4 };
        }
        Ok(results)
    }

    /// Runs the tasks, the costliest first so that the last ones even out. Results come in any
    /// order. Costs are in words; too little work for a thread stays on this one.
    pub fn run<T: Send, R: Send>(
        &mut self,
        mut tasks: Vec<(u64, T)>,
        work: impl Fn(&mut Merger, T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        const WORTH_A_THREAD: u64 = 4096;
        let worthwhile =
            (tasks.iter().map(|(cost, _)| cost).sum::<u64>() / WORTH_A_THREAD) as usize;
        let (threads, mut results) = (worthwhile.min(tasks.len()), Vec::with_capacity(tasks.len()));
        tasks.sort_unstable_by_key(|&(cost, _)| cost);
        let (tasks, begun) = (Mutex::new(tasks), Instant::now());
        let lock = || tasks.lock().unwrap_or_else(PoisonError::into_inner);
        let next = || lock().pop();
        let serve = |merger: &mut Merger| {
            let (begun, mut results) = (Instant::now(), Vec::new());
            while let Some((_, task)) = next() {
                results.push(work(merger, task).inspect_err(|_| lock().clear())?);
            }
            Ok((results, begun.elapsed()))
        };

        let mut outcomes: Vec<Result<(Vec<R>, Duration)>> = Vec::new();
        outcomes.resize_with(threads.clamp(1, self.count()), || Ok(Default::default()));
        let (working, present) =
            (AtomicUsize::new(outcomes.len()), AtomicUsize::new(outcomes.len()));
        let shift = |merger, outcome: &mut _| {
            *outcome = serve(merger);
            linger(&working);
        };
        rayon::in_place_scope(|scope| {
            let mut shifts = self.mergers.iter_mut().zip(&mut outcomes);
            let own = shifts.next();
            for (merger, outcome) in shifts {
                scope.spawn(|_| {
                    shift(merger, outcome);
                    present.fetch_sub(1, Relaxed);
                });
            }
            own.into_iter().for_each(|(merger, outcome)| shift(merger, outcome));
            linger(&present);
        });
        let mut busy = Duration::ZERO;
        for outcome in outcomes {
            let (own_results, time) = outcome?;
            results.extend(own_results);
            busy += time;
        }
        if threads > 1 {
            self.parallel_time += begun.elapsed();
            self.parallel_work += busy;
        }
        Ok(results)
    }

    /// All time outside the parallel stretches counts as serial, waits for input and output too.
    pub fn report(&self, level: Level) {
        let serial = self.begun.elapsed().saturating_sub(self.parallel_time).as_secs_f64();
        let (time, work) = (self.parallel_time.as_secs_f64(), self.parallel_work.as_secs_f64());
        let balance = if time > 0.0 { work / time / self.count() as f64 } else { 1.0 };
        for line in [
            format!("cpu {}", self.mergers[0].cpu.level().name()),
            format!("level {level}"),
            format!("workers {}", self.count()),
            format!("serial_seconds {serial:.4}"),
            format!("parallel_work_seconds {work:.4}"),
            format!("serial_share {:.4}", serial / (serial + work)),
            format!("task_balance {balance:.4}"),
        ] {
            report::answer(&format!("profile: {line}"));
        }
    }
}

/// Counts this thread out, and stays awake for a moment until the others are too. Waking a thread
/// can take longer than a whole small iteration.
fn linger(others: &AtomicUsize) {
    const PATIENCE: Duration = Duration::from_micros(500);
    others.fetch_sub(1, Relaxed);
    let begun = Instant::now();
    while others.load(Relaxed) > 0 && begun.elapsed() < PATIENCE {
        std::thread::yield_now();
    }
}
