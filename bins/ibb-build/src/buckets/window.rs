//! The old symbols of a pass. Insertions push the symbols along, so those of one new block come from
//! up to two old blocks.

use ibb_runtime::error::Result;
use ibb_runtime::failure;

use super::block::Block;
use crate::kernels::{BLOCK_SYMBOLS, Plane};
use crate::storage::{SpillList, SpillReader};

static NO_SYMBOLS: Plane = [0; _];

/// Slides over a bucket's old blocks, and frees those that it has passed.
pub struct Window {
    rest: SpillReader<Block>,
    blocks: [Option<Block>; 2],
    /// The symbols of the first block that have been passed.
    pub start: usize,
}

impl Window {
    pub fn new(blocks: SpillList<Block>, start: usize) -> Self {
        Self { rest: blocks.into_reader(), blocks: [None, None], start }
    }

    /// Takes in the next `count` symbols, at most a block of them.
    pub fn cover(&mut self, count: usize) -> Result<()> {
        let mut held = 0;
        let end = self.start + count;
        for block in self.blocks.iter_mut().take(end.div_ceil(BLOCK_SYMBOLS)) {
            if block.is_none() {
                *block = self.rest.read()?;
            }
            held += block.as_ref().map_or(0, |block| block.len);
        }
        if held < end { Err(failure!("internal error: a bucket is too short")) } else { Ok(()) }
    }

    /// Moves on, and returns the block that it has left behind, if any.
    pub fn pass(&mut self, count: usize) -> Option<Block> {
        self.start += count;
        self.start = self.start.checked_sub(BLOCK_SYMBOLS)?;
        self.blocks.swap(0, 1);
        self.blocks[1].take()
    }

    /// The [`Special::tiles`](super::block::Special::tiles) of both blocks and of the next.
    pub fn special_tiles(&self) -> [u8; 3] {
        let blocks =
            [self.blocks[0].as_ref(), self.blocks[1].as_ref(), self.rest.upcoming().next()];
        blocks.map(|block| {
            block.and_then(|block| block.special.as_ref()).map_or(0, |special| special.tiles)
        })
    }

    /// The low, high and special plane of both blocks.
    pub fn planes(&self) -> [[&Plane; 2]; 3] {
        let [first, second] = [planes(self.blocks[0].as_ref()), planes(self.blocks[1].as_ref())];
        std::array::from_fn(|plane| [first[plane], second[plane]])
    }

    /// The planes that come next, for prefetching.
    pub fn upcoming(&self) -> [&Plane; 3] {
        planes(self.rest.upcoming().next())
    }
}

#[inline(always)]
fn planes(block: Option<&Block>) -> [&Plane; 3] {
    let Some(Block { low, high, special, .. }) = block else { return [&NO_SYMBOLS; 3] };
    [
        low.limbs(),
        high.limbs(),
        special.as_ref().map_or(&NO_SYMBOLS, |special| special.page.limbs()),
    ]
}
