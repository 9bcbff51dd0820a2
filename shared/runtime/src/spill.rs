//! Containers that stay in memory while they fit the budget and go on in temporary files after
//! that. Code that uses them needs no second version for input that is larger than memory.
//!
//! | Container | Is filled | Is read |
//! |---|---|---|
//! | [`Spool`] of bytes, or [`List`] of records on top of it | in order, by one thread | in order, from any point |
//! | [`Bins`] | in any order, by all threads | a bin at a time, once, in no order |
//! | [`Shuffle`], which is a bin for each part of an array | in any order, by all threads | part by part, once |
//! | [`Array`], filled by [`scatter`] through a shuffle | in any order, by all threads | by index |
//! | [`Sorter`] | in any order | sorted, once |

mod array;
mod bins;
mod block_cache;
mod kernel;
mod list;
mod region;
mod scatter;
mod shuffle;
mod sorter;
mod spool;

pub use array::{Array, Reader};
pub use bins::{BinWriter, Bins, with_bins};
pub use block_cache::BlockCache;
pub use list::{List, ListReader};
pub use region::Region;
pub use scatter::{Indexed, scatter};
pub use shuffle::{Part, Parts, Shuffle, with_shuffle};
pub use sorter::Sorter;
pub use spool::{Spool, SpoolReader};
