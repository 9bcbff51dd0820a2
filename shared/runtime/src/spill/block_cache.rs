//! The blocks of a file that one reader has in memory.

use super::region::Region;
use crate::error::Result;

const EMPTY: u64 = u64::MAX;

/// Block `b` has slot `b` modulo the number of slots, so that many consecutive blocks fit at once.
pub struct BlockCache {
    held: Vec<u64>,
    slot_bytes: usize,
    bytes: Region,
}

impl BlockCache {
    /// `slots` is a power of two.
    pub fn new(slots: usize, slot_bytes: usize) -> Result<Self> {
        Ok(Self { held: vec![EMPTY; slots], slot_bytes, bytes: Region::new(slots * slot_bytes)? })
    }

    #[inline(always)]
    pub fn slots(&self) -> usize {
        self.held.len()
    }

    /// Has `fill` put the block into its slot, unless it is there. `fill` also learns which block
    /// it replaces, in case that must be written back.
    #[inline(always)]
    pub fn load(
        &mut self,
        block: u64,
        fill: impl FnOnce(&mut [u8], Option<u64>) -> Result<()>,
    ) -> Result<&mut [u8]> {
        let slot = block as usize & (self.slots() - 1);
        let bytes = &mut self.bytes[slot * self.slot_bytes..][..self.slot_bytes];
        if self.held[slot] != block {
            let old = std::mem::replace(&mut self.held[slot], EMPTY);
            fill(bytes, (old != EMPTY).then_some(old))?;
            self.held[slot] = block;
        }
        Ok(bytes)
    }

    /// Everything from the block's slot on.
    #[inline(always)]
    pub fn from(&self, block: u64) -> &[u8] {
        &self.bytes[(block as usize & (self.slots() - 1)) * self.slot_bytes..]
    }

    /// Gives up the blocks that it holds, with their numbers.
    pub fn drain(&mut self) -> impl Iterator<Item = (u64, &mut [u8])> {
        let numbers = self.held.iter_mut().map(|held| std::mem::replace(held, EMPTY));
        numbers.zip(self.bytes.chunks_mut(self.slot_bytes)).filter(|&(block, _)| block != EMPTY)
    }
}
