//! `ulimit -v` and `ulimit -d`, which Grid Engine and PBS set for their jobs.
//!
//! They limit what a process has mapped, touched or not, while `--memory` bounds what is resident.
//! A stack counts in full, a growing array reserves up to twice its contents, and large mappings
//! are rounded up to huge pages. This module turns such a limit into threads and a budget that fit.

use std::sync::OnceLock;

use rustix::process::{Resource, getrlimit};

use super::linux;
use crate::process::size::MIB;

/// The stack of a worker, and that of a reader or decoder that may go with it.
const THREAD_BYTES: u64 = 4 * MIB + MIB / 4;
/// The stacks of the threads that every run has, and mappings that are rounded up.
const FIXED_BYTES: u64 = 16 * MIB;
/// What is taken to be mapped at the start where the system does not tell.
const USUAL_START_BYTES: u64 = 32 * MIB;

#[derive(Clone, Copy)]
pub struct AddressLimit {
    /// As the user knows it: `ulimit -v` or `ulimit -d`.
    pub name: &'static str,
    /// What cannot be had for data: code, libraries (MPI's are large), and [`FIXED_BYTES`].
    taken: u64,
    room: u64,
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn of_address_space() -> Option<u64> {
    getrlimit(Resource::As).current
}

impl AddressLimit {
    /// The tighter of the two limits, as it stood before the work.
    pub fn tightest() -> Option<Self> {
        static TIGHTEST: OnceLock<Option<AddressLimit>> = OnceLock::new();
        let find = |(resource, name, label)| {
            let limit = getrlimit(resource).current?;
            let taken = linux::own_memory(label).unwrap_or(USUAL_START_BYTES) + FIXED_BYTES;
            Some(Self { name, taken, room: limit.saturating_sub(taken) })
        };
        let kinds =
            [(Resource::As, "ulimit -v", "VmSize:"), (Resource::Data, "ulimit -d", "VmData:")];
        *TIGHTEST.get_or_init(|| kinds.into_iter().filter_map(find).min_by_key(|limit| limit.room))
    }

    /// Stacks get at most a quarter of the room.
    pub fn threads(self) -> usize {
        usize::try_from(self.room / 4 / THREAD_BYTES).unwrap_or(usize::MAX).max(1)
    }

    /// The budget that fits beside that many threads.
    pub fn budget(self, threads: usize) -> u64 {
        self.room.saturating_sub(threads as u64 * THREAD_BYTES) / 2
    }

    /// A limit that leaves `budget` at any number of threads, in `ulimit`'s KiB.
    pub fn needed_for(self, budget: u64) -> u64 {
        (self.taken + THREAD_BYTES + 3 * budget).next_multiple_of(MIB) / 1024
    }
}
