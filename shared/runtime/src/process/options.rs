//! The flags that all three programs take, and how they and the job's limits become [`Resources`].

use std::path::PathBuf;

use super::resources::address_limit::AddressLimit;
use super::resources::{Resources, Sharing};
use super::scratch::Scratch;
use super::testing::{self, Override};
use super::{report, size};
use crate::error::Result;
use crate::threads;

/// With this budget, each program runs on a small input.
const USUAL_LEAST_MEMORY: u64 = 32 * size::MIB;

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

    #[arg(long, global = true, hide = true, value_parser = Override::parse)]
    test: Vec<Override>,
}

impl CommonOptions {
    /// [`Self::apply_among`] for `processes` that divide both the memory and the cores.
    pub fn apply(&self, thread_memory: u64, processes: usize) -> Result<Resources> {
        self.apply_among(thread_memory, Sharing { node: processes, cores: processes })
    }

    /// Settles the defaults and starts the thread pool.
    ///
    /// `thread_memory` is what each thread of this program needs for itself; there are only as
    /// many as a quarter of the budget holds. `sharing` matters only where no flag is given.
    pub fn apply_among(&self, thread_memory: u64, sharing: Sharing) -> Result<Resources> {
        if self.quiet {
            report::silence();
        }
        testing::install(&self.test);
        let mut memory = self.memory.unwrap_or_else(|| sharing.usable_memory());
        let mut threads = self.threads.map_or_else(|| sharing.usable_cores(), usize::from);
        let affordable = |memory: u64| ((memory / 4 / thread_memory) as usize).max(1);
        if let Some(limit) = AddressLimit::tightest() {
            threads = threads.min(limit.threads()).min(affordable(memory));
            let budget = limit.budget(threads);
            if self.memory.is_some_and(|asked| asked > budget) {
                let (name, budget) = (limit.name, size::flag_value(budget));
                report::warning(&format!("{name} leaves room for only --memory {budget}"));
            }
            memory = memory.min(budget);
        }
        let scratch = match &self.tmp_dir {
            Some(folder) => Scratch::checked(folder)?,
            None => Scratch::new(&std::env::temp_dir()),
        };
        let resources = Resources { threads: threads.min(affordable(memory)), memory, scratch };
        match threads::start_pool(resources.threads) {
            Ok(threads) => {
                if threads < resources.threads {
                    let wanted = resources.threads;
                    report::warning(&format!(
                        "the system refused {wanted} threads; going on with {threads}"
                    ));
                }
                Ok(Resources { threads, ..resources })
            }
            // If there was no room even for a stack, say what would do.
            Err(error) => resources.require(USUAL_LEAST_MEMORY).and(Err(error)),
        }
    }
}
