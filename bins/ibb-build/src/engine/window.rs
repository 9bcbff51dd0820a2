//! The old symbols of one new block, which come from up to two old blocks.

use ibb_shared::error::Result;
use ibb_shared::failure;

use super::block::Block;
use crate::kernel::{BLOCK_SYMBOLS, Plane};
use crate::storage::{Page, Tape, TapeReader};

static NO_SYMBOLS: Plane = [0; _];

/// Slides over a bucket's old blocks, and frees those that it has passed.
pub struct Window {
    rest: TapeReader<Block>,
    blocks: [Option<Block>; 2],
    /// The symbols of the first block that have been passed.
    pub start: usize,
}

impl Window {
    pub fn new(blocks: Tape<Block>) -> Self {
        Self { rest: blocks.into_reader(), blocks: [None, None], start: 0 }
    }

    /// Takes in the next `count` symbols, at most a block of them.
    pub fn cover(&mut self, count: usize) -> Result<()> {
        let (mut held, end) = (0, self.start + count);
        for block in self.blocks.iter_mut().take(end.div_ceil(BLOCK_SYMBOLS)) {
            if block.is_none() {
                *block = self.rest.read()?;
            }
            held += block.as_ref().map_or(0, |block| block.len);
        }
        if held < end { Err(failure!("internal error: a bucket is too short")) } else { Ok(()) }
    }

    pub fn pass(&mut self, count: usize) {
        self.start += count;
        if self.start >= BLOCK_SYMBOLS {
            self.start -= BLOCK_SYMBOLS;
            self.blocks = [self.blocks[1].take(), None];
        }
    }

    pub fn has_special(&self) -> bool {
        self.blocks.iter().flatten().any(|block| block.special.is_some())
    }

    /// The low, high and special plane of both blocks.
    pub fn planes(&self) -> [[&Plane; 2]; 3] {
        let [first, second] = self.blocks.each_ref().map(|block| planes(block.as_ref()));
        std::array::from_fn(|plane| [first[plane], second[plane]])
    }

    /// The planes that come next, for prefetching.
    pub fn upcoming(&self) -> [&Plane; 3] {
        planes(self.rest.upcoming().first())
    }
}

fn planes(block: Option<&Block>) -> [&Plane; 3] {
    let pages = block
        .map_or([None; 3], |block| [Some(&block.low), Some(&block.high), block.special.as_ref()]);
    pages.map(|page| page.map_or(&NO_SYMBOLS, Page::words))
}
