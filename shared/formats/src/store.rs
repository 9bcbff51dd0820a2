//! The word store: the words, longest first, in the order in which `ibb-build` consumes them.
//!
//! Right alignment makes all words insert their letter at one offset in the same iteration, from
//! the highest offset down to 0. Offsets come in *epochs* of [`EPOCH`]. For each epoch, from the
//! highest down, the store holds that epoch's letters of the words already started, then those of
//! the words that start in it. Empty words come last. A word's *slot* is its place in the order of
//! starting: by falling length, then by rising number.

mod decoded;
mod encoded;
mod header;
mod layout;
mod reader;
mod slab;
mod writer;

pub use decoded::{DecodedFrame, SlabView};
pub use encoded::{EncodedSlab, SlabRest};
pub use header::StoreHeader;
pub use layout::{EPOCH, KIND};
pub use reader::{Ending, StoreReader};
pub use slab::{Slab, Start};
pub use writer::{FRAME_BYTES, StoreFrame, StoreWriter};
