//! Starts threads: the pool, with as many as the system will give, and single ones beside it.
//!
//! Login nodes and containers limit a user's threads (`ulimit -u`), often to fewer than there are
//! cores. Rayon cannot try again after a failure, so the threads are started first and counted.

use std::sync::mpsc;
use std::{io, thread};

use rayon::{ThreadBuilder, ThreadPoolBuilder};

use crate::error::{Error, Result};
use crate::failure;

pub const REMEDY: &str = "lower -t, or raise the job's limits (ulimit -u, -v, -d)";

/// Less than the default, since all of it counts under `ulimit -v`.
const SINGLE_STACK_BYTES: usize = 512 << 10;
/// Readers, writers and the other program of the pipe need threads beside the pool.
const SPARE_THREADS: usize = 12;
const SPARE_STACK_BYTES: usize = 64 << 10;

fn refused(error: impl std::fmt::Display) -> Error {
    failure!("cannot start a thread: {error}; {REMEDY}")
}

/// A thread that goes on by itself if this is dropped.
pub struct Thread<T>(thread::JoinHandle<T>);

impl<T> Thread<T> {
    pub fn join(self) -> T {
        self.0.join().expect("a panic ends the process")
    }
}

pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<Thread<T>> {
    let work: Box<dyn FnOnce() -> T + Send> = Box::new(work);
    let builder = thread::Builder::new().name(name.to_owned()).stack_size(SINGLE_STACK_BYTES);
    builder.spawn(work).map(Thread).map_err(refused)
}

/// Runs `other` on a thread of its own and `own` on this one, so each may wait for the other.
/// If both fail, the error is that of `other`.
pub fn beside<'a>(
    name: &str,
    other: impl FnOnce() -> Result<()> + Send + 'a,
    own: impl FnOnce() -> Result<()> + 'a,
) -> Result<()> {
    fn erased(
        name: &str,
        other: Box<dyn FnOnce() -> Result<()> + Send + '_>,
        own: Box<dyn FnOnce() -> Result<()> + '_>,
    ) -> Result<()> {
        thread::scope(|scope| {
            let builder = thread::Builder::new().name(name.to_owned());
            let other = builder.spawn_scoped(scope, other).map_err(refused)?;
            let own = own();
            other.join().expect("a panic ends the process").and(own)
        })
    }
    erased(name, Box::new(other), Box::new(own))
}

/// Gives the size of the pool, which is less than `wanted` if the system refuses that many.
pub fn start_pool(wanted: usize) -> Result<usize> {
    let start = |number| {
        let (sender, receiver) = mpsc::channel();
        let mut builder = thread::Builder::new();
        if number >= wanted {
            builder = builder.stack_size(SPARE_STACK_BYTES);
        }
        let thread = builder.spawn(move || receiver.recv().map(ThreadBuilder::run));
        thread.ok().map(|thread| (sender, thread))
    };
    let tried = wanted + SPARE_THREADS.min(3 * (wanted - 1));
    let mut started: Vec<_> = (0..tried).map_while(start).collect();
    if started.is_empty() {
        return Err(refused("the system refuses it"));
    }
    let kept = if started.len() == tried { wanted } else { started.len().div_ceil(4).min(wanted) };
    for (sender, thread) in started.split_off(kept) {
        drop(sender);
        let _ = thread.join();
    }
    let hand_over = |worker: ThreadBuilder| {
        started[worker.index()].0.send(worker).map_err(|_| io::ErrorKind::BrokenPipe.into())
    };
    let pool = ThreadPoolBuilder::new().num_threads(kept).spawn_handler(hand_over);
    pool.build_global().map(|()| kept).map_err(refused)
}
