//! How the reader spends its threads and its share of the memory.

use super::files::{Effort, SequenceFile};
use super::text::Inflation;
use super::workers::Workers;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;

/// A chunk stays in a core's own cache.
const CHUNK_BYTES: usize = 256 << 10;
/// A worker's buffers, and the chunks under way for it.
const WORKER_MEMORY: u64 = 3 * MIB / 2;
/// More would only wait for the one thread that consumes their work.
const MAX_WORKERS: usize = 32;
/// A file thread's chunks and its decompressor, and the least look-ahead that is of any use.
const FILE_THREAD_MEMORY: u64 = 12 * MIB;
pub(super) const LEAST_LOOK_AHEAD: u64 = MIB;
/// Files below this size are better shared out whole than in chunks.
pub(super) const SMALL_FILE: u64 = MIB;

/// The part of a memory budget that reading may use; the rest is its caller's.
///
/// Most of it is set aside for decompression, and stays untouched for plain text. From a budget of
/// 6 GiB on, it holds the largest window that zstd writes.
pub fn memory_share(budget: u64) -> u64 {
    let for_windows = (budget.saturating_sub(32 * MIB) / 2).min(3 << 30);
    for_windows.max(budget / 4).max(12 * MIB)
}

/// For the check of names, out of that share. It is used only where headers are kept.
pub(super) fn names_memory(budget: u64) -> u64 {
    (memory_share(budget) / 8).min(32 * MIB)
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
    /// Whether the workers parse what they can; if not, each file is parsed from front to back.
    pub quick: bool,
    /// How many of the pool's threads get chunks to load and parse. With none, the calling thread does everything.
    pub workers: usize,
    pub inflation: Option<Inflation>,
    /// Threads that each see one file after another through, in order.
    pub(super) file_threads: usize,
    /// Gzip files up to this size are inflated by their file threads, side by side.
    pub(super) largest_serial_file: u64,
    /// The bytes of packed sequence that a file thread may have waiting.
    pub(super) look_ahead: u64,
    /// The memory for decompressing a file whose turn has not come, and the one whose turn it is.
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
        let total_size: u64 = files.iter().filter_map(|file| file.size).sum();
        let for_files = match files.iter().map(|file| file.effort).max() {
            None | Some(Effort::None) if total_size / SMALL_FILE >= files.len() as u64 => 0,
            None | Some(Effort::None | Effort::Time) => share / 2,
            Some(Effort::TimeAndMemory) => share / 8,
        };
        let file_threads =
            files.len().min(workers).min((for_files / FILE_THREAD_MEMORY) as usize).max(1);
        let for_files = if file_threads > 1 { for_files } else { 0 };
        let thread_memory = for_files / file_threads as u64;
        let early_window = (thread_memory / 3).min(128 * MIB);
        let look_ahead = thread_memory.saturating_sub(early_window + 4 * MIB).max(LEAST_LOOK_AHEAD);
        let window = share - for_files - workers as u64 * WORKER_MEMORY;
        // A thread for each file costs the least, if that keeps all of them busy to the end.
        let fair_share = total_size / workers.max(1) as u64 / 4 * 5;
        Self {
            cpu: Cpu::chosen(),
            chunk_bytes: CHUNK_BYTES,
            quick: true,
            workers,
            inflation: Inflation::within(window, workers),
            file_threads,
            largest_serial_file: match file_threads {
                1 => 0,
                threads if threads < workers => 4 * SMALL_FILE,
                _ => fair_share.min(look_ahead),
            },
            look_ahead,
            early_window,
            window,
        }
    }

    /// How this file is inflated on all workers, if it is gzip and is to be.
    pub(super) fn inflation_for(&self, file: &SequenceFile) -> Option<Inflation> {
        self.inflation.filter(|_| file.size.is_none_or(|size| size > self.largest_serial_file))
    }

    /// The chunks that a file thread keeps under way.
    pub(super) fn chunks_under_way(&self, workers: Workers) -> usize {
        if workers == Workers::Pool { 2 * self.workers / self.file_threads + 2 } else { 1 }
    }
}
