//! What walks go through: anything that has an item for each position, in memory or in a file.

use bytemuck::Pod;

use ibb_runtime::error::Result;
use ibb_runtime::spill::{Array, Reader};

/// Walks take their steps this many at a time.
pub const BATCH: usize = 32;

pub trait Table: Sync {
    type Item: ?Sized;
    type Reader<'a>: TableReader<Self::Item> + Send
    where
        Self: 'a;
    /// A file is read in blocks of `2^BLOCK_SHIFT` positions.
    const BLOCK_SHIFT: u32;
    /// The memory that a reader needs for each block.
    const BLOCK_BYTES: usize;

    /// Whether walks count bits in the items, and so are also compiled for AVX2.
    const NEEDS_POPCOUNT: bool = true;
    /// Whether the walks through a file must be compiled at all.
    const MAY_BE_IN_FILE: bool = true;

    fn is_resident(&self) -> bool;

    fn blocks(&self) -> u64;

    /// A reader that holds any `blocks` consecutive blocks at once; a power of two.
    fn reader_of(&self, blocks: usize) -> Result<Self::Reader<'_>>;
}

/// Looks up a batch of positions in stages, between which a thread works on other batches.
/// Mark the methods `#[inline(always)]`, so that they are compiled for each instruction set.
pub trait TableReader<Item: ?Sized> {
    /// What the reader keeps between the stages.
    type Batch: Default;

    /// Reads the block with `position` from the file, unless it is in memory.
    fn load(&mut self, position: u64) -> Result<()>;

    /// Takes note of at most [`BATCH`] positions, whose blocks are loaded.
    #[inline(always)]
    fn request(&self, _positions: impl Iterator<Item = u64>, _batch: &mut Self::Batch) {}

    /// Prefetches for `position`, which came at place `at` of the request.
    fn prefetch_item(&self, at: usize, position: u64, batch: &Self::Batch);

    /// Works out the items, if they are not stored as they are.
    #[inline(always)]
    fn answer(&self, _batch: &mut Self::Batch) {}

    /// The item of that position.
    fn item<'a>(&'a self, at: usize, position: u64, batch: &'a Self::Batch) -> &'a Item;
}

impl<T: Pod + Sync> Table for Array<T> {
    type Item = T;
    type Reader<'a> = Reader<'a, T>;
    const BLOCK_SHIFT: u32 = Array::<T>::BLOCK_SHIFT;
    const BLOCK_BYTES: usize = Array::<T>::SEALED_BYTES;
    const NEEDS_POPCOUNT: bool = false;

    fn is_resident(&self) -> bool {
        self.resident().is_some()
    }

    fn blocks(&self) -> u64 {
        Array::blocks(self)
    }

    fn reader_of(&self, blocks: usize) -> Result<Reader<'_, T>> {
        Array::reader_of(self, blocks)
    }
}

impl<T: Pod + Sync> TableReader<T> for Reader<'_, T> {
    type Batch = ();

    #[inline(always)]
    fn load(&mut self, index: u64) -> Result<()> {
        self.get(index).map(drop)
    }

    #[inline(always)]
    fn prefetch_item(&self, _: usize, index: u64, (): &()) {
        self.prefetch(index);
    }

    #[inline(always)]
    fn item<'a>(&'a self, _: usize, index: u64, (): &'a ()) -> &'a T {
        self.loaded(index)
    }
}
