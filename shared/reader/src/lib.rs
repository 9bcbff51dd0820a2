//! The one reader of sequence files: FASTA, FASTQ, BAM and plain lists, compressed or not.
//! `docs/input.md` says what it takes.
//!
//! ```text
//! files -> text -> parse -> records -> the caller
//!      bytes   chunks   portions    batches
//! ```
//!
//! A file's text is cut into chunks at arbitrary places, so no record is ever held whole as text.
//! Worker threads load the chunks and parse what they can of each. The file's own thread checks
//! their results in order and parses what lies between them, which gives portions: packed letters
//! and the starts of records. The caller's thread applies `--ambiguous` and gets batches.

mod batch;
mod counts;
mod files;
mod one_file;
mod parse;
mod plan;
mod reading;
mod records;
mod rereadable;
mod rules;
#[cfg(test)]
mod tests;
mod text;
mod threads;
mod warnings;
mod workers;

pub use batch::{Batch, Hole};
pub use counts::ReadCounts;
pub use files::listed_files;
pub use files::recognition::sequence_format;
pub use plan::{Plan, memory_share};
pub use reading::{read, read_adjusted};
pub use rereadable::Rereadable;
pub use rules::{HeaderText, LetterRules, Meaning, ReadOptions, Unknowns};
pub use text::{Inflation, decode, refuse_foreign};
