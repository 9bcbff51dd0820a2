//! The active words: those that have started and not yet ended. Each is a position in a bucket,
//! its slot in the store, and its next letters.
//!
//! Words lie in `batch`es of a page, and batches in `list`s that are addressed to a bucket. Once in
//! 16 iterations, a `column` of the store gives every word its next letters.

pub mod batch;
pub mod column;
pub mod list;
