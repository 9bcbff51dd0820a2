//! Finds the rows of the result that come from the new BWT.
//!
//! A new suffix lands at its row in the new BWT plus its *depth*: the number of old suffixes that
//! are smaller. A marker's depth is the number of old markers, and a step of backward search in
//! the old BWT gives the depth of each longer suffix.
//!
//! That makes one walk for each sequence, too few if they are chromosomes. So more walks start at
//! splitters in between. They know only bounds on their depth, but these meet as soon as the letters
//! passed occur nowhere in the old BWT. A walk that comes to a splitter covers for the one that started
//! there, and follows the same bounds to see for how long.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::error::Result;
use ibb_shared::index::walk::{self, Traversal, Walk};
use ibb_shared::index::{Page, Splitters};
use ibb_shared::process::report::Progress;
use ibb_shared::process::resources::Resources;
use ibb_shared::spill::Addressable;
use ibb_shared::spill::{Array, Entry, scatter};

use super::pair::Pair;

/// A bit for each row of the result, set if the row is new.
pub fn find(pair: &Pair, resources: &Resources) -> Result<Array<u64>> {
    let (rows, sequences) = (pair.new.rows(), pair.new.sequences());
    // On disk, walks must be many to share each read; short sequences are many by themselves.
    let wants_many = pair.index.pages().resident().is_none() && rows / 512 > sequences;
    let spacing = if wants_many { 128 } else { (rows >> 12).clamp(128, 4096) };
    let traversal = Search { pair, splitters: Splitters::new(rows, sequences, spacing) };

    let words = (pair.old.rows() + rows).div_ceil(64);
    let fits = 8 * words <= resources.memory / 4 * 3;
    let own = resources.with_memory(if fits { 8 * words } else { resources.memory / 2 });
    let rest = resources.with_memory(resources.memory - own.memory);
    let progress = Progress::start("appending", None);
    scatter(words, 2 * rows, &own, |put| {
        walk::run(pair.index.pages(), &traversal, &rest, &progress, put)
    })
}

/// The places in [`State::depths`], and their bits in its sets.
const EXACT: usize = 0;
const LOWER: usize = 1;
const UPPER: usize = 2;
const HAS_EXACT: u8 = 1 << EXACT;
const HAS_BOUNDS: u8 = 1 << LOWER | 1 << UPPER;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct State {
    /// In the new BWT.
    row: u64,
    depths: [u64; 3],
    /// The depths that the walk follows.
    followed: u8,
    /// Those that `symbol` has yet to extend. With none, the walk is in the new BWT.
    pending: u8,
    /// A marker before the first step.
    symbol: u8,
    unused: [u8; 5],
}

struct Search<'a> {
    pair: &'a Pair,
    splitters: Splitters,
}

impl Search<'_> {
    #[inline(always)]
    fn widen_bounds(&self, state: &mut State) {
        state.depths[LOWER] = self.pair.old.sequences();
        state.depths[UPPER] = self.pair.old.rows();
        state.followed |= HAS_BOUNDS;
    }

    /// Marks the walk's row and moves to the next; `false` if the walk is over.
    #[inline(always)]
    fn step_in_new(&self, page: &Page, state: &mut State, marks: &mut Vec<Entry<u64>>) -> bool {
        if state.followed != HAS_EXACT && state.depths[LOWER] == state.depths[UPPER] {
            if state.followed != HAS_BOUNDS {
                return false;
            }
            (state.followed, state.depths[EXACT]) = (HAS_EXACT, state.depths[LOWER]);
        }
        if state.symbol != Symbol::Marker as u8 && self.splitters.past_heads(state.row).is_some() {
            if state.followed == HAS_BOUNDS {
                return false;
            }
            self.widen_bounds(state);
        }
        if state.followed != HAS_BOUNDS {
            let row = state.row + state.depths[EXACT];
            marks.push(Entry { index: row / 64, item: 1 << (row % 64) });
        }
        let symbol = page.symbol(state.row);
        state.row = self.pair.new.extend(&self.pair.index, page, symbol, state.row);
        (state.symbol, state.pending) = (symbol as u8, state.followed);
        symbol != Symbol::Marker
    }

    /// Extends all pending depths that lie on the page of `position`.
    #[inline(always)]
    fn step_in_old(&self, page: &Page, position: u64, state: &mut State) {
        let symbol = Symbol::ALL[usize::from(state.symbol)];
        for which in [EXACT, LOWER, UPPER] {
            let depth = &mut state.depths[which];
            if state.pending >> which & 1 == 1 && (*depth ^ position) >> Page::SHIFT == 0 {
                *depth = self.pair.old.extend(&self.pair.index, page, symbol, *depth);
                state.pending ^= 1 << which;
            }
        }
    }
}

impl Traversal<Page> for Search<'_> {
    type State = State;
    type Finding = Entry<u64>;

    fn walks(&self) -> u64 {
        self.splitters.count()
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<State>>) -> Result<()> {
        let Pair { old, new, .. } = self.pair;
        for row in numbers.filter_map(|splitter| self.splitters.position(splitter)) {
            let mut state = State { row, ..State::zeroed() };
            if row < new.sequences() {
                (state.followed, state.depths[EXACT]) = (HAS_EXACT, old.sequences());
            } else {
                self.widen_bounds(&mut state);
            }
            walks.push(Walk { position: new.offset + row, state });
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&self, page: &Page, walk: &mut Walk<State>, marks: &mut Vec<Entry<u64>>) -> bool {
        let mut state = walk.state;
        if state.pending != 0 {
            self.step_in_old(page, walk.position, &mut state);
        } else if !self.step_in_new(page, &mut state, marks) {
            return false;
        }
        let [exact, lower, upper] = state.depths;
        let position = match state.pending.trailing_zeros() as usize {
            EXACT => exact,
            LOWER => lower,
            UPPER => upper,
            _ => self.pair.new.offset + state.row,
        };
        *walk = Walk { position, state };
        true
    }
}
