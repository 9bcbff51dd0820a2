//! Indexes that exist already, whoever wrote them: finding, describing, spelling and checking them.

mod aligner;
mod contents;
mod difference;
mod file;
mod interface;
mod outline;
mod search;

pub use contents::{Contents, LetterReader, Letters, RecordList, RecordReader};
pub use file::{Sink, StoredFile};
pub use interface::{StoredIndex, Verified};
pub(crate) use outline::Outline;
pub(crate) use search::loaded_indexes;
pub use search::{FoundIndex, indexes_under};
