//! One bucket, dense or sparse. It keeps account of what each form would cost, and changes to the
//! other once that has become the cheaper one for long enough.

use ibb_runtime::error::Result;

use super::block::Block;
use super::keys::BucketKey;
use super::rope::{Rope, RopeBuilder};
use crate::storage::{FileName, PAGE_BYTES, SpillList, SpillWriter, Storage};

// Costs are in the time that a pass takes over one symbol in memory.
const ROPE_INSERTION_COST: u64 = 2048;
const SPILLED_INSERTION_COST: u64 = 32_768;
/// Changing the form takes as long as this many passes.
const CONVERSION_PASSES: u64 = 8;

fn pass_cost(size: u64, is_on_disk: bool) -> u64 {
    if is_on_disk { 8 * size + (1 << 20) } else { size + 4 * ROPE_INSERTION_COST }
}

/// Whether a spilled rope takes these insertions faster than a pass over `size` symbols does.
pub fn spilling_pays(size: u64, is_on_disk: bool, insertions: u64) -> bool {
    insertions * SPILLED_INSERTION_COST < pass_cost(size, is_on_disk)
}

pub enum Body {
    Dense(SpillList<Block>),
    Sparse(Box<Rope>),
}

pub struct Bucket {
    pub key: BucketKey,
    pub body: Body,
    /// Which of the bucket's two files was written last.
    generation: bool,
    /// How much longer this form has lately taken than the other would have, in symbols passed over.
    excess_cost: u64,
}

impl Bucket {
    /// An empty bucket, which takes no memory.
    pub fn new(key: BucketKey) -> Self {
        Self { key, body: Body::Dense(SpillList::default()), generation: false, excess_cost: 0 }
    }

    /// Takes the bucket out, and leaves an empty one.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.key))
    }

    pub fn is_empty(&self) -> bool {
        matches!(&self.body, Body::Dense(blocks) if blocks.size() == 0)
    }

    pub fn is_sparse(&self) -> bool {
        matches!(self.body, Body::Sparse(_))
    }

    /// Whether it is dense, and that many insertions give no reason to change that.
    pub fn stays_dense(&self, size: u64, insertions: u64) -> bool {
        !self.is_sparse() && insertions * ROPE_INSERTION_COST >= size
    }

    /// A writer for the bucket's next generation.
    pub fn next_generation<'a>(&mut self, storage: &'a Storage) -> SpillWriter<'a, Block> {
        self.generation = !self.generation;
        SpillWriter::new(storage, FileName::Bucket { key: self.key.0, generation: self.generation })
    }

    pub fn for_each_block(&self, mut visit: impl FnMut(&Block) -> Result<()>) -> Result<()> {
        match &self.body {
            Body::Dense(blocks) => blocks.for_each(visit),
            Body::Sparse(rope) => rope.for_each_block(&mut |block| visit(&block)),
        }
    }

    /// Takes the symbols out as blocks.
    pub fn take_blocks(&mut self, storage: &Storage) -> Result<SpillList<Block>> {
        match std::mem::replace(&mut self.body, Body::Dense(SpillList::default())) {
            Body::Dense(blocks) => Ok(blocks),
            Body::Sparse(rope) => {
                let mut blocks = self.next_generation(storage);
                rope.for_each_block(&mut |block| blocks.push(block))?;
                blocks.finish()
            }
        }
    }

    /// Readies the bucket of `size` symbols for that many insertions. The form changes once it has
    /// cost as much as changing does, so no pattern of insertions makes it change back and forth
    /// at a loss. A rope also needs room for all of `workers` to split leaves.
    pub fn adapt(
        &mut self,
        storage: &Storage,
        size: u64,
        insertions: u64,
        workers: usize,
    ) -> Result<()> {
        let growth = |per_page: u64| workers * (insertions / per_page + 2) as usize;
        // A resident rope takes up to three times the pages that blocks do.
        let dense_pages = size as usize / 4 / PAGE_BYTES;
        let resident_fits = |pages| storage.has_room_for_ropes(pages + growth(16));
        let spilled_fits = storage.has_room_for_ropes(growth(256));
        let (is_on_disk, is_resident) = match &self.body {
            Body::Dense(blocks) if blocks.has_spilled() => (true, resident_fits(3 * dense_pages)),
            Body::Dense(_) => (false, resident_fits(2 * dense_pages)),
            Body::Sparse(rope) if rope.is_spilled() => (!storage.has_room(dense_pages), false),
            Body::Sparse(_) => (false, resident_fits(0)),
        };
        let pass = pass_cost(size, is_on_disk);
        let each = if is_resident { ROPE_INSERTION_COST } else { SPILLED_INSERTION_COST };
        let inserting = insertions * each;
        let (own, other) = if self.is_sparse() { (inserting, pass) } else { (pass, inserting) };
        self.excess_cost = (self.excess_cost + own).saturating_sub(other);
        let wants_change = self.excess_cost > CONVERSION_PASSES * pass;
        let rope_fits = is_resident || spilled_fits;

        match &mut self.body {
            Body::Dense(_) if wants_change && rope_fits => {
                let mut blocks = self.take_blocks(storage)?.into_reader();
                let mut rope = if is_resident {
                    RopeBuilder::resident()
                } else {
                    RopeBuilder::spilled(storage)
                };
                while let Some(block) = blocks.read()? {
                    rope.push(&block, storage)?;
                }
                self.body = Body::Sparse(Box::new(rope.finish()));
            }
            Body::Dense(_) => return Ok(()),
            Body::Sparse(rope)
                if !wants_change && (is_resident || rope.is_spilled() && rope_fits) =>
            {
                return Ok(());
            }
            Body::Sparse(rope) if !rope.is_spilled() && !wants_change && inserting < pass => {
                rope.spill(storage)?;
            }
            Body::Sparse(_) => self.body = Body::Dense(self.take_blocks(storage)?),
        }
        self.excess_cost = 0;
        Ok(())
    }
}

/// Fills an empty bucket from blocks.
pub struct BucketBuilder<'a> {
    storage: &'a Storage,
    bucket: Bucket,
    rope: Option<RopeBuilder>,
    blocks: SpillWriter<'a, Block>,
}

impl<'a> BucketBuilder<'a> {
    pub fn new(storage: &'a Storage, mut bucket: Bucket, sparse: bool) -> Self {
        let blocks = bucket.next_generation(storage);
        Self { storage, bucket, rope: sparse.then(RopeBuilder::resident), blocks }
    }

    pub fn push(&mut self, block: Block) -> Result<()> {
        match &mut self.rope {
            Some(rope) => rope.push(&block, self.storage),
            None => self.blocks.push(block),
        }
    }

    pub fn finish(self) -> Result<Bucket> {
        let body = match self.rope {
            Some(rope) => Body::Sparse(Box::new(rope.finish())),
            None => Body::Dense(self.blocks.finish()?),
        };
        Ok(Bucket { body, ..self.bucket })
    }
}
