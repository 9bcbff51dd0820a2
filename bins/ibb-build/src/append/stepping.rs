//! Walks the new sequences backwards, and searches the old BWT for the letters passed.
//!
//! If the old index is in memory, one step does both. If it is in a file, each row there has to be
//! waited for, so the walk visits the two indexes in turn.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Lf, Page, PageView, RankIndex};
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
    fn visit(&self, row: u64, bounds: Bounds, next: Lf, found: &mut Vec<Self::Finding>) -> bool;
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
        let progress = Progress::start("appending", rows.map(|rows| 2 * rows));
        walk::run(pair, &InTurn { search, pair }, resources, &progress, deliver)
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
        let bounds = walk.state;
        if !self.search.visit(walk.position, bounds, *next, found) || next.symbol == Symbol::Marker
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
        let (Bounds { lower, upper, .. }, stage) = (walk.state, 1 + usize::from(is_second));
        self.old_pages.prefetch_in_stages(lower, stage);
        if upper != lower {
            self.old_pages.prefetch_in_stages(upper, stage);
        }
    }
}

struct InTurn<'a, S> {
    search: &'a S,
    pair: &'a Pair,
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
        let (Pair { old, new }, mut turn) = (self.pair, walk.state);
        let (symbol, bounds) = (Symbol::ALL[turn.symbol as usize], &mut turn.bounds);
        let position;
        if turn.stage == AT_ROW {
            let (symbol, row) = new.lf(page, turn.row);
            let goes_on = self.search.visit(turn.row, *bounds, Lf { symbol, row }, found);
            if !goes_on || symbol == Symbol::Marker {
                return false;
            }
            bounds.steps += 1;
            (turn.row, turn.symbol, turn.stage, position) =
                (row, symbol as u32, AT_LOWER, bounds.lower);
        } else if turn.stage == AT_LOWER && bounds.lower != bounds.upper {
            bounds.lower = old.extend(page, symbol, bounds.lower);
            (turn.stage, position) = (AT_UPPER, bounds.upper);
        } else {
            bounds.upper = old.extend(page, symbol, bounds.upper);
            if turn.stage == AT_LOWER {
                bounds.lower = bounds.upper;
            }
            (turn.stage, position) = (AT_ROW, self.pair.new_start() + turn.row);
        }
        *walk = Walk { position, state: turn };
        true
    }
}
