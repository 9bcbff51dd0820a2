//! Reads an FMD file. Its blocks are decoded on all threads, as each can be read on its own.

use std::hash::Hasher;
use std::ops::Range;

use ibb_runtime::threads;
use twox_hash::XxHash3_64;

use super::frame_table::{Frame, FrameTable};
use super::layout::{BLOCK_WORDS, BlockHeader, FIRST_WORD};
use super::unpacking::unpack;
use crate::bwt::foreign::ForeignFile;
use ibb_dna::symbols::{Run, RunSource, push_run};
use ibb_runtime::compiled;
use ibb_runtime::error::Result;

use crate::manifest::MAX_ROWS;

const TASK_BLOCKS: u64 = 320;

/// The format has no checksum. But its header, its block headers and its table all repeat what the
/// runs say, so damage shows when they are compared.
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
    tasks: Vec<Task>,
    /// The tasks whose runs have not been handed out.
    ready: Range<usize>,
}

fn hash_frames(hash: &mut XxHash3_64, (frame, copies): (Frame, u64)) {
    if copies > 0 {
        hash.write(bytemuck::cast_slice(&frame));
        hash.write_u64(copies);
    }
}

impl Reader {
    pub fn new(mut file: ForeignFile, tasks_at_once: usize) -> Result<Self> {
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
            tasks: vec![Task::default(); tasks_at_once],
            ready: 0..0,
        })
    }

    /// Reads and decodes the next blocks, and checks the end of the file if they are the last.
    fn decode_more(&mut self) -> Result<()> {
        let (mut count, mut number) = (0, self.next_block);
        while count < self.tasks.len() && self.has_blocks() {
            let blocks = (self.words_left / BLOCK_WORDS as u64).min(TASK_BLOCKS);
            let task = &mut self.tasks[count];
            task.first_block = number;
            task.blocks.resize(blocks as usize, [0; BLOCK_WORDS]);
            self.file.read_u64s(task.blocks.as_flattened_mut())?;
            self.words_left -= blocks * BLOCK_WORDS as u64;
            (count, number) = (count + 1, number + blocks);
        }
        self.ready = 0..count;
        let decoded =
            threads::map(&mut self.tasks[..count], Task::decode).into_iter().try_for_each(|it| it);
        decoded
            .and_then(|()| self.compare_counts())
            .ok_or_else(|| self.file.damaged("a block is malformed or miscounted"))?;
        if self.has_blocks() { Ok(()) } else { self.read_ending() }
    }

    fn has_blocks(&self) -> bool {
        self.words_left >= BLOCK_WORDS as u64
    }

    /// Holds what the blocks contain against their headers and the file's.
    fn compare_counts(&mut self) -> Option<()> {
        for task in &self.tasks[self.ready.clone()] {
            for (block, &counts) in task.blocks.iter().zip(&task.counts) {
                let BlockHeader { words, len } = self.next_header;
                if !words[..len].iter().eq(&block[..len]) {
                    return None;
                }
                for (left, count) in self.counts_left.iter_mut().zip(counts) {
                    *left = left.checked_sub(count)?;
                }
                hash_frames(&mut self.expected_frames, self.table.pass(counts));
                self.next_block += 1;
                self.next_header = BlockHeader::of(counts);
            }
        }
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
        if self.ready.is_empty() {
            self.decode_more()?;
        }
        if let Some(task) = self.ready.next() {
            let decoded = &mut self.tasks[task].runs;
            if runs.is_empty() {
                std::mem::swap(runs, decoded);
            } else {
                decoded.iter().for_each(|&run| push_run(runs, run));
            }
        }
        Ok(!self.ready.is_empty() || self.has_blocks())
    }
}

/// Consecutive blocks for one thread to decode.
#[derive(Clone, Default)]
struct Task {
    first_block: u64,
    blocks: Vec<[u64; BLOCK_WORDS]>,
    /// Of the symbols in each block.
    counts: Vec<[u64; 6]>,
    runs: Vec<Run>,
}

impl Task {
    fn decode(&mut self) -> Option<()> {
        self.counts.clear();
        self.runs.clear();
        compiled!(|| {
            for (number, block) in (self.first_block..).zip(&self.blocks) {
                self.counts.push(unpack(block, number, &mut self.runs)?);
            }
            // No writer that we know of splits a run, but the format could hold that.
            let pairs = self.runs.iter().zip(self.runs.iter().skip(1));
            if pairs.fold(false, |any, (run, next)| any | (run.code() == next.code())) {
                for run in std::mem::take(&mut self.runs) {
                    push_run(&mut self.runs, run);
                }
            }
            Some(())
        })
    }
}
