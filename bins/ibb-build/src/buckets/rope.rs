//! A sparse bucket: small leaves of symbols under a B-tree of letter counts. An insertion costs a
//! descent and one leaf, whatever the bucket's size, and a run of one letter needs no leaf at all.

mod builder;
mod leaf;
mod node;
#[cfg(test)]
mod tests;
mod tree;

pub use builder::RopeBuilder;
pub use tree::Rope;
