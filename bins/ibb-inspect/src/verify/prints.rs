//! Lists with an entry for each sequence, which move to disk when they grow long.

use std::io::{Read, Write};
use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable};
use ibb_shared::digest::SequenceHash;
use ibb_shared::error::Result;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::scratch::Spool;

/// What stands for a sequence in comparisons.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Print {
    pub fingerprint: u64,
    pub length: u64,
}

impl Print {
    #[inline]
    pub fn of(hash: SequenceHash) -> Self {
        Self { fingerprint: hash.finish(), length: hash.length() }
    }
}

pub struct Prints<T = Print> {
    spool: Spool,
    entries: PhantomData<T>,
}

impl<T: Pod> Prints<T> {
    /// The most that one list takes of a budget.
    pub fn memory(resources: &Resources) -> u64 {
        resources.memory / 16
    }

    pub fn new(resources: &Resources) -> Self {
        let spool = Spool::new(&resources.scratch, Self::memory(resources) as usize);
        Self { spool, entries: PhantomData }
    }

    pub fn count(&self) -> u64 {
        self.spool.len() / size_of::<T>() as u64
    }

    #[inline]
    pub fn push(&mut self, entry: &T) -> Result<()> {
        Ok(self.spool.write_all(bytemuck::bytes_of(entry))?)
    }

    pub fn iter(&self) -> impl Iterator<Item = Result<T>> {
        let mut reader = self.spool.reader();
        (0..self.count()).map(move |_| {
            let mut entry = T::zeroed();
            reader.read_exact(bytemuck::bytes_of_mut(&mut entry))?;
            Ok(entry)
        })
    }
}
