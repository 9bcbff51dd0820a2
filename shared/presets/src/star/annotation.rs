//! From a GTF and lists of junctions to STAR's tables of genes, and to its inserts.

pub mod genes;
pub mod gtf;
pub mod junctions;
pub mod lines;
