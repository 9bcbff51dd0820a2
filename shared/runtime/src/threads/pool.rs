//! Jobs for the pool. No other file calls rayon to run one.

use std::thread;
use std::time::{Duration, Instant};

/// The cores that this process may run on.
pub fn visible_cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// Waits without sleeping, since waking a thread can take longer than a small task.
pub fn stay_awake(patience: Duration, must_wait: impl Fn() -> bool) {
    let begun = Instant::now();
    while must_wait() && begun.elapsed() < patience {
        thread::yield_now();
    }
}

/// The threads of the pool.
pub fn count() -> usize {
    rayon::current_num_threads()
}

/// Queues a job and does not wait for it. Jobs begin in the order of their submission.
pub fn submit(job: Box<dyn FnOnce() + Send>) {
    rayon::spawn_fifo(job);
}

/// Runs `job` once on each thread of the pool, as for emptying their caches.
pub fn on_every_thread(job: &(dyn Fn() + Sync)) {
    rayon::broadcast(|_| job());
}

/// Takes jobs that borrow from the caller of [`scope`].
pub struct Scope<'a, 'scope>(&'a rayon::ScopeFifo<'scope>);

impl<'scope> Scope<'_, 'scope> {
    pub fn submit(&self, job: Box<dyn FnOnce() + Send + 'scope>) {
        self.0.spawn_fifo(move |_| job());
    }
}

/// Runs `lead` on this thread, and then waits for the jobs that it submitted.
pub fn scope<'scope, T>(lead: impl FnOnce(&Scope<'_, 'scope>) -> T) -> T {
    fn erased<'scope>(lead: &mut dyn FnMut(&Scope<'_, 'scope>)) {
        rayon::in_place_scope_fifo(|scope| lead(&Scope(scope)));
    }
    let mut lead = Some(lead);
    let mut result = None;
    erased(&mut |scope| result = lead.take().map(|lead| lead(scope)));
    result.expect("the scope calls its closure once")
}
