//! Runs an iteration's tasks on the thread pool, and times them, for `--profile` and so that a faster
//! MPI rank can be given more buckets.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::process::report;
use ibb_runtime::threads::{self, stay_awake};

use super::queues::Queues;
use super::state::State;
use crate::buckets::merge::Merger;

// The queue that this thread had last, whose buckets its caches may still hold.
thread_local!(static LAST_QUEUE: Cell<usize> = const { Cell::new(1) });

pub struct Workers {
    mergers: Vec<Merger>,
    /// How long a thread without a task stays awake for the others.
    patience: Duration,
    /// Counts the calls that were shared out. After one, the threads stay awake for the next.
    calls: Arc<AtomicU64>,
    begun: Instant,
    /// Over all stretches that had tasks for several workers: their length, and the work in them.
    parallel_time: Duration,
    parallel_work: Duration,
    pace: u64,
}

impl Workers {
    pub fn new(count: usize, cpu: Cpu) -> Self {
        let mergers = (0..count).map(|_| Merger::new(cpu)).collect();
        // Without a core for each, a thread that stays awake only keeps another from its work.
        let has_cores = threads::visible_cores() >= count;
        Self {
            mergers,
            patience: Duration::from_micros(if has_cores { 200 } else { 0 }),
            calls: Arc::default(),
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
        let cost = tasks.iter().map(|(cost, _)| cost).sum::<u64>();
        let begun = Instant::now();
        let results = self.run(tasks, work)?;
        if cost >= WORTH_TIMING {
            let now = (1000 * begun.elapsed().as_nanos() / u128::from(cost)) as u64;
            // One stall, such as for fresh memory, must not move buckets.
            self.pace =
                if self.pace == 0 { now } else { (3 * self.pace + now.min(self.pace / 4 * 5)) / 4 };
        }
        Ok(results)
    }

    /// Runs the tasks, and returns their results in the same order. A task's cost is in words.
    pub fn run<T: Send, R: Send>(
        &mut self,
        tasks: Vec<(u64, T)>,
        work: impl Fn(&mut Merger, T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        // Waking n threads takes n times this, and leaves cost / n to each. The square root is best.
        const COST_OF_WAKING: u64 = 2048;
        let cost = tasks.iter().map(|(cost, _)| cost).sum::<u64>();
        let threads = ((cost / COST_OF_WAKING).isqrt() as usize).min(tasks.len()).min(self.count());
        if threads <= 1 {
            return tasks.into_iter().map(|(_, task)| work(&mut self.mergers[0], task)).collect();
        }

        let mut cells: Vec<_> =
            tasks.into_iter().map(|(cost, task)| (cost, Some(task), None)).collect();
        let queues = Queues::new(&mut cells, |&(cost, ..)| cost, threads);
        let begun = Instant::now();
        let busy_nanos = AtomicU64::new(0);
        let working = AtomicUsize::new(threads);
        let present = AtomicUsize::new(threads);
        let patience = self.patience;
        let calls = &self.calls;
        let call = self.calls.load(Relaxed) + 1;
        let serve = |merger: &mut Merger, queue: usize| {
            let begun = Instant::now();
            for (_, task, result) in queues.tasks(queue) {
                *result = task.take().map(|task| work(merger, task));
                if let Some(Err(_)) = result {
                    queues.clear();
                    break;
                }
            }
            busy_nanos.fetch_add(begun.elapsed().as_nanos() as u64, Relaxed);
            linger(&working, patience);
        };
        let (own, others) = self.mergers[..threads].split_at_mut(1);
        let own_queue = queues.claim(0);
        threads::scope(|scope| {
            for merger in others {
                scope.submit(Box::new(|| {
                    LAST_QUEUE.set(queues.claim(LAST_QUEUE.get()));
                    serve(merger, LAST_QUEUE.get());
                    if !patience.is_zero() {
                        let calls = Arc::clone(calls);
                        let is_last = move || calls.load(Relaxed) <= call;
                        threads::submit(Box::new(move || stay_awake(patience, is_last)));
                    }
                    present.fetch_sub(1, Relaxed);
                }));
            }
            calls.store(call, Relaxed);
            serve(&mut own[0], own_queue);
            linger(&present, patience);
        });
        drop(queues);
        self.parallel_time += begun.elapsed();
        self.parallel_work += Duration::from_nanos(busy_nanos.into_inner());
        // A task has no result only if another has failed.
        cells.into_iter().filter_map(|(.., result)| result).collect()
    }

    /// All time outside the parallel stretches counts as serial, waits for input and output too.
    pub fn report(&self, State { routing, events, .. }: &State<'_>) {
        let serial = self.begun.elapsed().saturating_sub(self.parallel_time).as_secs_f64();
        let time = self.parallel_time.as_secs_f64();
        let work = self.parallel_work.as_secs_f64();
        let balance = if time > 0.0 { work / time / self.count() as f64 } else { 1.0 };
        for line in [
            format!("cpu {}", self.mergers[0].kernels.cpu().name()),
            format!("level {}", routing.level),
            format!("workers {}", self.count()),
            format!("serial_seconds {serial:.4}"),
            format!("parallel_work_seconds {work:.4}"),
            format!("serial_share {:.4}", serial / (serial + work)),
            format!("task_balance {balance:.4}"),
            format!("sorted_directly {}", events.sorted_directly),
            format!("parts_split_off {}", events.parts_split_off),
            format!("turned_dense {}", events.turned_dense),
            format!("turned_sparse {}", events.turned_sparse),
            format!("ropes_spilled {}", events.ropes_spilled),
        ] {
            report::answer(&format!("profile: {line}"));
        }
    }
}

/// Counts this thread out, and stays awake for a moment until the others are too.
fn linger(others: &AtomicUsize, patience: Duration) {
    others.fetch_sub(1, Relaxed);
    stay_awake(patience, || others.load(Relaxed) > 0);
}
