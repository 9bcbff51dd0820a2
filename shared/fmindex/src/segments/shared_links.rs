//! A table of links in which neighbouring splitters share one entry, as the rows of a bundle do.

use bytemuck::Zeroable;
use ibb_runtime::threads;

use super::link::{Link, Next};
use super::measure::Measure;
use crate::table::{BATCH, Table, TableReader};
use ibb_runtime::cpu::{prefetch, prefetch_far};
use ibb_runtime::error::Result;

/// The link of splitter `first`. Each later splitter, up to the next entry, leads one further.
#[derive(Clone, Copy)]
pub struct SharedLink<M: Measure> {
    pub first: u64,
    pub link: Link<M>,
}

pub struct SharedLinks<M: Measure> {
    entries: Vec<SharedLink<M>>,
    splitters: u64,
    /// The entry of every `2^shift`th splitter, from which a lookup has not far to go.
    directory: Vec<usize>,
    shift: u32,
}

impl<M: Measure> SharedLinks<M> {
    pub fn new(mut entries: Vec<SharedLink<M>>, splitters: u64) -> Self {
        threads::sort_by_key(&mut entries, |entry| entry.first);
        let shift = (2 * splitters / entries.len().max(1) as u64).max(1).ilog2();
        let mut reached = 0;
        let entry_of = |slot: u64| {
            reached += entries[reached..].iter().take_while(|of| of.first <= slot << shift).count();
            reached.saturating_sub(1)
        };
        let directory = (0..(splitters >> shift) + 2).map(entry_of).collect();
        Self { entries, splitters, directory, shift }
    }

    pub fn splitters(&self) -> u64 {
        self.splitters
    }

    pub fn memory(&self) -> u64 {
        (size_of_val(&self.entries[..]) + size_of_val(&self.directory[..])) as u64
    }
}

impl<M: Measure> Table for SharedLinks<M> {
    type Item = Link<M>;
    type Reader<'a> = &'a Self;
    const BLOCK_SHIFT: u32 = 0;
    const BLOCK_BYTES: usize = 0;
    const NEEDS_POPCOUNT: bool = false;
    const MAY_BE_IN_FILE: bool = false;

    fn is_resident(&self) -> bool {
        true
    }

    fn blocks(&self) -> u64 {
        self.splitters
    }

    fn reader_of(&self, _: usize) -> Result<&Self> {
        Ok(self)
    }
}

pub struct Lookups<M: Measure> {
    splitters: Vec<u64>,
    links: [Link<M>; BATCH],
}

impl<M: Measure> Default for Lookups<M> {
    fn default() -> Self {
        Self { splitters: Vec::new(), links: [Link::zeroed(); BATCH] }
    }
}

impl<M: Measure> TableReader<Link<M>> for &SharedLinks<M> {
    type Batch = Lookups<M>;

    #[inline(always)]
    fn load(&mut self, _: u64) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn request(&self, splitters: impl Iterator<Item = u64>, batch: &mut Lookups<M>) {
        batch.splitters.clear();
        batch.splitters.extend(splitters);
    }

    #[inline(always)]
    fn prefetch_item(&self, _: usize, splitter: u64, _: &Lookups<M>) {
        prefetch_far(&self.directory, (splitter >> self.shift) as usize);
    }

    #[inline(always)]
    fn answer(&self, batch: &mut Lookups<M>) {
        for splitter in &batch.splitters {
            let entry = self.directory[(splitter >> self.shift) as usize];
            prefetch(&self.entries, entry);
            prefetch(&self.entries, entry + 2);
        }
        for (&splitter, answer) in batch.splitters.iter().zip(&mut batch.links) {
            let slot = (splitter >> self.shift) as usize;
            let near = &self.entries[self.directory[slot]..=self.directory[slot + 1]];
            let SharedLink { first, link } =
                near[near.partition_point(|of| of.first <= splitter) - 1];
            let next = match link.next() {
                Next::Position(next) => Next::Position(next + splitter - first),
                Next::Marker(rank) => Next::Marker(rank + splitter - first),
            };
            *answer = Link::new(next, link.measure);
        }
    }

    #[inline(always)]
    fn item<'a>(&'a self, at: usize, _: u64, batch: &'a Lookups<M>) -> &'a Link<M> {
        &batch.links[at % BATCH]
    }
}
