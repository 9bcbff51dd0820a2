//! From runs to the blocks and the table of an FMD file.

use std::io::{BufWriter, Write};

use super::frame_table::{Frame, FrameTable};
use super::{BLOCK_WORDS, BlockHeader, FIRST_WORD};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::formats::bwt::late_header::LateHeader;
use crate::formats::bwt::runs::{Run, RunSink};
use crate::formats::fields::{Fields, put_u64s};
use crate::process::report;

const BUFFER_BYTES: usize = 1 << 17;

pub struct Writer<'a> {
    out: LateHeader<'a>,
    /// Finished blocks on their way out.
    bytes: Vec<u8>,
    block: Block,
    totals: [u64; 6],
    has_unreadable_run: bool,
}

/// The block being filled.
struct Block {
    number: u64,
    header: BlockHeader,
    /// Twice the size needed, like `counts`, so that a masked index is always in bounds.
    payload: [u64; 2 * BLOCK_WORDS],
    used_bits: usize,
    counts: [u64; 8],
}

/// A run's bits, and their number.
#[inline(always)]
fn code_of(run: Run) -> (u64, usize) {
    let lg = (run.length() | 1).ilog2();
    // Adding to the length's leading one makes the `lg + 1` that stands in its place.
    let delta = run.length() + (u64::from(lg) << lg);
    (delta << 3 | run.code() as u64, (2 * (lg + 1).ilog2() + lg + 4) as usize)
}

impl Block {
    fn new(number: u64, counts_before: [u64; 6]) -> Self {
        let header = BlockHeader::of(counts_before);
        Self { number, header, payload: [0; _], used_bits: 0, counts: [0; _] }
    }

    /// Takes runs until one does not fit, and returns how many it took.
    #[inline(always)]
    fn fill(&mut self, runs: &[Run]) -> usize {
        let room = self.header.payload_bits(self.number);
        let (mut used, mut taken) = (self.used_bits, 0);
        let mut word = self.payload[used / 64];
        for &run in runs {
            let (code, bits) = code_of(run);
            if used + bits >= room {
                break;
            }
            let aligned = code << (64 - bits);
            word |= aligned >> (used % 64);
            self.payload[used / 64 % BLOCK_WORDS] = word;
            let overhang = aligned << 1 << (63 - used % 64);
            word = std::hint::select_unpredictable(used % 64 + bits >= 64, overhang, word);
            self.counts[run.code()] += run.length();
            used += bits;
            taken += 1;
        }
        self.payload[used / 64] = word;
        self.used_bits = used;
        taken
    }
}

impl<'a> Writer<'a> {
    pub fn new(out: LateHeader<'a>) -> Self {
        let block = Block::new(0, [0; 6]);
        Self { out, bytes: Vec::new(), block, totals: [0; 6], has_unreadable_run: false }
    }

    #[inline(always)]
    fn close_block(&mut self) {
        let Block { number, header, payload, counts: [counts @ .., _, _], .. } = self.block;
        let mut words = [0; 2 * BLOCK_WORDS];
        words[..7].copy_from_slice(&header.words);
        words[header.len..][..BLOCK_WORDS].copy_from_slice(&payload[..BLOCK_WORDS]);
        put_u64s(&mut self.bytes, &words[..BLOCK_WORDS]);
        self.totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        self.block = Block::new(number + 1, counts);
    }

    fn flush(&mut self) -> Result<()> {
        self.out.write_body(&self.bytes)?;
        self.bytes.clear();
        Ok(())
    }

    /// The table's spacing depends on the size of the data, so the blocks are read back for it.
    fn write_frames(&mut self, mut table: FrameTable) -> Result<()> {
        let mut due: Vec<(Frame, u64)> = Vec::new();
        let size = self.out.body_bytes();
        for offset in (0..size).step_by(BUFFER_BYTES) {
            let length = (size - offset).min(BUFFER_BYTES as u64) as usize;
            self.bytes.resize(length.next_multiple_of(8 * BLOCK_WORDS), 0);
            self.out.read_body(offset, &mut self.bytes[..length])?;
            let first = if offset == 0 { 8 * BLOCK_WORDS } else { 0 };
            let (mut blocks, mut block) = (Fields(&self.bytes[first..]), [0; BLOCK_WORDS]);
            while blocks.u64s(&mut block).is_some() {
                due.extend(Some(table.pass(BlockHeader::counts(&block))).filter(|due| due.1 > 0));
            }
            if offset + length as u64 == size {
                due.push(table.close());
            }
            let mut out = BufWriter::with_capacity(BUFFER_BYTES, &mut *self.out.output);
            for (frame, copies) in due.drain(..) {
                let bytes = frame.map(u64::to_le_bytes);
                (0..copies).try_for_each(|_| out.write_all(bytes.as_flattened()))?;
            }
            out.flush()?;
        }
        Ok(())
    }
}

impl RunSink for Writer<'_> {
    fn write(&mut self, runs: &[Run]) -> Result<()> {
        for mut batch in runs.chunks(1 << 14) {
            Cpu::chosen().run(
                #[inline(always)]
                || {
                    let length_bits = batch.iter().fold(0, |bits, run| bits | run.length());
                    self.has_unreadable_run |= length_bits >> 32 != 0;
                    loop {
                        batch = &batch[self.block.fill(batch)..];
                        if batch.is_empty() {
                            break;
                        }
                        self.close_block();
                    }
                },
            );
            if self.bytes.len() >= BUFFER_BYTES {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        if self.has_unreadable_run {
            report::warning("a run has 2^32 symbols or more, which ropebwt3 cannot read from FMD");
        }
        self.close_block();
        put_u64s(&mut self.bytes, &self.block.header.words[..self.block.header.len]);
        self.flush()?;
        let table = FrameTable::new(self.totals.iter().sum(), self.out.body_bytes() / 8);
        let mut header = Vec::new();
        put_u64s(&mut header, &[FIRST_WORD, 0, self.out.body_bytes(), table.len()]);
        put_u64s(&mut header, &self.totals);
        self.out.write_header(&header)?;
        self.write_frames(table)
    }
}
