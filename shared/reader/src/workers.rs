//! The threads that load, inflate and parse chunks, for all files alike.
//!
//! They are the reader's own, so that its caller is free to fill the global pool meanwhile.

use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender};

use ibb_runtime::error::Result;
use ibb_runtime::failure;

/// Less than the default, since all of it counts under `ulimit -v`.
const STACK_BYTES: usize = 1 << 19;

type Job = Box<dyn FnOnce() + Send>;

/// The threads end once every copy of this is dropped. By default there are none, and a job runs
/// where it is submitted.
#[derive(Clone, Default)]
pub struct Workers(Option<Sender<Job>>);

impl Workers {
    pub fn start(count: usize) -> Result<(Self, Vec<JoinHandle<()>>)> {
        let (sender, jobs) = crossbeam_channel::unbounded::<Job>();
        let threads = (0..count).map(|_| {
            let jobs = jobs.clone();
            spawn("parse", move || jobs.into_iter().for_each(|job| job()))
        });
        Ok((Self((count > 0).then_some(sender)), threads.collect::<Result<_>>()?))
    }

    pub fn are_threads(&self) -> bool {
        self.0.is_some()
    }

    pub fn submit<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Pending<T> {
        let Some(jobs) = &self.0 else { return Pending::Done(job()) };
        let (reply, result) = crossbeam_channel::bounded(1);
        // After a fault in an earlier chunk, nobody waits for the result.
        let _ = jobs.send(Box::new(move || drop(reply.send(job()))));
        Pending::Running(result)
    }
}

/// The result of a job.
pub enum Pending<T> {
    Done(T),
    Running(Receiver<T>),
}

impl<T> Pending<T> {
    pub fn wait(self) -> Result<T> {
        match self {
            Self::Done(result) => Ok(result),
            Self::Running(result) => receive(&result),
        }
    }
}

/// The next message from a thread that always sends one.
pub fn receive<T>(receiver: &Receiver<T>) -> Result<T> {
    receiver.recv().map_err(|_| failure!("a thread of the reader has stopped"))
}

pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>> {
    let thread = thread::Builder::new().name(name.to_owned()).stack_size(STACK_BYTES).spawn(work);
    thread.map_err(|error| failure!("cannot start a thread: {error}; lower -t"))
}
