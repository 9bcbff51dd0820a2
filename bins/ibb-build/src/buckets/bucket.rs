//! One bucket, dense or sparse. It keeps account of what each form would cost, and changes to the
//! other once that has become the cheaper one for long enough.

use ibb_runtime::error::Result;

use super::block::Block;
use super::keys::BucketKey;
use super::rope::{Rope, RopeBuilder};
use crate::storage::{FileName, SpillList, SpillWriter, Storage};

/// An insertion into a rope takes as long as a pass over this many symbols.
const ROPE_INSERTION_COST: u64 = 2048;
/// Changing the form takes as long as this many passes.
const CONVERSION_PASSES: u64 = 8;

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
    /// at a loss. A rope cannot spill, so it needs room for all of `workers` to split leaves.
    pub fn adapt(
        &mut self,
        storage: &Storage,
        size: u64,
        insertions: u64,
        workers: usize,
    ) -> Result<()> {
        let (pass, inserting) = (size + 4 * ROPE_INSERTION_COST, insertions * ROPE_INSERTION_COST);
        let (own, other) = if self.is_sparse() { (inserting, pass) } else { (pass, inserting) };
        self.excess_cost = (self.excess_cost + own).saturating_sub(other);
        let wants_change = self.excess_cost > CONVERSION_PASSES * pass;
        let rope_fits = storage.has_room(workers * (insertions as usize / 16 + 2));
        if self.is_sparse() && (wants_change || !rope_fits) {
            self.body = Body::Dense(self.take_blocks(storage)?);
            self.excess_cost = 0;
        } else if wants_change && rope_fits {
            let mut blocks = self.take_blocks(storage)?.into_reader();
            let mut builder = BucketBuilder::new(storage, self.take(), true);
            while let Some(block) = blocks.read()? {
                builder.push(block)?;
            }
            *self = Self { excess_cost: 0, ..builder.finish()? };
        }
        Ok(())
    }
}

/// Fills an empty bucket from blocks: as a rope if that is wanted and for as long as it fits.
pub struct BucketBuilder<'a> {
    storage: &'a Storage,
    bucket: Bucket,
    rope: Option<RopeBuilder>,
    blocks: SpillWriter<'a, Block>,
}

impl<'a> BucketBuilder<'a> {
    pub fn new(storage: &'a Storage, mut bucket: Bucket, sparse: bool) -> Self {
        let blocks = bucket.next_generation(storage);
        Self { storage, bucket, rope: sparse.then(RopeBuilder::default), blocks }
    }

    pub fn push(&mut self, block: Block) -> Result<()> {
        if let Some(rope) = self.rope.take_if(|_| !self.storage.has_room(0)) {
            rope.finish().for_each_block(&mut |block| self.blocks.push(block))?;
        }
        match &mut self.rope {
            Some(rope) => rope.push(&block),
            None => self.blocks.push(block)?,
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Bucket> {
        let body = match self.rope {
            Some(rope) => Body::Sparse(Box::new(rope.finish())),
            None => Body::Dense(self.blocks.finish()?),
        };
        Ok(Bucket { body, ..self.bucket })
    }
}
