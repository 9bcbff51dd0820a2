//! Walks the new sequences backwards, and searches the old BWT for the letters passed.
//!
//! If the old index is in memory, one step does both. If it is in a file, each row there has to be
//! waited for, and so has each row of the new index unless that is in memory.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Table, Traversal, Walk};
use ibb_fmindex::{Lf, Page, PageView, Pages, RankIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;

use super::pair::Pair;

/// What a walk knows of the insertion point of its row. Equal bounds are the point itself.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Bounds {
    pub lower: u64,
    pub upper: u64,
    pub steps: u64,
}

/// Like [`Traversal`], for walks whose bounds are kept up to date for them.
pub trait Search: Sync {
    type Finding: Send;

    fn walks(&self) -> u64;

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Bounds>>) -> Result<()>;

    /// Sees a row of the new BWT, and where LF leads from it. `false` ends the walk, as does the
    /// start of its sequence.
    fn visit(
        &self,
        row: u64,
        bounds: &mut Bounds,
        next: Lf,
        found: &mut Vec<Self::Finding>,
    ) -> bool;
}

/// `rows` is the number that the walks will visit, if it is known.
pub fn run<S: Search>(
    pair: &Pair,
    search: &S,
    rows: Option<u64>,
    resources: &Resources,
    deliver: &(dyn Fn(&[S::Finding]) -> Result<()> + Sync),
) -> Result<()> {
    if let Some(old_pages) = pair.old.pages().resident() {
        let traversal = Together { search, old: &pair.old, old_pages };
        let progress = Progress::start("appending", rows);
        walk::run(&pair.new.lf_table(), &traversal, resources, &progress, deliver)
    } else {
        let new_pages = pair.new.pages().resident();
        let visits = if new_pages.is_some() { 1 } else { 2 };
        let progress = Progress::start("appending", rows.map(|rows| visits * rows));
        walk::run(pair, &InTurn { search, pair, new_pages }, resources, &progress, deliver)
    }
}

struct Together<'a, S> {
    search: &'a S,
    old: &'a RankIndex,
    old_pages: PageView<'a>,
}

impl<S> Together<'_, S> {
    #[inline(always)]
    fn extend(&self, symbol: Symbol, row: u64) -> u64 {
        let row = self.old.extend(self.old_pages.at(row), symbol, row);
        self.old_pages.prefetch_in_stages(row, 0);
        row
    }
}

impl<S: Search> Traversal<Lf> for Together<'_, S> {
    type State = Bounds;
    type Finding = S::Finding;

    fn walks(&self) -> u64 {
        self.search.walks()
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Bounds>>) -> Result<()> {
        self.search.start(numbers, walks)
    }

    #[inline(always)]
    fn step(&self, next: &Lf, walk: &mut Walk<Bounds>, found: &mut Vec<S::Finding>) -> bool {
        let mut bounds = walk.state;
        if !self.search.visit(walk.position, &mut bounds, *next, found)
            || next.symbol == Symbol::Marker
        {
            return false;
        }
        let lower = self.extend(next.symbol, bounds.lower);
        let is_exact = bounds.lower == bounds.upper;
        let upper = if is_exact { lower } else { self.extend(next.symbol, bounds.upper) };
        *walk =
            Walk { position: next.row, state: Bounds { lower, upper, steps: bounds.steps + 1 } };
        true
    }

    #[inline(always)]
    fn look_ahead(&self, walk: &Walk<Bounds>, is_second: bool) {
        let Bounds { lower, upper, .. } = walk.state;
        let stage = 1 + usize::from(is_second);
        self.old_pages.prefetch_in_stages(lower, stage);
        if upper != lower {
            self.old_pages.prefetch_in_stages(upper, stage);
        }
    }
}

struct InTurn<'a, S> {
    search: &'a S,
    pair: &'a Pair,
    new_pages: Option<PageView<'a>>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Turn {
    bounds: Bounds,
    /// In the new BWT.
    row: u64,
    /// The letter that the walk has just passed.
    symbol: u32,
    /// What the walk looks up next.
    stage: u32,
}

const AT_ROW: u32 = 0;
const AT_LOWER: u32 = 1;
const AT_UPPER: u32 = 2;

impl<S: Search> Traversal<Page> for InTurn<'_, S> {
    type State = Turn;
    type Finding = S::Finding;

    fn walks(&self) -> u64 {
        self.search.walks()
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Turn>>) -> Result<()> {
        let mut started = Vec::new();
        self.search.start(numbers, &mut started)?;
        walks.extend(started.into_iter().map(|Walk { position: row, state: bounds }| Walk {
            position: self.pair.new_start() + row,
            state: Turn { bounds, row, symbol: 0, stage: AT_ROW },
        }));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, page: &Page, walk: &mut Walk<Turn>, found: &mut Vec<S::Finding>) -> bool {
        let Pair { old, new } = self.pair;
        let mut turn = walk.state;
        let Bounds { lower, upper, .. } = turn.bounds;
        let mut wait_at = |position, stage, turn| {
            *walk = Walk { position, state: Turn { stage, ..turn } };
            true
        };
        let mut page = page;
        if turn.stage != AT_ROW {
            let symbol = Symbol::ALL[turn.symbol as usize];
            if turn.stage == AT_LOWER {
                turn.bounds.lower = old.extend(page, symbol, lower);
                if (lower ^ upper) >> Pages::BLOCK_SHIFT != 0 {
                    return wait_at(upper, AT_UPPER, turn);
                }
            }
            turn.bounds.upper = match turn.stage == AT_LOWER && lower == upper {
                true => turn.bounds.lower,
                false => old.extend(page, symbol, upper),
            };
            match self.new_pages {
                Some(pages) => page = pages.at(turn.row),
                None => return wait_at(self.pair.new_start() + turn.row, AT_ROW, turn),
            }
        }
        let (symbol, row) = new.lf(page, turn.row);
        let goes_on = self.search.visit(turn.row, &mut turn.bounds, Lf { symbol, row }, found);
        turn.bounds.steps += 1;
        wait_at(turn.bounds.lower, AT_LOWER, Turn { row, symbol: symbol as u32, ..turn });
        goes_on && symbol != Symbol::Marker
    }
}
