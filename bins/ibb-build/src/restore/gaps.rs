//! Puts back the blocks of `N` that a BWT lacks because `ibb-prep` shortened the gaps.

use std::collections::VecDeque;
use std::io::Read;

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Deferred, Run, SymbolSource, Symbols, push_run};
use ibb_runtime::error::Result;
use ibb_runtime::spill::Spool;

const CHUNK_SYMBOLS: u64 = 1 << 20;

/// What is left of a block, and how many rows of the shortened BWT still come before it.
struct Block {
    rows_before: u64,
    size: u64,
}

/// The blocks that are yet to be delivered, in order.
pub struct MissingBlocks(VecDeque<Block>);

impl MissingBlocks {
    /// Reads the `Gaps` attachment. `None` if it does not fit a whole BWT of `rows` rows.
    pub fn read(attachment: &Spool, rows: u64) -> Result<Option<Self>> {
        let mut blocks = VecDeque::new();
        let mut reader = attachment.reader();
        let mut previous = 0;
        let mut left = rows;
        for _ in 0..attachment.len() / 16 {
            let mut pair = [[0; 8]; 2];
            reader.read_exact(pair.as_flattened_mut())?;
            let [row, size] = pair.map(u64::from_le_bytes);
            if row < previous || size == 0 || (row - previous).saturating_add(size) > left {
                return Ok(None);
            }
            blocks.push_back(Block { rows_before: row - previous, size });
            (previous, left) = (row, left - (row - previous) - size);
        }
        Ok(attachment.len().is_multiple_of(16).then_some(Self(blocks)))
    }

    pub fn rows(&self) -> u64 {
        self.0.iter().map(|block| block.size).sum()
    }

    fn rows_before_next(&self) -> u64 {
        self.0.front().map_or(u64::MAX, |block| block.rows_before)
    }

    /// Passes up to `most` rows of the shortened BWT, and says how many.
    fn pass(&mut self, most: u64) -> u64 {
        let rows = most.min(self.rows_before_next());
        self.0.front_mut().into_iter().for_each(|block| block.rows_before -= rows);
        rows
    }

    /// Takes up to `most` rows of a block that is due.
    fn take_due(&mut self, most: u64) -> Option<u64> {
        let block = self.0.front_mut().filter(|block| block.rows_before == 0)?;
        let rows = most.min(block.size);
        block.size -= rows;
        self.0.pop_front_if(|block| block.size == 0);
        Some(rows)
    }
}

/// The whole BWT, made from the shortened one as it is read.
pub struct WithGaps<'a> {
    shortened: &'a mut dyn SymbolSource,
    blocks: MissingBlocks,
    /// A chunk that a block divides, and how much of it is delivered.
    divided: Symbols,
    delivered: usize,
    runs: Vec<Run>,
}

impl<'a> WithGaps<'a> {
    pub fn new(shortened: &'a mut dyn SymbolSource, blocks: MissingBlocks) -> Self {
        Self { shortened, blocks, divided: Symbols::default(), delivered: 0, runs: Vec::new() }
    }
}

impl SymbolSource for WithGaps<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        if let Some(rows) = self.blocks.take_due(CHUNK_SYMBOLS) {
            chunk.push_run(Symbol::N, rows as usize);
            return Ok(true);
        }
        if self.delivered == self.divided.len() {
            let has_more = self.shortened.next_chunk(chunk)?;
            if chunk.len() as u64 <= self.blocks.rows_before_next() {
                self.blocks.pass(chunk.len() as u64);
                return Ok(has_more);
            }
            std::mem::swap(chunk, &mut self.divided);
            self.delivered = 0;
            chunk.clear();
        }
        let rows = self.blocks.pass((self.divided.len() - self.delivered) as u64) as usize;
        chunk.extend_from(&self.divided, self.delivered..self.delivered + rows);
        self.delivered += rows;
        Ok(true)
    }

    fn defer(&mut self, size: usize) -> Result<Option<Deferred>> {
        if self.delivered < self.divided.len() || size as u64 > self.blocks.rows_before_next() {
            return Ok(None);
        }
        let deferred = self.shortened.defer(size)?;
        if deferred.is_some() {
            self.blocks.pass(size as u64);
        }
        Ok(deferred)
    }

    fn holds_runs(&self) -> bool {
        self.shortened.holds_runs()
    }

    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        runs.clear();
        self.shortened.next_runs(&mut self.runs)?;
        for run in &self.runs {
            let mut left = run.length();
            while left > 0 {
                while let Some(rows) = self.blocks.take_due(u64::MAX) {
                    push_run(runs, Run::new(Symbol::N, rows));
                }
                let rows = self.blocks.pass(left);
                push_run(runs, Run::new(run.symbol(), rows));
                left -= rows;
            }
        }
        while let Some(rows) = self.blocks.take_due(u64::MAX) {
            push_run(runs, Run::new(Symbol::N, rows));
        }
        Ok(!runs.is_empty())
    }
}
