//! How the reader spends its threads and its share of the memory.

use super::files::{Effort, SequenceFile};
use crate::cpu::Cpu;
use crate::process::resources::Resources;
use crate::process::size::MIB;

/// Text and needletail's copy of it stay in a core's own cache.
const CHUNK_BYTES: usize = 256 << 10;
/// A worker's buffers, and the chunks under way for it.
const WORKER_MEMORY: u64 = 3 * MIB / 2;
/// More would only wait for the one thread that consumes their work.
const MAX_WORKERS: usize = 32;
/// A lane's chunks and its decompressor, and the least look-ahead that is of any use.
const LANE_MEMORY: u64 = 12 * MIB;

/// The part of a memory budget that [`super::read`] may use; the rest is its caller's.
///
/// Most of it is set aside for decompression windows, and stays untouched for plain or gzipped
/// text. From a budget of 6 GiB on, it holds the largest window that zstd writes.
pub fn memory_share(budget: u64) -> u64 {
    let for_windows = (budget.saturating_sub(32 * MIB) / 2).min(3 << 30);
    for_windows.max(budget / 4).max(12 * MIB)
}

/// A budget that has room for this decompression window with any threads and files.
pub(super) fn budget_for_window(window: u64) -> u64 {
    let mut budget = 64 * MIB;
    while memory_share(budget) / 4 * 3 < window {
        budget += budget / 16;
    }
    budget
}

/// No choice here changes what is read. Tests and fuzzers set them to show that.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub cpu: Cpu,
    pub chunk_bytes: usize,
    /// Whether clean text goes to needletail; if not, the tolerant parser reads it all.
    pub quick: bool,
    /// Threads that load and parse chunks. With none, the calling thread does everything.
    pub workers: usize,
    /// Threads that each see one file after another through, in order.
    pub(super) lanes: usize,
    /// The bytes of packed sequence that may wait in a lane.
    pub(super) look_ahead: u64,
    /// The window of a file whose turn has not come, and that of the one whose turn it is.
    pub(super) early_window: u64,
    pub(super) window: u64,
}

impl Plan {
    pub(super) fn new(resources: &Resources, files: &[SequenceFile]) -> Self {
        let share = memory_share(resources.memory);
        let affordable = (share / 8 / WORKER_MEMORY).max(2) as usize;
        let workers = match resources.threads {
            1 => 0,
            threads => threads.min(affordable).min(MAX_WORKERS),
        };
        let for_lanes = match files.iter().map(|file| file.effort).max() {
            None | Some(Effort::None) => 0,
            Some(Effort::Time) => share / 4 * 3,
            Some(Effort::TimeAndMemory) => share / 8,
        };
        let lanes = files.len().min(workers).min((for_lanes / LANE_MEMORY) as usize).max(1);
        let for_lanes = if lanes > 1 { for_lanes } else { 0 };
        let lane_memory = for_lanes / lanes as u64;
        let early_window = (lane_memory / 3).min(128 * MIB);
        Self {
            cpu: Cpu::chosen(),
            chunk_bytes: CHUNK_BYTES,
            quick: true,
            workers,
            lanes,
            look_ahead: (lane_memory.saturating_sub(early_window + 4 * MIB)).max(MIB),
            early_window,
            window: share - for_lanes - workers as u64 * WORKER_MEMORY,
        }
    }

    /// The chunks that a lane keeps under way.
    pub(super) fn depth(&self) -> usize {
        if self.workers == 0 { 1 } else { 2 * self.workers / self.lanes + 2 }
    }
}
