//! What the processes of a job can say to each other. All of them make the same calls in the same
//! order, except for [`Cluster::send`].

use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Sharing;

/// Takes a message, and the MPI rank that sent it.
pub type Accept<'a> = &'a mut dyn FnMut(usize, &[u8]) -> Result<()>;

pub trait Cluster {
    /// This process's MPI rank.
    fn own(&self) -> usize;
    fn count(&self) -> usize;
    /// How many processes share this one's memory, and its cores.
    fn sharing(&self) -> Sharing;

    /// Replaces each number with the largest that any process has in its place.
    fn largest(&self, numbers: &mut [u64]);
    /// Replaces the numbers with the leader's.
    fn broadcast(&self, numbers: &mut [u64]);
    /// Every process's numbers, one after the other by MPI rank.
    fn gather(&self, numbers: &[u64]) -> Vec<u64>;

    /// Sends another process a message, and accepts those that arrive meanwhile.
    fn send(&self, to: usize, message: &[u8], accept: Accept<'_>) -> Result<()>;
    /// Accepts messages until all processes have come here, and every message has arrived.
    fn finish_sending(&self, accept: Accept<'_>) -> Result<()>;

    /// The leader runs the first iterations, and writes the output.
    fn is_leader(&self) -> bool {
        self.own() == 0
    }

    fn any(&self, flag: bool) -> bool {
        let mut flags = [flag.into()];
        self.largest(&mut flags);
        flags[0] == 1
    }

    fn wait_for_all(&self) {
        self.any(false);
    }
}

/// A job of one process.
pub struct Alone;

impl Cluster for Alone {
    fn own(&self) -> usize {
        0
    }

    fn count(&self) -> usize {
        1
    }

    fn sharing(&self) -> Sharing {
        Sharing { node: 1, cores: 1 }
    }

    fn largest(&self, _: &mut [u64]) {}

    fn broadcast(&self, _: &mut [u64]) {}

    fn gather(&self, numbers: &[u64]) -> Vec<u64> {
        numbers.to_vec()
    }

    fn send(&self, _: usize, message: &[u8], accept: Accept<'_>) -> Result<()> {
        accept(0, message)
    }

    fn finish_sending(&self, _: Accept<'_>) -> Result<()> {
        Ok(())
    }
}
