//! Prefix-free parsing (Boucher et al., arXiv 1803.11245), with the cuts as its triggers.
//!
//! The text becomes a [`dictionary`] of its distinct *phrases* and a [`parse`], the string of their
//! numbers. The runs of the parse's BWT ([`parse_bwt`]) are the merged words.

mod dictionary;
mod merges;
mod pangenome;
mod parse;
mod parse_bwt;
mod search;

pub use dictionary::hash;
pub use pangenome::Pangenome;
