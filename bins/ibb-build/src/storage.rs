//! Where buckets and active words live: in pages of memory while there is room, else in files.

mod arena;
mod folder;
mod page;
mod pool;
mod tape;

pub use arena::Arena;
pub use folder::FileName;
pub use page::{Page, release_free_pages};
pub use pool::{PAGE_BYTES, PAGE_WORDS, shrink as shrink_pool};
pub use tape::{Item, Tape, TapeReader, TapeWriter};

use std::sync::Arc;

use ibb_shared::process::scratch::Scratch;

use folder::Folder;

pub struct Storage {
    page_limit: usize,
    folder: Arc<Folder>,
}

impl Storage {
    /// Tapes go on in files while the process holds more than `memory` in pages.
    pub fn new(memory: u64, scratch: &Scratch) -> Self {
        Self { page_limit: memory as usize / PAGE_BYTES, folder: Arc::new(Folder::new(scratch)) }
    }

    #[inline]
    pub fn has_room(&self, pages: usize) -> bool {
        pool::in_use() + pages <= self.page_limit
    }

    pub fn has_spilled(&self) -> bool {
        self.folder.exists()
    }
}
