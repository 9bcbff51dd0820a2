//! Ordering and cutting for collections that do not fit in memory. All of it is scanning and
//! sorting of fixed-width records.

mod rearrange;

mod suffixes;

mod tokens;

pub use rearrange::Rearranger;
pub use suffixes::rank_suffixes;

pub use tokens::Wanted;
