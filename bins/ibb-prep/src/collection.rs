//! What each stage hands to the next: words laid end to end as packed letters, with the boundaries
//! between them. Until cutting, every word is a whole sequence.
//!
//! A [`Builder`] writes a [`Collection`] and moves it to temporary files if it outgrows the memory.
//! A [`Cursor`] reads it wherever it is, so most stages need not know.

mod builder;
mod concatenation;
mod cursor;
mod packed_text;
mod storage;
mod tasks;
mod word;
mod word_list;
mod words;

pub use builder::Builder;
pub use concatenation::Collection;
pub use cursor::Cursor;
pub use packed_text::PackedText;
pub use tasks::{Group, Stretch, split};
pub use word::{Boundary, Word};
pub use word_list::{ListedWords, WordLengths};
pub use words::{Words, WordsRef};
