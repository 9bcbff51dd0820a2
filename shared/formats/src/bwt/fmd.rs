//! FMD, the index of ropebwt3 and fermi2.
//!
//! A run is its length in Elias delta code and three bits for its symbol. Runs are packed into
//! blocks of eight words, each of which begins with the symbol counts of the block before. After
//! the blocks comes a table of *frames*, by which those tools find the block of a row.

mod frame_table;
mod layout;
mod packing;
mod reader;
mod unpacking;
mod writer;

pub use layout::SIGNATURE;
pub use reader::Reader;
pub use writer::write;
