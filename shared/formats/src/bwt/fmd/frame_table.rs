//! The table behind the blocks. Frame `k` names the last block that has fewer than `k * 2^shift`
//! symbols before it, by its first word and the counts of those symbols.

use super::layout::BLOCK_WORDS;

pub type Frame = [u64; 7];

pub struct FrameTable {
    shift: u32,
    len: u64,
    emitted: u64,
    /// The frame that names the current block.
    current: Frame,
}

impl FrameTable {
    pub fn new(rows: u64, data_words: u64) -> Self {
        let blocks = data_words / BLOCK_WORDS as u64 + 1;
        let shift = (rows / blocks).checked_ilog2().map_or(3, |lg| lg + 4);
        Self { shift, len: rows.div_ceil(1 << shift) + 1, emitted: 0, current: [0; 7] }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Moves past a block with these counts; returns its frame, and how often the table has it.
    #[inline]
    pub fn pass(&mut self, counts: [u64; 6]) -> (Frame, u64) {
        let frame = self.current;
        self.current[0] += BLOCK_WORDS as u64;
        self.current[1..].iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        let due = (self.current[1..].iter().sum::<u64>() >> self.shift) + 1;
        (frame, due - std::mem::replace(&mut self.emitted, due))
    }

    /// The same for the closing block.
    pub fn close(&self) -> (Frame, u64) {
        (self.current, self.len - self.emitted)
    }
}
