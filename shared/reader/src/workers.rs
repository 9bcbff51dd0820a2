//! Hands the loading, inflating and parsing of chunks to the pool.

use crossbeam_channel::Receiver;

use ibb_runtime::error::Result;
use ibb_runtime::{failure, threads};

/// Where a job runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Workers {
    Pool,
    ThisThread,
}

impl Workers {
    pub fn submit<T: Send + 'static>(self, job: impl FnOnce() -> T + Send + 'static) -> Pending<T> {
        if self == Self::ThisThread {
            return Pending::Done(job());
        }
        let (reply, result) = crossbeam_channel::bounded(1);
        // After a fault in an earlier chunk, nobody waits for the result.
        threads::submit(Box::new(move || drop(reply.send(job()))));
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
