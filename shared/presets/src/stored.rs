//! Indexes that exist already, whoever wrote them.

mod file;
mod search;

pub use file::{Sink, StoredFile};
pub use search::{FoundIndex, indexes_under, indexes_with};
