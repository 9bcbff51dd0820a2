//! The rank of each token's suffix, in the order of the text, in a temporary file of blocks.
//!
//! Late rounds of doubling concern only a few repeats, so each block records how many of its tokens
//! are still tied, and is read only when it is needed.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use ibb_dna::symbols::low_bits;
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::ScratchFile;

use super::plan::Plan;

/// A reader's blocks: two for each rank in a record of doubling.
const CACHED_BLOCKS: usize = 16;
const NO_BLOCK: u64 = u64::MAX;

/// The number of suffixes known to be smaller, and whether another suffix has the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Rank(pub u64);

impl Rank {
    #[inline(always)]
    pub fn new(smaller: u64, is_tied: bool) -> Self {
        Self(smaller << 1 | u64::from(is_tied))
    }

    #[inline(always)]
    pub fn smaller(self) -> u64 {
        self.0 >> 1
    }

    #[inline(always)]
    pub fn is_tied(self) -> bool {
        self.0 & 1 == 1
    }
}

pub struct RankFile {
    file: ScratchFile,
    pub tokens: u64,
    /// The bits of a token's number, or of a count of smaller suffixes.
    pub bits: u32,
    layout: RankLayout,
    /// A block has `2^block_shift` ranks.
    pub block_shift: u32,
    /// For each block, its tied tokens plus 1; 0 until it is first written.
    tied: Vec<AtomicU16>,
}

impl RankFile {
    pub fn new(tokens: u64, plan: &Plan<'_>) -> Result<Self> {
        let bits = plan.bits_for(tokens);
        let block_shift = (plan.thread_memory / 256).clamp(1 << 4, 1 << 13).ilog2();
        let tied = (0..tokens.div_ceil(1 << block_shift)).map(|_| AtomicU16::new(0)).collect();
        let file = plan.budget.scratch.file()?;
        let width = (bits + 1).div_ceil(8) as usize;
        let layout = RankLayout {
            width,
            rank_mask: low_bits(8 * width),
            token_mask: low_bits(block_shift as usize),
        };
        Ok(Self { file, tokens, bits, layout, block_shift, tied })
    }

    pub fn blocks(&self) -> u64 {
        self.tied.len() as u64
    }

    pub fn tied_in(&self, block: u64) -> u64 {
        self.tied[block as usize].load(Relaxed).saturating_sub(1).into()
    }

    /// With the checksum, which also lets the last rank be read as eight bytes.
    pub fn block_bytes(&self) -> usize {
        (self.layout.width << self.block_shift) + ScratchFile::SEAL_BYTES
    }

    pub fn reader(&self) -> RankReader<'_> {
        RankReader { ranks: self, cache: vec![(NO_BLOCK, Vec::new()); CACHED_BLOCKS] }
    }

    /// An editor that can hold any so many consecutive blocks, a power of two.
    pub fn editor(&self, blocks: usize) -> RankEditor<'_> {
        RankEditor {
            ranks: self,
            held: vec![NO_BLOCK; blocks],
            bytes: vec![0; blocks * self.block_bytes()],
        }
    }

    fn load(&self, block: u64, bytes: &mut [u8]) -> Result<()> {
        match self.tied[block as usize].load(Relaxed) {
            0 => bytes.fill(0),
            _ => self.file.read_block(block * bytes.len() as u64, bytes)?,
        }
        Ok(())
    }

    fn store(&self, block: u64, bytes: &mut [u8]) -> Result<()> {
        let lowest_bytes = bytes.iter().step_by(self.layout.width).take(1 << self.block_shift);
        let tied: u16 = lowest_bytes.map(|&byte| u16::from(byte & 1)).sum();
        self.tied[block as usize].store(tied + 1, Relaxed);
        Ok(self.file.write_block(block * bytes.len() as u64, bytes)?)
    }
}

/// How ranks lie in a block.
#[derive(Clone, Copy)]
struct RankLayout {
    /// The bytes of a rank.
    width: usize,
    rank_mask: u64,
    token_mask: u64,
}

impl RankLayout {
    #[inline(always)]
    fn offset(self, token: u64) -> usize {
        (token & self.token_mask) as usize * self.width
    }
}

#[inline(always)]
fn eight_bytes(bytes: &[u8], offset: usize) -> u64 {
    u64::from_le(bytemuck::pod_read_unaligned(&bytes[offset..offset + 8]))
}

pub struct RankReader<'a> {
    ranks: &'a RankFile,
    /// Blocks and their numbers, the last used first.
    cache: Vec<(u64, Vec<u8>)>,
}

#[derive(Clone, Copy)]
pub struct RankBlock<'a> {
    bytes: &'a [u8],
    layout: RankLayout,
}

impl RankBlock<'_> {
    /// The token must lie in this block.
    #[inline(always)]
    pub fn get(self, token: u64) -> Rank {
        Rank(eight_bytes(self.bytes, self.layout.offset(token)) & self.layout.rank_mask)
    }
}

impl RankReader<'_> {
    #[inline(always)]
    pub fn get(&mut self, token: u64) -> Result<Rank> {
        Ok(self.block(token >> self.ranks.block_shift)?.get(token))
    }

    #[inline(always)]
    pub fn block(&mut self, block: u64) -> Result<RankBlock<'_>> {
        if self.cache[0].0 != block {
            self.fetch(block)?;
        }
        Ok(RankBlock { bytes: &self.cache[0].1, layout: self.ranks.layout })
    }

    #[cold]
    fn fetch(&mut self, block: u64) -> Result<()> {
        let found = self.cache.iter().position(|&(number, _)| number == block);
        self.cache[..=found.unwrap_or(CACHED_BLOCKS - 1)].rotate_right(1);
        if found.is_none() {
            let (number, bytes) = &mut self.cache[0];
            bytes.resize(self.ranks.block_bytes(), 0);
            self.ranks.load(block, bytes)?;
            *number = block;
        }
        Ok(())
    }
}

/// No two editors may work on one block at a time.
pub struct RankEditor<'a> {
    ranks: &'a RankFile,
    held: Vec<u64>,
    bytes: Vec<u8>,
}

impl RankEditor<'_> {
    #[inline(always)]
    pub fn set(&mut self, token: u64, rank: Rank) -> Result<()> {
        let block = token >> self.ranks.block_shift;
        let slot = block as usize & (self.held.len() - 1);
        if self.held[slot] != block {
            self.replace(slot, block)?;
        }
        let offset = slot * self.ranks.block_bytes() + self.ranks.layout.offset(token);
        let merged = eight_bytes(&self.bytes, offset) & !self.ranks.layout.rank_mask | rank.0;
        self.bytes[offset..offset + 8].copy_from_slice(&merged.to_le_bytes());
        Ok(())
    }

    /// Writes back what it holds.
    pub fn flush(&mut self) -> Result<()> {
        (0..self.held.len()).try_for_each(|slot| self.replace(slot, NO_BLOCK))
    }

    #[cold]
    fn replace(&mut self, slot: usize, block: u64) -> Result<()> {
        let size = self.ranks.block_bytes();
        let bytes = &mut self.bytes[slot * size..][..size];
        match std::mem::replace(&mut self.held[slot], block) {
            NO_BLOCK => {}
            old => self.ranks.store(old, bytes)?,
        }
        if block == NO_BLOCK { Ok(()) } else { self.ranks.load(block, bytes) }
    }
}
