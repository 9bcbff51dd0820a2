//! A BWT that answers rank queries, and the LF walks that recover its sequences.
//!
//! The pages of the index, and every table made from it, are an [`Array`], which lives in memory
//! if it fits and in a temporary file if not. [`walk`] takes many walks through either kind.
//! [`measure`] and [`place`] cut long sequences into segments at [`Stops`], walk all segments at
//! once, and join them.

mod array;
mod bins;
mod kernel;
mod page;
mod region;
mod samples;
mod scatter;
mod segments;
mod stops;
#[cfg(test)]
mod tests;
pub mod walk;

pub use array::{Array, Reader};
pub use bins::{Bins, with_bins};
pub use page::{Page, Ranges};
pub use samples::Samples;
pub use scatter::{Entry, scatter};
pub use segments::{Place, Sequence, Weight, measure, place};
pub use stops::Stops;

use std::ops::Range;

use bytemuck::Zeroable;
use rayon::prelude::*;

use crate::alphabet::{Collation, Symbol};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::process::resources::Resources;
use crate::symbols::{Pieces, SymbolSource, Symbols};
use array::Appender;

/// Half a byte a row, whatever the share of `N` and markers.
pub struct RankIndex {
    pages: Array<Page>,
    counts: [u64; 6],
    ranges: Ranges,
    name: String,
}

impl RankIndex {
    /// Reads `source` to its end. The index stays in memory if it takes at most three quarters of
    /// `resources.memory`. `name` is the BWT as messages call it.
    pub fn build(
        source: &mut dyn SymbolSource,
        collation: Collation,
        name: &str,
        resources: &Resources,
    ) -> Result<Self> {
        let batch_pages = (resources.memory >> 20).clamp(1, 16 * resources.threads as u64) as usize;
        let (mut batches, batch_rows) = (Pieces::new(source), batch_pages * Page::ROWS);
        let mut pages = Appender::new(&resources.with_memory(resources.memory / 4 * 3))?;
        let (mut batch, mut next) = (Symbols::default(), Symbols::default());
        let (mut filled, mut counts) = (Vec::new(), [0; 6]);
        batches.cut(batch_rows, &mut batch)?;
        loop {
            let is_last = batch.len() < batch_rows;
            // The row after the last must have a rank too.
            filled.resize(batch.len() / Page::ROWS + usize::from(is_last), Page::zeroed());
            let (read, stored) = rayon::join(
                || batches.cut(batch_rows, &mut next),
                || {
                    fill(&mut filled, &batch, &mut counts);
                    pages.push(&filled)
                },
            );
            read.and(stored)?;
            if is_last {
                let ranges = Ranges::new(counts, collation);
                return Ok(Self { pages: pages.finish(), counts, ranges, name: name.to_owned() });
            }
            std::mem::swap(&mut batch, &mut next);
        }
    }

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

    /// Row `r`, up to and including [`Self::rows`], is on page `r / Page::ROWS`.
    pub fn pages(&self) -> &Array<Page> {
        &self.pages
    }

    pub fn ranges(&self) -> &Ranges {
        &self.ranges
    }

    /// What the index leaves of `resources` for work on it.
    pub fn spare(&self, resources: &Resources) -> Resources {
        self.pages.spare(resources)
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

/// Fills `pages` from `batch`, and moves `counts` past it.
fn fill(pages: &mut [Page], batch: &Symbols, counts: &mut [u64; 6]) {
    let fill_one = |(number, page): (usize, &mut Page)| {
        kernel::with_popcount(
            Cpu::chosen(),
            #[inline(always)]
            || page.fill(batch, number * Page::ROWS),
        )
    };
    let own_counts: Vec<_> = pages.par_iter_mut().enumerate().map(fill_one).collect();
    for (page, own) in pages.iter_mut().zip(own_counts) {
        page.set_earlier(*counts);
        counts.iter_mut().zip(own).for_each(|(count, more)| *count += more);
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
