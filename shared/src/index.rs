//! A BWT that answers rank queries, and the LF walks that recover its sequences.
//!
//! The pages of the index, and every table made from it, are an [`Array`], which lives in memory
//! if it fits and in a temporary file if not. [`walk`] takes many walks through either kind.
//! [`measure`] and [`place`] cut long sequences into segments at [`Splitters`], walk all segments at
//! once, and join them.

mod build;

mod page;

mod samples;

mod segments;
mod splitters;
#[cfg(test)]
mod tests;
pub mod walk;

pub use page::Page;
pub use samples::{Samples, SplitterSamples};

pub use segments::{Sequence, TextPosition, Weight, Weight as Measure, measure, place};
pub use splitters::Splitters;

use std::ops::Range;

use crate::dna::alphabet::{Collation, Symbol};
use crate::dna::symbols::{SymbolSource, Symbols};
use crate::error::Result;
use crate::process::resources::Resources;
use crate::spill::{Array, Reader};
use page::{SECTION_SHIFT, code};

/// Gives the page of any row; each thread needs its own.
pub type PageReader<'a> = Reader<'a, Page>;

/// Half a byte a row, whatever the share of `N` and markers.
pub struct RankIndex {
    pages: Array<Page>,
    /// For each section and symbol, the row to which LF takes the section's first such symbol.
    sections: Vec<[u64; 8]>,
    counts: [u64; 6],
    ranges: Ranges,
    name: String,
}

impl RankIndex {
    /// How often each [`Symbol`] occurs.
    pub fn counts(&self) -> [u64; 6] {
        self.counts
    }

    pub fn rows(&self) -> u64 {
        self.counts.iter().sum()
    }

    pub fn sequences(&self) -> u64 {
        self.counts[Symbol::Marker as usize]
    }

    pub fn bases(&self) -> u64 {
        self.rows() - self.sequences()
    }

    /// Whether the index is in memory.
    pub fn is_resident(&self) -> bool {
        self.pages.resident().is_some()
    }

    /// Brings an index that was built in a file into memory, if `resources` now has room for it.
    pub fn load(&mut self, resources: &Resources) -> Result<()> {
        if self.is_resident() || self.rows() / 2 > resources.memory / 4 * 3 {
            return Ok(());
        }
        let (mut loaded, mut pages) =
            (crate::spill::Appender::new(resources)?, self.pages.reader()?);
        for page in 0..=self.rows() / Page::ROWS as u64 {
            loaded.push(std::slice::from_ref(pages.get(page)?))?;
        }
        self.pages = loaded.finish();
        Ok(())
    }

    /// The row of the marker that has `rank` markers before it.
    pub fn marker_row(&self, rank: u64) -> Result<u64> {
        self.inverse_lf(&mut self.pages.reader()?, rank)
    }

    /// Replaces `symbols` with those of `rows`.
    pub fn read_rows(&self, rows: Range<u64>, symbols: &mut Symbols) -> Result<()> {
        let start = rows.start - rows.start % Page::ROWS as u64;
        let mut pieces = crate::dna::symbols::Pieces::new(self.symbols_in(start..rows.end)?);
        pieces.cut((rows.start - start) as usize, symbols)?;
        pieces.cut((rows.end - rows.start) as usize, symbols).map(drop)
    }

    /// Row `r`, up to and including [`Self::rows`], is on page `r / Page::ROWS`.
    pub fn pages(&self) -> &Array<Page> {
        &self.pages
    }

    /// The row's symbol, and the row of the suffix that begins with it. For a marker the second
    /// is its rank among the markers. Here and below, `page` is the one that holds the row.
    #[inline(always)]
    pub fn lf(&self, page: &Page, row: u64) -> (Symbol, u64) {
        let (code, rank) = page.own_rank(row);
        (Symbol::from_bits(code as u8), self.sections[row as usize >> SECTION_SHIFT][code] + rank)
    }

    /// A step of backward search: what [`Self::lf`] would give if the row held `symbol`.
    #[inline(always)]
    pub fn extend(&self, page: &Page, symbol: Symbol, row: u64) -> u64 {
        self.sections[row as usize >> SECTION_SHIFT][code(symbol)] + page.rank(symbol, row)
    }

    /// [`Self::extend`] by each [`Symbol`].
    #[inline(always)]
    pub fn extend_all(&self, page: &Page, row: u64) -> [u64; 6] {
        Symbol::ALL.map(|symbol| self.extend(page, symbol, row))
    }

    /// Asks for what a query of `row` will read.
    #[inline(always)]
    pub fn prefetch(&self, page: &Page, row: u64) {
        crate::spill::Addressable::prefetch(page, row);
    }

    /// How often `symbol` occurs before `row`.
    #[inline(always)]
    pub fn rank(&self, page: &Page, symbol: Symbol, row: u64) -> u64 {
        self.extend(page, symbol, row) - self.ranges.start(symbol)
    }

    /// The inverse of [`Self::lf`], by binary search.
    pub fn inverse_lf(&self, pages: &mut Reader<'_, Page>, row: u64) -> Result<u64> {
        let begins_with = |&symbol: &Symbol| {
            row.wrapping_sub(self.ranges.start(symbol)) < self.counts[symbol as usize]
        };
        let symbol = Symbol::ALL.into_iter().find(begins_with).unwrap_or(Symbol::Marker);
        let section = self.sections.partition_point(|targets| targets[code(symbol)] <= row) - 1;
        let mut found = (section as u64) << SECTION_SHIFT;
        for step in (0..SECTION_SHIFT).rev().map(|power| 1 << power) {
            let next = found + step;
            if next < self.rows() && self.extend(pages.at(next)?, symbol, next) <= row {
                found = next;
            }
        }
        Ok(found)
    }

    /// What the index leaves of `resources` for work on it.
    pub fn spare(&self, resources: &Resources) -> Resources {
        let sections = size_of_val(&self.sections[..]) as u64;
        self.pages.spare(&resources.with_memory(resources.memory.saturating_sub(sections)))
    }

    /// The BWT again, from its first row.
    pub fn symbols(&self) -> Result<impl SymbolSource + '_> {
        self.symbols_in(0..self.rows())
    }

    /// A stretch of it that begins with a page.
    pub fn symbols_in(&self, rows: Range<u64>) -> Result<impl SymbolSource + '_> {
        assert!(rows.start.is_multiple_of(Page::ROWS as u64));
        Ok(Replay { pages: self.pages.reader()?, row: rows.start, rows: rows.end })
    }
}

/// Where the suffixes that begin with each symbol start.
#[derive(Clone, Copy, Debug)]
pub struct Ranges([u64; 6]);

impl Ranges {
    pub fn new(counts: [u64; 6], collation: Collation) -> Self {
        let (mut starts, mut row) = ([0; 6], 0);
        for symbol in collation.ascending() {
            starts[symbol as usize] = row;
            row += counts[symbol as usize];
        }
        Self(starts)
    }

    /// The number of smaller symbols in the BWT.
    #[inline(always)]
    pub fn start(&self, symbol: Symbol) -> u64 {
        self.0[symbol as usize]
    }
}

struct Replay<'a> {
    pages: Reader<'a, Page>,
    row: u64,
    rows: u64,
}

impl SymbolSource for Replay<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        while self.row < self.rows && chunk.len() < 8 * Page::ROWS {
            let count = (self.rows - self.row).min(Page::ROWS as u64);
            self.pages.at(self.row)?.append_to(chunk, count as usize);
            self.row += count;
        }
        Ok(!chunk.is_empty())
    }
}
