//! How the stages divide `--memory`.

use ibb_shared::error::Result;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::scratch::Scratch;
use ibb_shared::process::size::MIB;
use ibb_shared::spill::Sorter;

/// What a thread needs to be of use.
pub const THREAD_MEMORY: u64 = 4 * MIB;
/// Enough for any input.
const LEAST_MEMORY: u64 = 32 * MIB;
/// Code, attachments, file buffers, and what the allocator holds back.
const RESERVE: u64 = 8 * MIB;

/// The memory for data comes in three equal shares, and a stage holds at most three large things:
/// its input, its output, and its own buffers.
pub struct Budget {
    pub share: usize,
    pub threads: usize,
    pub scratch: Scratch,
}

impl Budget {
    /// `working` takes the place of what `resources` leaves for data.
    pub fn new(resources: &Resources, working: Option<u64>) -> Result<Self> {
        resources.require(LEAST_MEMORY)?;
        let threads = resources.threads;
        // A huge page counts in full when its first byte is touched.
        #[cfg(target_os = "linux")]
        if resources.memory / threads as u64 >= 64 * MIB {
            crate::allocator::use_huge_pages();
        }
        let left = (resources.memory - RESERVE - threads as u64 * MIB) / 8 * 7;
        let share = usize::try_from(working.unwrap_or(left).min(left) / 3).unwrap_or(1 << 30);
        Ok(Self { share, threads, scratch: resources.scratch.clone() })
    }

    /// An external sort within one share.
    pub fn sorter<const N: usize>(&self) -> Sorter<N>
    where
        [u64; N]: bytemuck::Pod,
    {
        Sorter::new(self.share, &self.scratch)
    }

    /// How many letters one thread takes on at a time, out of `total`. Its buffers for them stay
    /// below four bytes a letter.
    pub fn task_letters(&self, total: u64) -> u64 {
        let balanced = (total / (8 * self.threads as u64)).clamp(1 << 18, 1 << 22);
        balanced.min((self.share / self.threads / 4) as u64).max(64)
    }
}
