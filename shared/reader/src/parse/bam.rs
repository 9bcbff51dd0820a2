//! BAM, read as `samtools fasta` prints it.
//!
//! Secondary and supplementary records and those without bases are left out, and a read that was
//! aligned in reverse is turned back. Neighbouring records of one name form a group, of which read
//! 1 comes first, then read 2, then one that is neither; further copies of any are left out.
//!
//! Only the flags, the name and the bases are needed. noodles-bam would bring the whole SAM model
//! with it, and reads a record only whole and only from a known start, whereas here the workers
//! begin anywhere, and tags and qualities of any size are skipped as they stream by.

mod body;
mod parser;
mod record;

pub use body::Body;
pub use parser::Parser;
pub use record::MAGIC;
