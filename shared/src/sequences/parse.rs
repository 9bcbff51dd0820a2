//! From the text of a sequence file to packed letters and the starts of records.
//!
//! There are two parsers. The tolerant one defines what a file may hold, and reads it from front
//! to back. The quick one reads only tidy text, but can begin anywhere, and so runs on all threads.

mod growing_planes;
mod letters;
mod pack;
mod piece;
pub mod quick;
mod tolerant;

pub use pack::Packer;
pub use piece::Piece;
pub use tolerant::Parser;
