//! The room that one build has: a number of pages, and a folder for what does not fit in them.

use std::sync::Arc;

use ibb_runtime::process::scratch::Scratch;

use super::folder::SpillFolder;
use super::pool::{self, PAGE_BYTES};

pub struct Storage {
    page_limit: usize,
    pub(super) folder: Arc<SpillFolder>,
}

impl Storage {
    /// Lists go on in files while the process holds more than `memory` in pages.
    pub fn new(memory: u64, scratch: &Scratch) -> Self {
        Self {
            page_limit: memory as usize / PAGE_BYTES,
            folder: Arc::new(SpillFolder::new(scratch)),
        }
    }

    #[inline]
    pub fn has_room(&self, pages: usize) -> bool {
        pool::in_use() + pages <= self.page_limit
    }

    /// The bytes that are not in use.
    pub fn room(&self) -> u64 {
        (self.page_limit.saturating_sub(pool::in_use()) * PAGE_BYTES) as u64
    }

    pub fn has_spilled(&self) -> bool {
        self.folder.exists()
    }
}
