//! Where buckets and active words live: in pages of memory while the budget has room, and in
//! files after that. The engine reads and writes both alike, so there is no separate external one.

mod arena;
mod extents;
mod folder;
mod page;
mod pool;
mod space;
mod spill_file;
mod spill_list;

pub use arena::Arena;
pub use extents::{EXTENT_RECORDS, FileArray};
pub use folder::FileName;
pub use page::{Page, release_free_pages};
pub use pool::{PAGE_BYTES, PAGE_LIMBS, shrink as shrink_pool};
pub use space::Storage;
pub use spill_file::Item;
pub use spill_list::{SpillList, SpillReader, SpillWriter};
