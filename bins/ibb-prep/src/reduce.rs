//! From the sequences as read to the words that `ibb-build` inserts, with as few letters as can be.
//!
//! The plain way holds the text, chooses strands and order, and cuts. Two reductions spare the
//! engine work, and `ibb-build` undoes both: [`gaps`] are shortened, and if the [`sketch`] finds
//! the text repetitive, equal words are merged and get [`weights`]. Such a text is held as a
//! [`pangenome`] where order and memory allow.
//! `docs/pangenomes.md` explains all this.

mod dictionary;
mod gaps;
mod gatherer;
mod merges;
pub mod overrides;
mod pangenome;
mod parse;
mod piece_bwt;
mod search;
mod sketch;
mod weights;
mod words;

pub use gatherer::{Gathered, Gatherer};
pub use words::words_of;
