//! Reads the BWT back from its index, as symbols or as runs.

use std::ops::Range;

use super::page::Page;
use super::pages::PageReader;
use super::rank_index::RankIndex;
use ibb_dna::symbols::{Run, SymbolSource, Symbols, push_run};
use ibb_runtime::error::Result;

const CHUNK_ROWS: usize = 1 << 19;
const CHUNK_RUNS: usize = 1 << 14;

impl RankIndex {
    /// The BWT again, from its first row.
    pub fn symbols(&self) -> Result<impl SymbolSource + '_> {
        self.symbols_in(0..self.rows())
    }

    /// A stretch of it.
    pub fn symbols_in(&self, rows: Range<u64>) -> Result<impl SymbolSource + '_> {
        Ok(Replay { index: self, pages: self.pages.reader()?, rows })
    }

    /// Replaces `symbols` with those of `rows`.
    pub fn read_rows(&self, rows: Range<u64>, symbols: &mut Symbols) -> Result<()> {
        Replay { index: self, pages: self.pages.reader()?, rows }.read(usize::MAX, symbols)
    }
}

struct Replay<'a> {
    index: &'a RankIndex,
    pages: PageReader<'a>,
    /// Those still to come.
    rows: Range<u64>,
}

impl Replay<'_> {
    /// Takes the next rows that lie on one page: the first of them, and their offsets.
    fn advance(&mut self) -> Option<(u64, Range<usize>)> {
        let row = self.rows.start;
        let offset = self.rows.start as usize % Page::ROWS;
        let count = self.rows.end.saturating_sub(row).min((Page::ROWS - offset) as u64);
        self.rows.start += count;
        (count > 0).then_some((row, offset..offset + count as usize))
    }

    fn read(&mut self, enough: usize, symbols: &mut Symbols) -> Result<()> {
        symbols.clear();
        while symbols.len() < enough
            && let Some((row, offsets)) = self.advance()
        {
            self.pages.at(row)?.append_symbols(self.index.header(row), offsets, symbols);
        }
        Ok(())
    }
}

impl SymbolSource for Replay<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        self.read(CHUNK_ROWS, chunk).map(|()| !chunk.is_empty())
    }

    fn holds_runs(&self) -> bool {
        self.index.holds_runs()
    }

    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        runs.clear();
        while runs.len() < CHUNK_RUNS
            && let Some((row, offsets)) = self.advance()
        {
            self.pages
                .at(row)?
                .each_run(self.index.header(row), offsets, |run| push_run(runs, run));
        }
        Ok(!runs.is_empty())
    }
}
