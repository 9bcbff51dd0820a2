//! The flags that all three programs take.

use std::path::PathBuf;

use super::resources::{self, Resources};
use super::scratch::Scratch;
use super::{report, size};
use crate::error::Result;
use crate::failure;

#[derive(Clone, Debug, clap::Args)]
pub struct CommonOptions {
    /// Threads [default: the cores that this job may use]
    #[arg(short, long, global = true, display_order = 90, value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,

    /// Stay below this much memory, e.g. 4G [default: what the job has]
    #[arg(long, global = true, display_order = 91, value_name = "SIZE", value_parser = size::parse)]
    memory: Option<u64>,

    /// Folder for what does not fit in memory [default: $TMPDIR]
    #[arg(long, global = true, display_order = 92, value_name = "DIR")]
    tmp_dir: Option<PathBuf>,

    /// Print nothing but errors
    #[arg(short, long, global = true, display_order = 93)]
    quiet: bool,
}

impl CommonOptions {
    /// Settles the defaults and starts the thread pool.
    ///
    /// `thread_memory` is what each thread of this program needs for itself; there are only as
    /// many as a quarter of the budget holds. `processes` says how many processes divide the job's
    /// cores and memory between them, where no flag is given.
    pub fn apply(&self, thread_memory: u64, processes: usize) -> Result<Resources> {
        if self.quiet {
            report::silence();
        }
        let memory = self.memory.unwrap_or_else(|| resources::usable_memory() / processes as u64);
        let wanted = self.threads.map_or_else(|| resources::usable_cores(processes), usize::from);
        let threads = wanted.min((memory / 4 / thread_memory) as usize).max(1);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
        pool.map_err(|error| failure!("cannot start {threads} threads: {error}; lower -t"))?;
        let scratch = match &self.tmp_dir {
            Some(folder) => Scratch::checked(folder)?,
            None => Scratch::new(&std::env::temp_dir()),
        };
        Ok(Resources { threads, memory, scratch })
    }
}
