//! What stands for a sequence when those of a BWT are compared with those of files.

use bytemuck::{Pod, Zeroable};
use ibb_dna::digest::SequenceHash;
use ibb_runtime::process::resources::Resources;

#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Fingerprint {
    pub hash: u64,
    pub length: u64,
}

impl Fingerprint {
    #[inline]
    pub fn of(hash: SequenceHash) -> Self {
        Self { hash: hash.finish(), length: hash.length() }
    }
}

/// The most that a list with an entry for each sequence takes of the budget.
pub fn list_memory(resources: &Resources) -> usize {
    (resources.memory / 16) as usize
}
