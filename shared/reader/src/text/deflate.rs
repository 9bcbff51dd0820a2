//! A decoder for DEFLATE (RFC 1951) that can begin in the middle of a stream.
//!
//! A match copies from the 32 KiB of text before it, the window, which a thread that begins in the
//! middle does not have. So the output has 16 bits a symbol: a byte, or a reference to a place in
//! the unknown window. Matches copy references like bytes, and they are looked up later. This is
//! the method of pugz and rapidgzip.

mod bits;
mod codes;
mod inflate;
mod search;

pub use inflate::{Inflater, Output, REFERENCE, Stop, WINDOW};
pub use search::find_dynamic_block;
