//! One build across the processes of an MPI job. A single process is a job of one MPI rank, and
//! takes the same steps.
//!
//! Each MPI rank owns some of the buckets (`ownership`). After every iteration they share their
//! counts, and send each word to the owner of its next bucket (`exchange`), as the same messages
//! that a checkpoint holds (`transfer`). In the end they share the walk that takes an index's samples
//! (`sampling`).

mod exchange;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(feature = "mpi")]
pub mod one_node;
mod ownership;
mod processes;
pub mod sampling;
pub mod transfer;

use std::env;

pub use exchange::Distribution;
use ibb_runtime::error::Result;
pub use processes::Cluster;

/// Runs the job with the other MPI ranks, if a launcher started any.
pub fn join(alone: bool, job: impl FnOnce(&dyn Cluster) -> Result<()>) -> Result<()> {
    let launchers = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
    let is_shell = ibb_runtime::process::resources::is_interactive_shell();
    let mut counts = launchers.iter().take(if is_shell { 1 } else { launchers.len() });
    let launched = counts.find_map(|name| env::var(name).ok()?.parse::<usize>().ok());
    match launched.filter(|&count| count > 1 && !alone) {
        None => job(&processes::Alone),
        #[cfg(feature = "mpi")]
        Some(count) => mpi::run(count, job),
        #[cfg(not(feature = "mpi"))]
        Some(count) => Err(ibb_runtime::failure!(
            "started as one of {count} ranks, but built without MPI, so each would write the whole \
             output; build with --features mpi, start one task, or give --alone to separate jobs"
        )),
    }
}
