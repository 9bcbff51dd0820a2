//! What the end-to-end tests share: a way to run the real programs, and plain reference answers.

mod optional;
mod reference;
mod sandbox;

pub use optional::{cpu_paths, installed, skip};
pub use reference::{fasta, plain_bwt, random_word};
pub use sandbox::{Outcome, Sandbox, fixture, presets, programs, with_mpi};
