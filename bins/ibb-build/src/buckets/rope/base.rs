//! The symbols of a spilled rope, as they were when it was last written. They lie in records of equal
//! size, each with the counts before it, so a rank takes one small read and no index in memory.

use bytemuck::{Pod, Zeroable};
use ibb_runtime::compiled;
use ibb_runtime::error::Result;

use super::leaf::{LEAF_SYMBOLS, Leaf};
use crate::buckets::block::Block;
use crate::buckets::keys::{Counts, Letter, add};
use crate::kernels::BLOCK_SYMBOLS;
use crate::storage::{EXTENT_RECORDS, FileArray, Storage};

const _: () = assert!(EXTENT_RECORDS * LEAF_SYMBOLS == BLOCK_SYMBOLS, "a block fills an extent");

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Record {
    symbols: Leaf,
    before: Counts,
    checksum: u64,
}

pub struct Base {
    records: FileArray<Record>,
    len: u64,
    totals: Counts,
    /// The record that was read last, with its number. Words within a repeat often share one.
    latest: Box<(Option<usize>, [Record; 1])>,
}

impl Base {
    pub fn new(storage: &Storage) -> Self {
        let latest = Box::new((None, Zeroable::zeroed()));
        Self { records: storage.file_array(), len: 0, totals: Counts::default(), latest }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// All blocks but the last must be full.
    pub fn push(&mut self, block: &Block) -> Result<()> {
        let mut records = Vec::with_capacity(EXTENT_RECORDS);
        compiled!(|| for start in (0..block.len).step_by(LEAF_SYMBOLS) {
            let symbols = Leaf::copy(block.planes(), start / 64);
            records.push(Record { symbols, before: self.totals, checksum: 0 });
            add(&mut self.totals, &symbols.counts((block.len - start).min(LEAF_SYMBOLS)));
        });
        self.len += block.len as u64;
        Ok(self.records.push_extent(&mut records)?)
    }

    /// How often the letter occurs before `offset`.
    #[inline(always)]
    pub fn rank(&mut self, offset: u64, letter: Letter) -> Result<u64> {
        if offset == self.len {
            return Ok(self.totals[letter.index()]);
        }
        let number = offset as usize / LEAF_SYMBOLS;
        let (latest, record) = &mut *self.latest;
        if latest.take() != Some(number) {
            self.records.read(number, record)?;
        }
        *latest = Some(number);
        let [Record { symbols, before, .. }] = record;
        Ok(before[letter.index()] + symbols.rank(offset % LEAF_SYMBOLS as u64, letter))
    }

    pub fn for_each_block(&self, visit: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        let mut records = vec![Record::zeroed(); EXTENT_RECORDS];
        let mut planes = [const { Vec::new() }; 3];
        for start in (0..self.len as usize).step_by(BLOCK_SYMBOLS) {
            let len = (self.len as usize - start).min(BLOCK_SYMBOLS);
            records.truncate(len.div_ceil(LEAF_SYMBOLS));
            self.records.read(start / LEAF_SYMBOLS, &mut records)?;
            for (index, plane) in planes.iter_mut().enumerate() {
                plane.clear();
                records.iter().for_each(|record| plane.extend(record.symbols.planes()[index]));
            }
            if self.totals[Letter::N.index()] == 0 {
                planes[2].clear();
            }
            visit(Block::from_planes(planes.each_ref().map(Vec::as_slice), len))?;
        }
        Ok(())
    }
}
