//! How the stages divide `--memory` and `--threads`.
//!
//! A stage holds its input, its output and the buffers of its threads. The output may have all the
//! memory that the other two leave, and goes to temporary files beyond that.

use ibb_presets::memory_plan::prep_memory;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::process::size::MIB;

/// What a thread needs to be of use.
pub const THREAD_MEMORY: u64 = 4 * MIB;
/// Code, attachments, file buffers, and what the allocator holds back.
const RESERVE: u64 = 8 * MIB;
/// Larger buffers than these for one thread only fall out of the cache.
const MOST_THREAD_BUFFERS: usize = 16 << 20;

#[derive(Clone)]
pub struct Budget {
    /// The memory for data.
    pub total: usize,
    /// A third of it: what can always be given to one of the three things that a stage holds.
    pub share: usize,
    pub threads: usize,
    pub scratch: Scratch,
    resources: Resources,
}

impl Budget {
    /// `working` takes the place of what `resources` leaves for data.
    pub fn new(resources: &Resources, working: Option<u64>) -> Result<Self> {
        resources.require(prep_memory::LEAST)?;
        let threads = resources.threads;
        // A huge page counts in full when its first byte is touched.
        if resources.memory / threads as u64 >= 64 * MIB {
            crate::allocator::use_huge_pages();
        } else {
            crate::allocator::keep_no_freed_buffers();
        }
        let left = (resources.memory - RESERVE - threads as u64 * MIB) / 8 * 7;
        let total = usize::try_from(working.unwrap_or(left).min(left)).unwrap_or(3 << 30);
        let scratch = resources.scratch.clone();
        let resources = resources.clone();
        Ok(Self { total, share: total / 3, threads, scratch, resources })
    }

    /// The budget that remains while the caller holds `bytes`, which should be at most a share.
    pub fn without(&self, bytes: usize) -> Self {
        let total = self.total.saturating_sub(bytes);
        Self { total, share: total / 3, ..self.clone() }
    }

    /// The budget that remains if `--memory` is lowered by `bytes`.
    pub fn ceding(&self, bytes: u64) -> Self {
        self.without((bytes / 8 * 7) as usize)
    }

    /// What the buffers of all threads together may take.
    pub fn buffers(&self) -> usize {
        self.share.min(self.threads * MOST_THREAD_BUFFERS)
    }

    /// What is left for a stage's output while it holds `bytes` of input.
    pub fn room_beside(&self, bytes: usize) -> usize {
        (self.total - self.buffers()).saturating_sub(bytes)
    }

    /// What the sequences may take while the reader has its own part of the memory.
    pub fn room_for_input(&self) -> usize {
        let reader = ibb_reader::memory_share(self.resources.memory) as usize;
        self.total.saturating_sub(reader).max(self.share).min(self.room_beside(0))
    }

    /// For a container that may hold `bytes`.
    pub fn resources(&self, bytes: usize) -> Resources {
        self.resources.with_memory(bytes as u64)
    }

    /// How many letters one thread takes on at a time, out of `total`. Its buffers for them must
    /// stay below four bytes a letter.
    pub fn task_letters(&self, total: u64) -> u64 {
        let balanced = (total / (8 * self.threads as u64)).max(1 << 18);
        balanced.min((self.buffers() / self.threads / 4) as u64).max(64)
    }
}
