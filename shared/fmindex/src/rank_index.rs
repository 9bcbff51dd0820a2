//! The queries of the rank index: LF, its inverse, and a step of backward search.

use std::ops::Range;

use bytemuck::{Pod, TransparentWrapper, Zeroable};

use super::page::runs::Group;
use super::page::{Layout, Page, PageHeader, code};
use super::pages::{PageReader, Pages, prefetch_row};
use ibb_dna::alphabet::{Collation, Symbol};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;

pub struct RankIndex {
    pub(super) pages: Pages,
    pub(super) counts: [u64; 6],
    pub(super) ranges: Ranges,
    pub(super) holds_runs: bool,
    /// The BWT as messages call it.
    pub(super) name: String,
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

    pub fn ranges(&self) -> Ranges {
        self.ranges
    }

    pub fn pages(&self) -> &Pages {
        &self.pages
    }

    /// Whether the index is in memory.
    pub fn is_resident(&self) -> bool {
        self.pages.resident().is_some()
    }

    /// Whether most of the index is stored as runs.
    pub fn holds_runs(&self) -> bool {
        self.holds_runs
    }

    /// The part of `memory` that an index may fill. The rest is for the walks.
    pub(super) fn share_of(memory: u64) -> u64 {
        memory - (memory / 4).min(128 * MIB).max(memory / 16)
    }

    /// Brings an index that was built in a file into memory, if `resources` now has room for it.
    pub fn load(&mut self, resources: &Resources) -> Result<()> {
        self.pages.load(Self::share_of(resources.memory))
    }

    /// What the index leaves of `resources` for work on it.
    pub fn spare(&self, resources: &Resources) -> Resources {
        resources.with_memory(resources.memory.saturating_sub(self.pages.memory()))
    }

    #[inline(always)]
    pub(super) fn header(&self, row: u64) -> &PageHeader {
        &self.pages.headers()[row as usize / Page::ROWS]
    }

    /// The row's symbol, and the row of the suffix that begins with it. For a marker the second
    /// is its rank among the markers. Here and below, `page` is the one that holds the row.
    #[inline(always)]
    pub fn lf(&self, page: &Page, row: u64) -> (Symbol, u64) {
        let header = self.header(row);
        let (code, rank) = page.own_rank(header, row as u16);
        (Symbol::from_bits(code as u8), header.target(code) + u64::from(rank))
    }

    /// [`Self::lf`] of the first of `rows`, and of as many after it as have its symbol and its page.
    #[inline(always)]
    pub(super) fn lf_of_run(&self, page: &Page, rows: Range<u64>) -> (Symbol, Range<u64>) {
        let header = self.header(rows.start);
        let offset = rows.start as u16;
        // A page has no rank for the row after its last, so that last row goes alone.
        let most = (rows.end - rows.start).min(u64::from(u16::MAX - offset)).max(1);
        if header.layout == Layout::RUNS {
            let group = Group::holding(Page::peel_ref(page), header.groups, offset);
            let (code, rank) = group.own_rank(offset);
            let length = u64::from(group.run_end(offset) - offset).clamp(1, most);
            let target = header.target(code) + u64::from(rank);
            return (Symbol::from_bits(code as u8), target..target + length);
        }
        let (symbol, target) = self.lf(page, rows.start);
        let mut length = 1;
        for power in (0..=most.ilog2()).rev() {
            let longer = length + (1 << power);
            if longer <= most && self.extend(page, symbol, rows.start + longer) == target + longer {
                length = longer;
            }
        }
        (symbol, target..target + length)
    }

    /// One step of backward search: the row at which `symbol` followed by the suffix at `row` would
    /// be inserted.
    #[inline(always)]
    pub fn extend(&self, page: &Page, symbol: Symbol, row: u64) -> u64 {
        let header = self.header(row);
        header.target(code(symbol)) + u64::from(page.rank(header, code(symbol), row as u16))
    }

    /// [`Self::extend`] by each [`Symbol`].
    #[inline(always)]
    pub fn extend_all(&self, page: &Page, row: u64) -> [u64; 6] {
        let header = self.header(row);
        let mut rows = [0; 6];
        let ranks = page.ranks(header, row as u16);
        for symbol in Symbol::ALL {
            rows[symbol as usize] = header.targets[code(symbol)] + u64::from(ranks[code(symbol)]);
        }
        rows
    }

    /// How often `symbol` occurs before `row`.
    #[inline(always)]
    pub fn rank(&self, page: &Page, symbol: Symbol, row: u64) -> u64 {
        self.extend(page, symbol, row) - self.ranges.start(symbol)
    }

    /// Asks for what a query of `row` will read.
    #[inline(always)]
    pub fn prefetch(&self, page: &Page, row: u64) {
        prefetch_row(Page::peel_ref(page), 0, self.header(row), row);
    }

    /// The inverse of [`Self::lf`], by binary search.
    pub fn inverse_lf(&self, pages: &mut PageReader<'_>, row: u64) -> Result<u64> {
        let begins_with = |&symbol: &Symbol| {
            row.wrapping_sub(self.ranges.start(symbol)) < self.counts[symbol as usize]
        };
        let symbol = Symbol::ALL.into_iter().find(begins_with).unwrap_or(Symbol::Marker);
        let later = self.pages.headers().partition_point(|page| page.targets[code(symbol)] <= row);
        let mut found = ((later - 1) * Page::ROWS) as u64;
        let page = pages.at(found)?;
        let rows = self.rows();
        for step in (0..Page::ROWS.ilog2()).rev().map(|power| 1 << power) {
            if found + step < rows && self.extend(page, symbol, found + step) <= row {
                found += step;
            }
        }
        Ok(found)
    }

    /// The row of the marker that has `rank` markers before it.
    pub fn marker_row(&self, rank: u64) -> Result<u64> {
        self.inverse_lf(&mut self.pages.reader()?, rank)
    }
}

/// Where the suffixes that begin with each symbol start.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(transparent)]
pub struct Ranges([u64; 6]);

impl Ranges {
    pub fn new(counts: [u64; 6], collation: Collation) -> Self {
        let mut starts = [0; 6];
        let mut row = 0;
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
