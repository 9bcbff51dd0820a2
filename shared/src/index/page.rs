//! The layout of the rank index: 128 rows and their counts in each cache line.

use bytemuck::{Pod, Zeroable};

use super::kernel::prefetch;
use super::walk::Terrain;
use crate::alphabet::{Collation, Symbol};
use crate::symbols::{Planes, Symbols, low_bits};

const LINE_ROWS: usize = 128;
const LINES: usize = 512;

/// Here all counts are indexed by [`Symbol::bits`], which a query gets straight from the planes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line {
    /// The low, high and special plane of 64 rows, twice.
    halves: [[u64; 3]; 2],
    /// The page's symbols before the second half. Counting from the middle takes one popcount.
    middle: [u16; 8],
}

/// Queries take the row's number in the whole BWT.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Page {
    lines: [Line; LINES],
    /// The symbols of all earlier pages. There are few enough of these lines to stay in cache.
    earlier: [u64; 8],
}

impl Page {
    pub const ROWS: usize = LINE_ROWS * LINES;

    /// Takes its symbols from `start` on, and returns how often each occurs.
    #[inline(always)]
    pub(super) fn fill(&mut self, symbols: &Symbols, start: usize) -> [u64; 6] {
        let mut counts = [0; 6];
        for (number, line) in self.lines.iter_mut().enumerate() {
            for half in 0..2 {
                let planes = symbols.word(start / 64 + 2 * number + half);
                line.halves[half] = [planes.low, planes.high, planes.special];
                for symbol in Symbol::ALL {
                    if half == 1 {
                        line.middle[usize::from(symbol.bits())] = counts[symbol as usize] as u16;
                    }
                    counts[symbol as usize] += u64::from(planes.matches(symbol).count_ones());
                }
            }
        }
        counts[Symbol::A as usize] -= (start + Self::ROWS).saturating_sub(symbols.len()) as u64;
        counts
    }

    pub(super) fn set_earlier(&mut self, counts: [u64; 6]) {
        for symbol in Symbol::ALL {
            self.earlier[usize::from(symbol.bits())] = counts[symbol as usize];
        }
    }

    pub(super) fn append_to(&self, symbols: &mut Symbols, count: usize) {
        for row in (0..count).step_by(64) {
            symbols.push_planes(self.planes(row as u64), (count - row).min(64));
        }
    }

    #[inline(always)]
    fn line(&self, row: u64) -> &Line {
        &self.lines[row as usize / LINE_ROWS % LINES]
    }

    #[inline(always)]
    fn planes(&self, row: u64) -> Planes {
        let [low, high, special] = self.line(row).halves[row as usize / 64 % 2];
        Planes { low, high, special }
    }

    #[inline(always)]
    pub fn symbol(&self, row: u64) -> Symbol {
        self.planes(row).get(row as usize % 64)
    }

    /// How often `symbol` occurs before `row`.
    #[inline(always)]
    pub fn rank(&self, symbol: Symbol, row: u64) -> u64 {
        self.rank_of_bits(symbol.bits().into(), self.planes(row).matches(symbol), row)
    }

    #[inline(always)]
    fn rank_of_bits(&self, bits: usize, matches: u64, row: u64) -> u64 {
        let middle = self.earlier[bits % 8] + u64::from(self.line(row).middle[bits % 8]);
        // All ones in the first half, where the rows from here to the middle are taken away.
        let back = (row / 64 % 2).wrapping_sub(1);
        let between = u64::from((matches & (((1 << (row % 64)) - 1) ^ back)).count_ones());
        middle.wrapping_add(between ^ back).wrapping_sub(back)
    }

    /// The row's symbol, and the row of the suffix that begins with it. For a marker the second
    /// is its rank among the markers.
    #[inline(always)]
    pub fn lf(&self, ranges: &Ranges, row: u64) -> (Symbol, u64) {
        let planes = self.planes(row);
        let own = planes.map(|plane| plane >> (row % 64) & 1);
        let bits = (own.low + 2 * own.high + 4 * own.special) as usize;
        let differs = (planes.low ^ own.low.wrapping_neg())
            | (planes.high ^ own.high.wrapping_neg())
            | (planes.special ^ own.special.wrapping_neg());
        (Symbol::from_bits(bits as u8), ranges.0[bits] + self.rank_of_bits(bits, !differs, row))
    }

    /// The row within this page of the copy of `symbol` that has `rank` copies before it.
    pub fn select(&self, symbol: Symbol, rank: u64) -> u64 {
        let mut row = 0;
        for step in (6..Self::ROWS.ilog2()).rev().map(|power| 1 << power) {
            row += if self.rank(symbol, row + step) <= rank { step } else { 0 };
        }
        let mut matches = self.planes(row).matches(symbol);
        for _ in self.rank(symbol, row)..rank {
            matches &= !low_bits(matches.trailing_zeros() as usize + 1);
        }
        row + u64::from(matches.trailing_zeros())
    }
}

impl Terrain for Page {
    const SHIFT: u32 = Self::ROWS.ilog2();

    #[inline(always)]
    fn prefetch(&self, row: u64) {
        prefetch(self.line(row));
        prefetch(&self.earlier);
    }
}

/// Where the suffixes that begin with each symbol start.
#[derive(Clone, Copy, Debug)]
pub struct Ranges([u64; 8]);

impl Ranges {
    pub fn new(counts: [u64; 6], collation: Collation) -> Self {
        let (mut starts, mut row) = ([0; 8], 0);
        for symbol in collation.ascending() {
            starts[usize::from(symbol.bits())] = row;
            row += counts[symbol as usize];
        }
        Self(starts)
    }

    /// The number of smaller symbols in the BWT.
    #[inline(always)]
    pub fn start(&self, symbol: Symbol) -> u64 {
        self.0[usize::from(symbol.bits())]
    }
}
