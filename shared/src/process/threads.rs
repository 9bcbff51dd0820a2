//! Starts the global thread pool, with as many of the wanted threads as the system will give.
//!
//! Login nodes and containers limit a user's threads (`ulimit -u`), often to fewer than there are
//! cores. Rayon cannot try again after a failure, so the threads are started first and counted.

use std::sync::mpsc;
use std::{io, thread};

use rayon::{ThreadBuilder, ThreadPoolBuilder};

use super::report;
use crate::error::Result;
use crate::failure;

pub const REMEDY: &str = "lower -t, or raise the job's limits (ulimit -u, -v, -d)";

/// Starts a thread beside the pool.
pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    name: &str,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Result<thread::ScopedJoinHandle<'scope, T>> {
    let thread = thread::Builder::new().name(name.to_owned()).spawn_scoped(scope, work);
    thread.map_err(|error| failure!("cannot start a thread: {error}; {REMEDY}"))
}

/// Gives the size of the pool.
pub fn start_pool(wanted: usize) -> Result<usize> {
    let start = |_| {
        let (sender, receiver) = mpsc::channel();
        let thread = thread::Builder::new().spawn(move || receiver.recv().map(ThreadBuilder::run));
        thread.ok().map(|thread| (sender, thread))
    };
    let mut started: Vec<_> = (0..wanted).map_while(start).collect();
    if started.is_empty() {
        return Err(failure!("cannot start a thread; {REMEDY}"));
    }
    if started.len() < wanted {
        // Readers, writers and the other program of the pipe need threads too.
        for (sender, thread) in started.split_off(started.len().div_ceil(4)) {
            drop(sender);
            let _ = thread.join();
        }
        let count = started.len();
        report::warning(&format!("the system refused {wanted} threads; going on with {count}"));
    }
    let hand_over = |worker: ThreadBuilder| {
        started[worker.index()].0.send(worker).map_err(|_| io::ErrorKind::BrokenPipe.into())
    };
    let pool = ThreadPoolBuilder::new().num_threads(started.len()).spawn_handler(hand_over);
    pool.build_global().map_err(|error| failure!("cannot start threads: {error}; {REMEDY}"))?;
    Ok(started.len())
}
