//! The processes of a job. The engine talks to them through one operation, so that a single
//! process is just a job of one rank.

#[cfg(feature = "mpi")]
mod mpi;

use std::env;

use ibb_shared::error::Result;
use ibb_shared::formats::fields::{Fields, put_u64s};

pub type Accept<'a> = &'a mut dyn FnMut(usize, &[u8]) -> Result<()>;

pub trait Ranks {
    fn own(&self) -> usize;
    fn count(&self) -> usize;
    /// How many ranks share this one's cores and memory.
    fn on_this_node(&self) -> usize;

    /// All ranks call this together. Each sends `outgoing[r]` to rank `r`, and accepts what every
    /// rank, itself included, sent to it. Returns whether any rank raised `flag`.
    fn exchange(&self, outgoing: &[Vec<u8>], flag: bool, accept: Accept<'_>) -> Result<bool>;

    fn is_leader(&self) -> bool {
        self.own() == 0
    }

    fn any(&self, flag: bool) -> Result<bool> {
        self.exchange(&vec![Vec::new(); self.count()], flag, &mut |_, _| Ok(()))
    }

    /// Every rank's numbers, by rank.
    fn share(&self, numbers: &[u64]) -> Result<Vec<Vec<u64>>> {
        let mut bytes = Vec::new();
        put_u64s(&mut bytes, numbers);
        let mut all = vec![Vec::new(); self.count()];
        self.exchange(&vec![bytes; self.count()], false, &mut |rank, bytes| {
            let mut fields = Fields(bytes);
            all[rank] = std::iter::from_fn(|| fields.u64()).collect();
            Ok(())
        })?;
        Ok(all)
    }
}

struct Alone;

impl Ranks for Alone {
    fn own(&self) -> usize {
        0
    }

    fn count(&self) -> usize {
        1
    }

    fn on_this_node(&self) -> usize {
        1
    }

    fn exchange(&self, outgoing: &[Vec<u8>], flag: bool, accept: Accept<'_>) -> Result<bool> {
        accept(0, &outgoing[0]).map(|()| flag)
    }
}

/// Runs the job with the other ranks, if a launcher started any.
pub fn with_ranks(alone: bool, job: impl FnOnce(&dyn Ranks) -> Result<()>) -> Result<()> {
    let launchers = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
    // The shell of `srun --pty` inherits the step's number of tasks, but is the only one that runs.
    let is_shell = env::var_os("SLURM_PTY_PORT").is_some();
    let counts = launchers.iter().take(if is_shell { 1 } else { launchers.len() });
    let launched = counts.filter_map(|name| env::var(name).ok()?.parse::<usize>().ok()).next();
    match launched.filter(|&count| count > 1 && !alone) {
        None => job(&Alone),
        #[cfg(feature = "mpi")]
        Some(count) => mpi::run(count, job),
        #[cfg(not(feature = "mpi"))]
        Some(count) => Err(ibb_shared::failure!(
            "started as one of {count} ranks, but built without MPI, so each would write the whole \
             output; build with --features mpi, start one task, or give --alone to separate jobs"
        )),
    }
}
