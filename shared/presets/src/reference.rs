//! What the aligners' presets have in common.
//!
//! An aligner joins all records of a reference into one string of `ACGT`, and indexes one or two
//! *texts* made from it, such as the string followed by its reverse complement. `ibb-prep` reads the
//! records with a [`ReferenceReader`], which also attaches to the store all that the files say about
//! them. `ibb-build` then hands each text's [`SampledBwt`] to the preset's [`IndexFormat`].

mod bases;
mod blocks;
mod definition;
mod parallel;
mod reader;
mod sampled;
mod strand;

pub use bases::{PackedBases, Packing};
pub use blocks::{Blocks, StoredBwt};
pub use definition::{Choices, Describer, IndexFormat, Reference, attached, copy_attached};
pub use parallel::{side_by_side, write_chunks};
pub use reader::{ReferenceReader, replace_unknowns};
pub use sampled::{RowOrder, SampledBwt, Sampling};
pub use strand::Strand;
