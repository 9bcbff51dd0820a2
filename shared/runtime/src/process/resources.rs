//! The cores and memory that this process may really use, which on a cluster are seldom all that
//! the machine has.

pub(super) mod address_limit;
mod linux;
mod slurm;
mod system;

use std::thread;

use self::address_limit::AddressLimit;
pub use self::slurm::is_interactive_shell;
pub use self::system::{peak_memory, resident_memory};
use super::scratch::Scratch;
use super::{size, supervisor};
use crate::error::Result;
use crate::failure;

#[derive(Clone, Debug)]
pub struct Resources {
    /// The size of the global thread pool.
    pub threads: usize,
    /// The bytes that peak resident memory stays below, code and stacks included.
    pub memory: u64,
    pub scratch: Scratch,
}

impl Resources {
    /// The same threads and scratch folder, for a stage that gets only part of the memory.
    pub fn with_memory(&self, memory: u64) -> Self {
        Self { memory, ..self.clone() }
    }

    /// Refuses a job that needs more than the budget even with everything possible on disk.
    pub fn require(&self, least: u64) -> Result<()> {
        if least <= self.memory {
            return Ok(());
        }
        let limit = AddressLimit::tightest().filter(|limit| limit.budget(self.threads) < least);
        let remedy = limit.map_or_else(String::new, |limit| {
            format!(", and to make room for that, {} {}", limit.name, limit.needed_for(least))
        });
        let common = if supervisor::is_attached() { supervisor::common_budget } else { |own| own };
        let [least, budget] = [least, self.memory].map(|own| size::flag_value(common(own)));
        Err(failure!(
            "this job does not fit in {budget} of memory; it needs at least --memory {least}{remedy}"
        ))
    }
}

/// The processes of an MPI job that this one has to share with, itself included.
#[derive(Clone, Copy, Debug)]
pub struct Sharing {
    /// Those on the same node, which divide its memory.
    pub node: usize,
    /// Those that may run on the same cores. It is 1 if the launcher bound each to its own.
    pub cores: usize,
}

impl Sharing {
    /// Slurm's tasks share a node too, even when they are separate jobs.
    fn on_node(self) -> usize {
        self.node.max(slurm::tasks_on_node())
    }

    /// The standard library heeds affinity and cgroups; Slurm may enforce neither.
    pub(super) fn usable_cores(self) -> usize {
        let visible = thread::available_parallelism().map_or(1, usize::from);
        let granted = slurm::cores_of_task(self.on_node()).unwrap_or(usize::MAX);
        (visible / self.cores.max(1)).min(granted).max(1)
    }

    /// This process's share of the tightest limit, and what that limit is.
    pub(super) fn granted_memory(self) -> (u64, &'static str) {
        let limits = [
            (linux::cgroup_memory(), "the cgroup's limit"),
            (slurm::memory_on_node(), "Slurm's grant"),
            (linux::free_memory(), "the free memory"),
            (system::physical_memory(), "the machine's memory"),
        ];
        let known = limits.into_iter().filter_map(|(bytes, source)| Some((bytes?, source)));
        let (bytes, source) = known.min().unwrap_or((8 << 30, "a guess"));
        (bytes / self.on_node() as u64, source)
    }
}
