//! DNA in memory: the alphabet of a BWT, strings of it packed as bit planes, and the digest by
//! which a collection of sequences is recognised.

pub mod alphabet;
pub mod digest;
pub mod settings;
pub mod symbols;
