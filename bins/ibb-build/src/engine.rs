//! The Improved-Bucket BWT method itself. `docs/architecture.md` gives the overview.
//!
//! An iteration takes one [`State`] to the next: `right_alignment` starts words, with their rows
//! from the `start_bits`; `iteration` has every active word insert a letter, in a `task` for each
//! bucket (`insertion`, `partition`); and the `counter_trees` turn the ranks of those letters into
//! the next positions. `few_words` and `direct_sort` are shortcuts for the first iterations, and
//! `markers` is the last. Between two, `spilling` makes room for ropes.
//!
//! Nothing here knows about the store's bytes, MPI or checkpoints.

pub mod counter_trees;
mod direct_sort;
pub mod few_words;
mod insertion;
pub mod iteration;
pub mod markers;
mod partition;
mod queues;
pub mod right_alignment;
mod spilling;
pub mod start_bits;
mod state;
mod task;
#[cfg(test)]
mod tests;
mod workers;

pub use state::{Stage, State};
pub use workers::Workers;
