//! Containers that stay in memory while they fit the budget and go on in temporary files after
//! that. Code that uses them needs no second version for input that is larger than memory.

mod array;
mod bins;
mod kernel;
mod list;
mod region;
mod scatter;
mod sorter;
mod spool;

pub use array::{Addressable, Appender, Array, Reader};
pub use bins::{Bins, Outbox, Outbox as BinWriter, with_bins};
pub use list::{List, ListReader};
pub use region::Region;
pub use scatter::{Entry, scatter};
pub use sorter::Sorter;
pub use spool::{Spool, SpoolReader};
