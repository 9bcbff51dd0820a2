//! Divides the rows by where their values come from.
//!
//! A suffix is of *type L* if it is larger than the one that begins a letter later, and otherwise
//! of *type S*. Among the rows of one letter, type L comes first. The seeds are the markers' rows,
//! and the rows of type S whose next suffix is of type L: one range for each pair of letters.

use std::ops::Range;

use crate::rank_index::RankIndex;
use crate::walk::dense::RowRanges;
use ibb_dna::alphabet::Symbol;
use ibb_runtime::error::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Seed,
    /// Of type S, and induced from a later row.
    Smaller,
    /// Of type L, and induced from an earlier row.
    Larger,
}

#[derive(Clone)]
pub struct Stretch {
    pub rows: Range<u64>,
    /// The place in [`Stretches::symbols`] of the symbol that the rows begin with.
    pub symbol: usize,
    pub kind: Kind,
}

pub struct Stretches {
    /// The marker, and the letters that occur, in ascending order.
    pub symbols: Vec<Symbol>,
    /// All rows, in order. None is empty.
    pub all: Vec<Stretch>,
}

impl Stretches {
    pub fn of(index: &RankIndex) -> Result<Self> {
        let count = |symbol: Symbol| index.counts()[symbol as usize];
        let start = |symbol| index.ranges().start(symbol);
        let occurs = |&symbol: &Symbol| symbol == Symbol::Marker || count(symbol) > 0;
        let mut symbols: Vec<_> = Symbol::ALL.into_iter().filter(occurs).collect();
        symbols.sort_by_key(|&symbol| start(symbol));
        let mut pages = index.pages().reader()?;
        let mut extend = |letter, row| pages.at(row).map(|page| index.extend(page, letter, row));

        // With its first letter doubled, a suffix of type L gets larger, and one of type S smaller.
        let mut of_type_l = Vec::new();
        for &letter in &symbols[1..] {
            let mut unknown = start(letter)..start(letter) + count(letter);
            while !unknown.is_empty() {
                let middle = unknown.start.midpoint(unknown.end);
                match extend(letter, middle)? > middle {
                    true => unknown.start = middle + 1,
                    false => unknown.end = middle,
                }
            }
            of_type_l.push(start(letter)..unknown.start);
        }

        let mut all = Vec::new();
        let mut reached = 0;
        let mut add = |end, symbol, kind| {
            all.extend((reached < end).then_some(Stretch { rows: reached..end, symbol, kind }));
            reached = end;
        };
        add(index.sequences(), 0, Kind::Seed);
        for (place, &letter) in symbols.iter().enumerate().skip(1) {
            add(of_type_l[place - 1].end, place, Kind::Larger);
            for next in &of_type_l[place..] {
                add(extend(letter, next.start)?, place, Kind::Smaller);
                add(extend(letter, next.end)?, place, Kind::Seed);
            }
            add(start(letter) + count(letter), place, Kind::Smaller);
        }
        Ok(Self { symbols, all })
    }

    pub fn seeds(&self) -> RowRanges {
        let seeds = self.all.iter().filter(|stretch| stretch.kind == Kind::Seed);
        RowRanges::new(seeds.map(|stretch| stretch.rows.clone()))
    }
}
