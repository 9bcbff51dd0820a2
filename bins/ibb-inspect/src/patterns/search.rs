//! Backward search for many patterns at once. The rows that begin with a pattern form a range, and
//! each of its two ends is one walk, which takes a step for each letter from the last to the first.
//!
//! At a letter that matches several symbols, the search forks. A fork whose range is empty ends
//! there, so a degenerate pattern costs time only for those of its forms that occur.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Page, RankIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;

use super::letters::{Alphabet, SymbolSet, complement, members};

/// What a pattern takes during the search besides its letters, for each symbol that it ends in.
pub const PATTERN_BYTES: usize = size_of::<Fork>() + size_of::<Leg>();
/// The latest forks are followed first. Even so, up to some sixty may wait for each that is followed.
const FOLLOWED_FORK_BYTES: u64 = 1 << 13;

/// The patterns of one search.
#[derive(Default)]
pub struct Sought {
    /// Each pattern follows an empty set.
    letters: Vec<SymbolSet>,
    ends: Vec<u32>,
}

impl Sought {
    pub fn push(&mut self, pattern: &[u8], alphabet: &Alphabet, is_complement: bool) {
        let sets = pattern.iter().map(|&letter| alphabet.set(letter));
        self.letters.push(0);
        match is_complement {
            true => self.letters.extend(sets.rev().map(complement)),
            false => self.letters.extend(sets),
        }
        self.ends.push(self.letters.len() as u32);
    }

    /// Shows `each` a pattern's number and a range of rows that begin with it, in no fixed order.
    /// An empty pattern has no rows.
    pub fn find(
        &self,
        index: &RankIndex,
        resources: &Resources,
        progress: &Progress,
        each: &mut dyn FnMut(usize, Range<u64>) -> Result<()>,
    ) -> Result<()> {
        let unstarted = |(pattern, &at)| Fork { pattern, at, rows: 0..index.rows() };
        let mut forks: Vec<_> = (0..).zip(&self.ends).map(unstarted).collect();
        let mut followed = forks.len();
        let for_walks = resources.with_memory(resources.memory / 2);
        while !forks.is_empty() {
            let mut legs = Vec::new();
            for Fork { pattern, at, rows } in forks.drain(forks.len().saturating_sub(followed)..) {
                legs.extend(members(self.letters[at as usize - 1]).map(|symbol| Leg {
                    pattern,
                    from: at,
                    symbol,
                    to: AtomicU32::new(at),
                    bounds: [rows.start, rows.end].map(AtomicU64::new),
                }));
            }
            let search = Search { index, letters: &self.letters, legs: &legs };
            walk::run(index.pages(), &search, &for_walks, progress, &|found| {
                for &(walk, at, row) in found {
                    let leg = &legs[walk as usize / 2];
                    leg.bounds[walk as usize % 2].store(row, Relaxed);
                    leg.to.store(at, Relaxed);
                }
                Ok(())
            })?;
            for Leg { pattern, to, bounds: [start, end], .. } in legs {
                let at = to.into_inner();
                let rows = start.into_inner()..end.into_inner();
                match self.letters[at as usize - 1] {
                    _ if rows.is_empty() => {}
                    0 => each(pattern as usize, rows)?,
                    _ => forks.push(Fork { pattern, at, rows }),
                }
            }
            followed = (resources.memory / FOLLOWED_FORK_BYTES).clamp(64, 1 << 16) as usize;
        }
        Ok(())
    }
}

/// The rows that match a pattern from the letter `at` to its end.
struct Fork {
    pattern: u32,
    at: u32,
    rows: Range<u64>,
}

/// One way on from a fork: `symbol`, and then all letters up to the next fork. Its two walks
/// replace the bounds with their results.
struct Leg {
    pattern: u32,
    from: u32,
    symbol: u8,
    to: AtomicU32,
    bounds: [AtomicU64; 2],
}

struct Search<'a> {
    index: &'a RankIndex,
    letters: &'a [SymbolSet],
    legs: &'a [Leg],
}

impl Traversal<Page> for Search<'_> {
    /// Eight times the walk's number plus its next symbol, and the first letter that it has matched.
    type State = [u32; 2];
    /// The walk's number, the letter at which it ended, and its row.
    type Finding = (u32, u32, u64);

    fn walks(&self) -> u64 {
        2 * self.legs.len() as u64
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<[u32; 2]>>) -> Result<()> {
        walks.extend(numbers.map(|number| {
            let leg = &self.legs[number as usize / 2];
            Walk {
                position: leg.bounds[number as usize % 2].load(Relaxed),
                state: [8 * number as u32 + u32::from(leg.symbol), leg.from],
            }
        }));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, page: &Page, walk: &mut Walk<[u32; 2]>, found: &mut Vec<Self::Finding>) -> bool {
        let [packed, matched] = walk.state;
        let row = self.index.extend(page, Symbol::ALL[packed as usize % 8], walk.position);
        let next = self.letters[matched as usize - 2];
        let goes_on = next.is_power_of_two();
        if !goes_on {
            found.push((packed / 8, matched - 1, row));
        }
        let packed = (packed & !7) + next.trailing_zeros() + 1;
        *walk = Walk { position: row, state: [packed, matched - 1] };
        goes_on
    }
}
