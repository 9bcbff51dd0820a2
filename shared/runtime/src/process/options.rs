//! The flags that all programs take, and how they and the job's limits become [`Resources`].

use std::env;
use std::ffi::OsString;
use std::os::fd::RawFd;
use std::path::PathBuf;

use super::resources::address_limit::AddressLimit;
use super::resources::{Resources, Sharing};
use super::scratch::Scratch;
use super::testing::{self, Override};
use super::{escape, guard, report, size, supervisor};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::threads;

/// With this budget, each program runs on a small input.
const USUAL_LEAST_MEMORY: u64 = 32 * size::MIB;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct CommonOptions {
    /// Threads [default: the cores that this job may use]
    #[arg(short, long, global = true, display_order = 90, value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,

    /// Stay below this much memory, e.g. 4G [default: what the job has]
    #[arg(long, global = true, display_order = 91, value_name = "SIZE", value_parser = size::parse)]
    pub memory: Option<u64>,

    /// Folder for what does not fit in memory [default: $TMPDIR]
    #[arg(long, global = true, display_order = 92, value_name = "DIR")]
    pub tmp_dir: Option<PathBuf>,

    /// Print nothing but errors
    #[arg(short, long, global = true, display_order = 93)]
    pub quiet: bool,

    /// Also print the version, the command, the settings, and each stage's time
    #[arg(short, long, global = true, display_order = 94)]
    pub verbose: bool,

    #[arg(long, hide = true)]
    supervisor: Option<RawFd>,

    #[arg(long, global = true, hide = true, value_parser = Override::parse)]
    test: Vec<Override>,
}

impl CommonOptions {
    /// [`Self::apply_among`] for `processes` that divide both the memory and the cores.
    pub fn apply(&self, thread_memory: u64, processes: usize) -> Result<Resources> {
        self.apply_among(thread_memory, Sharing { node: processes, cores: processes })
    }

    /// Obeys `-q` and `-v`.
    pub fn start_log(&self) {
        if self.quiet {
            report::silence();
        } else if self.verbose {
            report::be_verbose();
        }
        if self.supervisor.is_none() {
            let command: Vec<_> = env::args_os().map(|word| escape::argument(&word)).collect();
            report::detail(&format!("IBB {}: {}", report::version(), command.join(" ")));
        }
    }

    /// `--memory`, or else this share of what the job has; and where the figure came from.
    pub fn budget(&self, sharing: Sharing, percent: u64) -> (u64, String) {
        self.memory.map(|memory| (memory, "--memory".to_owned())).unwrap_or_else(|| {
            let (granted, source) = sharing.granted_memory();
            (granted / 100 * percent, format!("{percent}% of {source}"))
        })
    }

    /// The same flags for another program, but for `--memory`.
    pub fn passed_on(&self) -> Vec<OsString> {
        let mut flags =
            Vec::from_iter(self.threads.map(|count| format!("--threads={count}").into()));
        flags.extend(self.tmp_dir.iter().flat_map(|folder| ["--tmp-dir".into(), folder.into()]));
        flags.extend(self.quiet.then(|| "--quiet".into()));
        flags.extend(self.verbose.then(|| "--verbose".into()));
        flags.extend(
            self.test.iter().map(|pair| format!("--test={}={}", pair.name, pair.text).into()),
        );
        flags
    }

    /// Settles the defaults and starts the thread pool.
    ///
    /// `thread_memory` is what each thread of this program needs for itself; there are only as
    /// many as a quarter of the budget holds. `sharing` matters only where no flag is given.
    pub fn apply_among(&self, thread_memory: u64, sharing: Sharing) -> Result<Resources> {
        self.start_log();
        testing::install(&self.test);
        self.supervisor.map(|socket| supervisor::attach(socket, guard::spare)).transpose()?;
        // Two programs share a pipe, and so the job's memory.
        let (budget, source) = self.budget(sharing, 45);
        let mut memory =
            if supervisor::is_attached() { supervisor::own_budget(budget) } else { budget };
        let mut threads = self.threads.map_or_else(|| sharing.usable_cores(), usize::from);
        let affordable = |memory: u64| ((memory / 4 / thread_memory) as usize).max(1);
        if let Some(limit) = AddressLimit::tightest() {
            threads = threads.min(limit.threads()).min(affordable(memory));
            let budget = limit.budget(threads);
            if self.memory.is_some() && memory > budget && !supervisor::is_attached() {
                let (name, budget) = (limit.name, size::flag_value(budget));
                report::warning(&format!("{name} leaves room for only --memory {budget}"));
            }
            memory = memory.min(budget);
        }
        let scratch = match &self.tmp_dir {
            Some(folder) => Scratch::checked(folder)?,
            None => Scratch::new(&env::temp_dir()),
        };
        if supervisor::is_attached() {
            scratch.set_memory_aside(supervisor::memory_for_files(budget.min(memory / 15 * 16)));
        }
        let resources = Resources { threads: threads.min(affordable(memory)), memory, scratch };
        match threads::start_pool(resources.threads) {
            Ok(threads) => {
                if threads < resources.threads {
                    let wanted = resources.threads;
                    report::warning(&format!(
                        "the system refused {wanted} threads; going on with {threads}"
                    ));
                }
                report::detail(&format!(
                    "{}, {} of memory ({source}), {} instructions",
                    size::counted(threads as u64, "thread"),
                    size::flag_value(memory),
                    Cpu::chosen().name()
                ));
                Ok(Resources { threads, ..resources })
            }
            // If there was no room even for a stack, say what would do.
            Err(error) => resources.require(USUAL_LEAST_MEMORY).and(Err(error)),
        }
    }
}
