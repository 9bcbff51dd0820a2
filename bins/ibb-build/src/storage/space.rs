//! The room that one build has: a number of pages, and files for what does not fit in them.

use std::sync::Arc;

use bytemuck::Pod;
use ibb_presets::memory_plan::ROPE_MEMORY;
use ibb_runtime::process::scratch::Scratch;

use super::arena;
use super::extents::{ExtentFile, FileArray};
use super::folder::SpillFolder;
use super::pool::{self, PAGE_BYTES};

/// The most pages that ropes leave free, so that word lists need no files beside them.
const MOST_MARGIN: usize = 512;

pub struct Storage {
    page_limit: usize,
    pub(super) folder: Arc<SpillFolder>,
    extents: Arc<ExtentFile>,
}

impl Storage {
    /// Lists go on in files while the process holds more than `memory` in pages.
    pub fn new(memory: u64, scratch: &Scratch) -> Self {
        Self {
            page_limit: memory as usize / PAGE_BYTES,
            folder: Arc::new(SpillFolder::new(scratch)),
            extents: Arc::new(ExtentFile::new(scratch)),
        }
    }

    #[inline]
    pub fn has_room(&self, pages: usize) -> bool {
        pool::in_use() + pages <= self.page_limit
    }

    /// Lists take all the room that there is, so ropes have a little of their own besides.
    #[inline]
    pub fn has_room_for_ropes(&self, pages: usize) -> bool {
        self.has_room(pages) || arena::in_use() + pages <= ROPE_MEMORY as usize / PAGE_BYTES
    }

    /// The same with a margin, within which ropes should shrink before they have to.
    #[inline]
    pub fn has_ample_room_for_ropes(&self, pages: usize) -> bool {
        self.has_room(pages + (self.page_limit / 8).min(MOST_MARGIN))
            || arena::in_use() + pages <= ROPE_MEMORY as usize / PAGE_BYTES / 8 * 7
    }

    /// The bytes that pages may take in all.
    pub fn memory(&self) -> u64 {
        (self.page_limit * PAGE_BYTES) as u64
    }

    /// The bytes that are not in use.
    pub fn room(&self) -> u64 {
        (self.page_limit.saturating_sub(pool::in_use()) * PAGE_BYTES) as u64
    }

    pub fn file_array<T: Pod>(&self) -> FileArray<T> {
        FileArray::new(&self.extents)
    }

    pub fn has_spilled(&self) -> bool {
        self.folder.exists() || self.extents.exists()
    }
}
