//! The two forms in which sequences and BWTs travel between stages.
//!
//! [`Symbols`] keeps bit `i` of every symbol in plane `i`, so that 64 symbols are compared, counted
//! or copied with a few instructions. A list of [`Run`]s is far smaller for the BWT of a repetitive
//! collection. A [`SymbolSource`] delivers a BWT in either form.

mod chunker;
mod planes;
mod runs;
mod source;
mod string;

pub use chunker::Chunker;
pub use planes::{Planes, low_bits};
pub use runs::{Run, expand_runs, find_runs, push_run, run_ends};
pub use source::{Deferred, RunReader, RunSource, SymbolSource};
pub use string::Symbols;
