//! The merge of a dense bucket, block by block: it gives the kernels their old symbols and fresh
//! pages, and a special plane only where there may be an `N`.

use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;

use super::block::{Block, Special};
use super::window::Window;
use crate::kernels::{Insertions, Kernels, LETTERS, Merge, SpecialMerge};
use crate::storage::Page;

/// One worker's scratch space.
pub struct Merger {
    pub kernels: Kernels,
    /// What goes into the next block.
    pub insertions: Insertions,
    spare: Option<Special>,
}

impl Merger {
    pub fn new(cpu: Cpu) -> Self {
        Self { kernels: Kernels::new(cpu), insertions: Insertions::default(), spare: None }
    }

    /// Makes the next block of `len` symbols from the insertions and the old symbols, ranks the
    /// insertions, and counts the block's letters (rightly only if it is full).
    pub fn merge_block(&mut self, old: &mut Window, len: usize) -> Result<(Block, [u32; LETTERS])> {
        let taken = len - self.insertions.count();
        old.cover(taken)?;
        let old_tiles = old.special_tiles();
        let has_special = self.insertions.has_unknown() || old_tiles[..2] != [0; 2];
        let special = has_special.then(|| Special::empty(self.spare.take()));
        let mut block = Block { low: Page::uncleared(), high: Page::uncleared(), special, len };
        let totals = self.kernels.merge(Merge {
            old: old.planes(),
            start: old.start,
            new: [block.low.limbs_mut(), block.high.limbs_mut()],
            special: block.special.as_mut().map(|Special { page, tiles }| SpecialMerge {
                old_tiles,
                new: page.limbs_mut(),
                new_tiles: tiles,
            }),
            len,
            insertions: &mut self.insertions,
            ahead: old.upcoming(),
        });
        let unused = block.special.take_if(|special| special.tiles == 0);
        let passed = old.pass(taken).and_then(|block| block.special);
        self.spare = unused.or(passed).or(self.spare.take());
        Ok((block, totals))
    }

    /// The same with markers for insertions. Each goes in as an `A`, and then gets its special bit.
    pub fn merge_markers(&mut self, old: &mut Window, len: usize) -> Result<Block> {
        let (mut block, _) = self.merge_block(old, len)?;
        for &place in self.insertions.places() {
            block
                .special
                .get_or_insert_with(|| Special::empty(self.spare.take()))
                .set(place.into());
        }
        self.insertions.clear();
        Ok(block)
    }
}
