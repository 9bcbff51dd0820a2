//! Reading and writing a BWT in five formats: our own `.ibb`, plain text, and the run-length
//! formats of other tools (FMD, BRE and npy).
//!
//! [`BwtReader`] recognises a file by its first bytes, and [`write`] takes a BWT from any source.
//! Both stream, on all threads. Between a source that holds runs and a format that holds runs, the
//! runs are never expanded, so a repetitive BWT costs time for its runs and not for its rows.

mod audit;
mod bre;
mod expander;
mod fmd;
mod foreign;
mod format;
mod ibb;
mod late_header;
mod npy;
mod pipeline;
mod reader;
mod runs;
mod text;
mod writer;

pub use audit::check_counts;
pub use format::Format;
pub use ibb::KIND;
pub use pipeline::{LEAST_WRITER_MEMORY, ample_writer_memory};
pub use reader::{BwtReader, has_signature};
pub use writer::{convert, write};
