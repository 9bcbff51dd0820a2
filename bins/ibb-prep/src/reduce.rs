//! From the sequences as read to the words that `ibb-build` inserts, with as few letters as can be.
//!
//! The plain way holds the text, chooses strands and order, and cuts. Two reductions spare the
//! engine work, and `ibb-build` undoes both: [`gaps`] are shortened, and if the [`sketch`] finds
//! the text repetitive, equal words are merged and get [`weights`]. Where order and memory allow,
//! [`prefix_free`] parsing finds them without holding the text. See `docs/pangenomes.md`.

mod gaps;
mod gatherer;
pub mod overrides;
mod prefix_free;
mod sketch;
mod weights;
mod words;

pub use gatherer::{Gathered, Gatherer};
pub use words::words_of;
