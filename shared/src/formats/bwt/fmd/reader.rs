//! From the blocks of an FMD file to runs.

use std::hash::Hasher;

use twox_hash::XxHash3_64;

use super::frame_table::{Frame, FrameTable};
use super::{BLOCK_WORDS, BlockHeader, FIRST_WORD};
use crate::cpu::Cpu;
use crate::dna::alphabet::Symbol;
use crate::error::Result;
use crate::formats::bwt::foreign::ForeignFile;
use crate::formats::bwt::runs::{Run, RunSource, push_run};
use crate::formats::manifest::MAX_ROWS;

const BATCH_BLOCKS: u64 = 1 << 9;

/// The format has no checksum, but says everything twice, and all of that is compared.
pub struct Reader {
    file: ForeignFile,
    pub counts: [u64; 6],
    counts_left: [u64; 6],
    words_left: u64,
    next_block: u64,
    next_header: BlockHeader,
    table: FrameTable,
    /// A hash of the frames that the blocks so far call for.
    expected_frames: XxHash3_64,
}

fn hash_frames(hash: &mut XxHash3_64, (frame, copies): (Frame, u64)) {
    if copies > 0 {
        hash.write(bytemuck::cast_slice(&frame));
        hash.write_u64(copies);
    }
}

impl Reader {
    pub fn new(mut file: ForeignFile) -> Result<Self> {
        let mut header = [0; 10];
        file.read_u64s(&mut header)?;
        let [first_word, reserved, data_bytes, frames, counts @ ..] = header;
        let rows = counts.iter().fold(0u64, |sum, &count| sum.saturating_add(count));
        let table = FrameTable::new(rows.min(MAX_ROWS), data_bytes / 8);
        if (first_word, reserved, data_bytes % 8, frames) != (FIRST_WORD, 0, 0, table.len())
            || rows > MAX_ROWS
        {
            return Err(file.damaged("an impossible header"));
        }
        Ok(Self {
            file,
            counts,
            counts_left: counts,
            words_left: data_bytes / 8,
            next_block: 0,
            next_header: BlockHeader::of([0; 6]),
            table,
            expected_frames: XxHash3_64::new(),
        })
    }

    #[inline(always)]
    fn decode(&mut self, block: &[u64; BLOCK_WORDS], runs: &mut Vec<Run>) -> Option<()> {
        let header = self.next_header;
        let room = header.payload_bits(self.next_block);
        let mut payload = [0; 2 * BLOCK_WORDS];
        payload[..BLOCK_WORDS - header.len].copy_from_slice(&block[header.len..]);
        let (mut used, mut counts) = (0, [0; 6]);
        let rest = loop {
            let word = used / 64 % BLOCK_WORDS;
            let bits = payload[word] << (used % 64) | payload[word + 1] >> 1 >> (63 - used % 64);
            let zeros = bits.leading_zeros() as usize;
            if zeros >= 6 {
                break bits;
            }
            let lg = (bits >> (63 - 2 * zeros)) as usize - 1;
            let size = 2 * zeros + lg + 4;
            used += size;
            if lg > MAX_ROWS.ilog2() as usize || used > room {
                return None;
            }
            let code = bits >> (64 - size);
            let symbol = *Symbol::ALL.get(code as usize & 7)?;
            let length = (code >> 3) - ((lg as u64) << lg);
            counts[symbol as usize] += length;
            push_run(runs, Run::new(symbol, length));
        };
        let is_padded = rest == 0 && payload[used / 64 + 1..].iter().all(|&word| word == 0);
        if !is_padded || block[..header.len] != header.words[..header.len] {
            return None;
        }
        for (left, count) in self.counts_left.iter_mut().zip(counts) {
            *left = left.checked_sub(count)?;
        }
        hash_frames(&mut self.expected_frames, self.table.pass(counts));
        self.next_block += 1;
        self.next_header = BlockHeader::of(counts);
        Some(())
    }

    fn read_ending(&mut self) -> Result<()> {
        let mut closing = BlockHeader { words: [0; 7], len: self.words_left as usize };
        self.file.read_u64s(&mut closing.words[..closing.len])?;
        if closing != self.next_header || self.counts_left != [0; 6] {
            return Err(self.file.damaged("its runs do not add up to its counts"));
        }
        hash_frames(&mut self.expected_frames, self.table.close());
        let (mut found, mut repeated, mut frame) = (XxHash3_64::new(), ([0; 7], 0), [0; 7]);
        for _ in 0..self.table.len() {
            self.file.read_u64s(&mut frame)?;
            if frame != repeated.0 {
                hash_frames(&mut found, std::mem::replace(&mut repeated, (frame, 0)));
            }
            repeated.1 += 1;
        }
        hash_frames(&mut found, repeated);
        if found.finish() != self.expected_frames.finish() {
            return Err(self.file.damaged("its table does not agree with its runs"));
        }
        self.file.expect_end()
    }
}

impl RunSource for Reader {
    fn read(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        let count = (self.words_left / BLOCK_WORDS as u64).min(BATCH_BLOCKS);
        let mut blocks = vec![[0; BLOCK_WORDS]; count as usize];
        self.file.read_u64s(blocks.as_flattened_mut())?;
        self.words_left -= count * BLOCK_WORDS as u64;
        let decoded = Cpu::chosen().run(
            #[inline(always)]
            || {
                for block in &blocks {
                    self.decode(block, runs)?;
                }
                Some(())
            },
        );
        decoded.ok_or_else(|| self.file.damaged("a block is malformed or miscounted"))?;
        let has_more = self.words_left >= BLOCK_WORDS as u64;
        if !has_more {
            self.read_ending()?;
        }
        Ok(has_more)
    }
}
