//! The exchange between ranks, over MPI. Callers send a few megabytes at a time, so no message
//! comes near MPI's limit of 2^31.

use std::cell::RefCell;

use ibb_shared::error::{Error, Result};
use ibb_shared::{failure, process};
use mpi::Threading;
use mpi::point_to_point::send_receive_into;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};

use super::{Accept, Ranks};

struct World {
    world: SimpleCommunicator,
    on_this_node: usize,
    incoming: RefCell<Vec<u8>>,
}

pub fn run(launched: usize, job: impl FnOnce(&dyn Ranks) -> Result<()>) -> Result<()> {
    // Only the main thread talks to other ranks.
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| failure!("MPI did not start"))?;
    let world = universe.world();
    if world.size() as usize != launched {
        return Err(failure!(
            "started as one of {launched} tasks, but MPI sees {}; use srun --mpi=pmix or mpirun, or \
             give --alone to separate jobs",
            world.size()
        ));
    }
    let on_this_node = world.split_shared(0).size() as usize;
    let ranks = World { world, on_this_node, incoming: RefCell::default() };
    // An orderly end would wait for ranks that are waiting for this one.
    job(&ranks).or_else(|error| {
        let error = match error {
            Error::Failure(message) => failure!("rank {}: {message}", ranks.own()),
            other => other,
        };
        ranks.world.abort(process::conclude(&error))
    })
}

impl Ranks for World {
    fn own(&self) -> usize {
        self.world.rank() as usize
    }

    fn count(&self) -> usize {
        self.world.size() as usize
    }

    fn on_this_node(&self) -> usize {
        self.on_this_node
    }

    fn exchange(&self, outgoing: &[Vec<u8>], flag: bool, accept: Accept<'_>) -> Result<bool> {
        let announced: Vec<u64> =
            outgoing.iter().map(|bytes| (bytes.len() as u64) << 1 | u64::from(flag)).collect();
        let mut expected = vec![0u64; self.count()];
        self.world.all_to_all_into(&announced[..], &mut expected[..]);

        accept(self.own(), &outgoing[self.own()])?;
        let mut buffer = self.incoming.borrow_mut();
        for shift in 1..self.count() {
            let (to, from) = (
                (self.own() + shift) % self.count(),
                (self.own() + self.count() - shift) % self.count(),
            );
            let length = (expected[from] >> 1) as usize;
            if buffer.len() < length {
                buffer.resize(length, 0);
            }
            let [receiver, sender] = [to, from].map(|rank| self.world.process_at_rank(rank as i32));
            send_receive_into(&outgoing[to][..], &receiver, &mut buffer[..length], &sender);
            accept(from, &buffer[..length])?;
        }
        Ok(expected.iter().any(|announcement| announcement & 1 == 1))
    }
}
