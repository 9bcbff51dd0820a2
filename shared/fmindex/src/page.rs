//! A page of the rank index: 65,536 rows, with counts from the page's start.
//!
//! Each page takes the smallest of three layouts, so one index serves a genome without `N`, reads
//! with a marker every hundred rows, and a pangenome of long runs, or any mixture of them.

mod header;
pub(super) mod planes;
mod run_kernel;
pub(super) mod runs;

use std::ops::Range;

use bytemuck::TransparentWrapper;
pub(super) use header::{HalfLine, Layout, PageHeader, ROWS, code};

use ibb_dna::symbols::{Run, Symbols, expand_runs, find_runs};

/// Only the index can read a page, as it keeps the layouts.
#[derive(TransparentWrapper)]
#[repr(transparent)]
pub struct Page([HalfLine]);

impl Page {
    pub const ROWS: usize = ROWS;

    /// The [`code`] at `offset`, and how often it occurs before.
    #[inline(always)]
    pub(super) fn own_rank(&self, header: &PageHeader, offset: u16) -> (usize, u16) {
        match header.layout {
            Layout::RUNS => runs::Group::holding(&self.0, header.groups, offset).own_rank(offset),
            Layout::TWO_PLANES => planes::own_rank_in_two(&self.0, offset),
            _ => planes::own_rank(&self.0, Layout::THREE_PLANES, offset),
        }
    }

    /// How often `code` occurs before `offset`.
    #[inline(always)]
    pub(super) fn rank(&self, header: &PageHeader, code: usize, offset: u16) -> u16 {
        match header.layout {
            Layout::RUNS => runs::Group::holding(&self.0, header.groups, offset).rank(code, offset),
            layout => planes::rank(&self.0, layout, code, offset),
        }
    }

    /// [`Self::rank`] of every code.
    #[inline(always)]
    pub(super) fn ranks(&self, header: &PageHeader, offset: u16) -> [u16; 6] {
        let mut ranks = [0; 6];
        if header.layout == Layout::RUNS {
            let group = runs::Group::holding(&self.0, header.groups, offset);
            for (code, rank) in ranks.iter_mut().enumerate() {
                *rank = group.rank(code, offset);
            }
        } else {
            for (code, rank) in ranks.iter_mut().enumerate() {
                *rank = planes::rank(&self.0, header.layout, code, offset);
            }
        }
        ranks
    }

    pub(super) fn append_symbols(
        &self,
        header: &PageHeader,
        offsets: Range<usize>,
        to: &mut Symbols,
    ) {
        match header.layout {
            Layout::RUNS => runs::decode(&self.0, header.groups, offsets, |run| {
                to.push_run(run.symbol(), run.length() as usize);
            }),
            layout => planes::decode(&self.0, layout, offsets, to),
        }
    }

    /// Shows `each` the runs at `offsets`, in order.
    pub(super) fn each_run(
        &self,
        header: &PageHeader,
        offsets: Range<usize>,
        each: impl FnMut(Run),
    ) {
        if header.layout == Layout::RUNS {
            return runs::decode(&self.0, header.groups, offsets, each);
        }
        let mut symbols = Symbols::default();
        let mut found = Vec::new();
        planes::decode(&self.0, header.layout, offsets, &mut symbols);
        find_runs(ibb_runtime::cpu::Cpu::chosen(), &symbols, &mut found);
        found.into_iter().for_each(each);
    }
}

/// Makes consecutive pages. A header's `start` is its place in `data`, and its `targets` are the
/// counts of its own page, until the pages join an index.
#[derive(Default)]
pub(super) struct Encoder {
    pub headers: Vec<PageHeader>,
    pub data: Vec<HalfLine>,
    symbols: Symbols,
    runs: Vec<Run>,
}

impl Encoder {
    /// Adds a page of the symbols from `start` on, which is a multiple of [`ROWS`].
    #[inline(always)]
    pub fn add_symbols(&mut self, symbols: &Symbols, start: usize) {
        let rows = start..symbols.len().min(start + ROWS);
        let layout = planes::layout_for(symbols, rows.clone());
        let mut changes = 0;
        let most = most_runs(layout);
        for limb in rows.start / 64..rows.end.div_ceil(64) {
            let changed = symbols.limb(limb).map(|plane| plane ^ (plane << 1 | plane & 1));
            changes += (changed.low | changed.high | changed.special).count_ones() as usize;
            if changes >= most {
                break;
            }
        }
        if changes < most {
            self.symbols.clear();
            self.symbols.extend_from(symbols, rows.clone());
            find_runs(ibb_runtime::cpu::Cpu::chosen(), &self.symbols, &mut self.runs);
            if self.runs.len() <= most {
                return self.headers.push(runs::encode(&self.runs, &mut self.data));
            }
        }
        self.headers.push(planes::encode(symbols, rows, layout, &mut self.data));
    }

    /// Adds a page of runs that come to at most [`ROWS`].
    #[inline(always)]
    pub fn add_runs(&mut self, page: &mut [Run]) {
        let has_special = page.iter().any(|run| code(run.symbol()) >= 4);
        let layout = if has_special { Layout::THREE_PLANES } else { Layout::TWO_PLANES };
        self.headers.push(if page.len() <= most_runs(layout) {
            runs::encode(page, &mut self.data)
        } else {
            expand_runs(page, &mut self.symbols);
            planes::encode(&self.symbols, 0..self.symbols.len(), layout, &mut self.data)
        });
    }
}

/// Planes answer faster than runs, so runs are chosen only where they halve the page.
fn most_runs(rival: Layout) -> usize {
    runs::capacity(rival.half_lines() / 2)
}
