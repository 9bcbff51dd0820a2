//! The processes of a job, over MPI.
//!
//! An MPI rank sends words to only a few others, and no receiver knows to which. So a send counts
//! as done once it has been received, and a rank that has sent everything enters a barrier without
//! blocking and goes on receiving. When the barrier opens, nothing is under way. No message is
//! empty, and none comes near MPI's limit of 2^31 bytes.

use std::cell::{Cell, RefCell};
use std::fs;

use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process;
use ibb_runtime::process::resources::Sharing;
use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::request::{self, Request, Scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};

use super::processes::{Accept, Cluster};

struct World {
    world: SimpleCommunicator,
    sharing: Sharing,
    /// Changes with each exchange, since one process may begin the next before another has left.
    tag: Cell<i32>,
    incoming: RefCell<Vec<u8>>,
}

pub fn run(launched: usize, job: impl FnOnce(&dyn Cluster) -> Result<()>) -> Result<()> {
    // Only the main thread talks to other processes.
    let (universe, granted) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| failure!("MPI did not start"))?;
    if granted < Threading::Funneled {
        return Err(failure!(
            "this MPI library allows no threads beside it; use one with MPI_THREAD_FUNNELED"
        ));
    }
    let world = universe.world();
    if world.size() as usize != launched {
        return Err(failure!(
            "started as one of {launched} tasks, but MPI sees {}; use srun --mpi=pmix or mpirun, or \
             give --alone to separate jobs",
            world.size()
        ));
    }
    let sharing = sharing(&world.split_shared(0));
    let cluster = World { world, sharing, tag: Cell::new(0), incoming: RefCell::default() };
    job(&cluster).or_else(|error| cluster.abort(error))
}

/// Processes that the launcher has bound to cores of their own must not divide those again.
fn sharing(node: &SimpleCommunicator) -> Sharing {
    const DIGITS: usize = 2048;
    // The mask is in hexadecimal. If it is unknown, all cores count as shared.
    let status = fs::read_to_string("/proc/self/status");
    let mut lines = status.iter().flat_map(|status| status.lines());
    let mask = lines.find_map(|line| line.strip_prefix("Cpus_allowed:")).unwrap_or("f");
    let mut own = [0u8; DIGITS];
    let digits = mask.chars().rev().filter_map(|digit| digit.to_digit(16));
    own.iter_mut().zip(digits).for_each(|(own, digit)| *own = digit as u8);
    let mut all = vec![0u8; DIGITS * node.size() as usize];
    node.all_gather_into(&own[..], &mut all[..]);
    let overlaps = |other: &&[u8]| other.iter().zip(own).any(|(other, own)| other & own != 0);
    Sharing {
        node: node.size() as usize,
        cores: all.chunks(DIGITS).filter(overlaps).count().max(1),
    }
}

impl World {
    /// An orderly end would wait for processes that are waiting for this one.
    fn abort(&self, error: Error) -> ! {
        let error = match error {
            Error::Failure(message) => failure!("rank {}: {message}", self.own()),
            other => other,
        };
        self.world.abort(process::conclude(&error))
    }

    fn accept_until<'a, D: ?Sized, S: Scope<'a>>(
        &self,
        mut request: Request<'a, D, S>,
        accept: Accept<'_>,
    ) {
        let mut buffer = self.incoming.borrow_mut();
        while let Err(pending) = request.test() {
            request = pending;
            if let Some((message, status)) =
                self.world.any_process().immediate_matched_probe_with_tag(self.tag.get())
            {
                let length = status.count(u8::equivalent_datatype()) as usize;
                if buffer.len() < length {
                    buffer.resize(length, 0);
                }
                message.matched_receive_into(&mut buffer[..length]);
                // A request that is under way cannot be abandoned, so an error ends the job here.
                accept(status.source_rank() as usize, &buffer[..length])
                    .unwrap_or_else(|error| self.abort(error));
            }
        }
    }
}

impl Cluster for World {
    fn own(&self) -> usize {
        self.world.rank() as usize
    }

    fn count(&self) -> usize {
        self.world.size() as usize
    }

    fn sharing(&self) -> Sharing {
        self.sharing
    }

    fn largest(&self, numbers: &mut [u64]) {
        let own = numbers.to_vec();
        self.world.all_reduce_into(&own[..], numbers, SystemOperation::max());
    }

    fn broadcast(&self, numbers: &mut [u64]) {
        self.world.process_at_rank(0).broadcast_into(numbers);
    }

    fn gather(&self, numbers: &[u64]) -> Vec<u64> {
        let mut counts = vec![0i32; self.count()];
        self.world.all_gather_into(&(numbers.len() as i32), &mut counts[..]);
        let starts = counts.iter().scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count)));
        let (starts, mut all): (Vec<_>, _) =
            (starts.collect(), vec![0; counts.iter().sum::<i32>() as usize]);
        self.world.all_gather_varcount_into(
            numbers,
            &mut PartitionMut::new(&mut all[..], counts, starts),
        );
        all
    }

    fn send(&self, to: usize, message: &[u8], accept: Accept<'_>) -> Result<()> {
        request::scope(|scope| {
            let receiver = self.world.process_at_rank(to as i32);
            self.accept_until(
                receiver.immediate_synchronous_send_with_tag(scope, message, self.tag.get()),
                accept,
            );
        });
        Ok(())
    }

    fn finish_sending(&self, accept: Accept<'_>) -> Result<()> {
        self.accept_until(self.world.immediate_barrier(), accept);
        self.tag.set(1 - self.tag.get());
        Ok(())
    }
}
