//! The layout of the rank index: 128 rows and their counts in each cache line.

use bytemuck::{Pod, Zeroable};

use crate::cpu::prefetch;
use crate::dna::alphabet::Symbol;
use crate::dna::symbols::{Planes, Symbols};
use crate::spill::Addressable;

const LINE_ROWS: usize = 128;
const LINES: usize = 512;
/// Lines count from the start of a *section* of `2^SECTION_SHIFT` rows. Sections are so few that
/// their own counts stay in cache.
pub const SECTION_SHIFT: usize = 21;

/// A symbol's bits in a line, which also index its counts. `N` lacks the high bit of
/// [`Symbol::bits`], so that the codes run from 0 to 5.
#[inline(always)]
pub const fn code(symbol: Symbol) -> usize {
    let bits = symbol.bits() as usize;
    bits & !(bits >> 1 & 2)
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line {
    /// Six counts of the symbols before the second half; from the middle, a rank is one popcount.
    middle: [u8; 16],
    /// The three planes of 64 rows, twice.
    halves: [[u64; 3]; 2],
}

/// Queries take the row's number in the whole BWT.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Page([Line; LINES]);

impl Page {
    pub const ROWS: usize = LINE_ROWS * LINES;

    /// Takes its symbols from `start` on, and returns how often each occurs.
    #[inline(always)]
    pub(super) fn fill(&mut self, symbols: &Symbols, start: usize) -> [u64; 6] {
        let mut counts = [0; 6];
        for (number, line) in self.0.iter_mut().enumerate() {
            for half in 0..2 {
                if half == 1 {
                    line.middle = pack(counts).to_le_bytes();
                }
                let planes = symbols.word(start / 64 + 2 * number + half);
                line.halves[half] = [planes.low, planes.high & !planes.special, planes.special];
                for symbol in Symbol::ALL {
                    counts[symbol as usize] += u64::from(planes.matches(symbol).count_ones());
                }
            }
        }
        counts[Symbol::A as usize] -= (start + Self::ROWS).saturating_sub(symbols.len()) as u64;
        counts
    }

    /// Adds the symbols of the section's earlier pages to the counts.
    pub(super) fn follow(&mut self, earlier: [u64; 6]) {
        let earlier = pack(earlier);
        for line in &mut self.0 {
            line.middle = (u128::from_le_bytes(line.middle) + earlier).to_le_bytes();
        }
    }

    pub(super) fn append_to(&self, symbols: &mut Symbols, count: usize) {
        for row in (0..count).step_by(64) {
            let [low, high, special] = self.planes(row as u64);
            let planes = Planes { low, high: high | (low & special), special };
            symbols.push_planes(planes, (count - row).min(64));
        }
    }

    #[inline(always)]
    fn line(&self, row: u64) -> &Line {
        &self.0[row as usize / LINE_ROWS % LINES]
    }

    #[inline(always)]
    fn planes(&self, row: u64) -> [u64; 3] {
        self.line(row).halves[row as usize / 64 % 2]
    }

    #[inline(always)]
    pub fn symbol(&self, row: u64) -> Symbol {
        let [low, high, special] = self.planes(row);
        Planes { low, high, special }.get(row as usize % 64)
    }

    /// How often `symbol` occurs in the row's section before it.
    #[inline(always)]
    pub(super) fn rank(&self, symbol: Symbol, row: u64) -> u64 {
        let code = code(symbol) as u64;
        self.rank_of_bits([code & 1, code >> 1 & 1, code >> 2], row).1
    }

    /// The [`code`] of the row's own symbol, and its [`Self::rank`].
    #[inline(always)]
    pub(super) fn own_rank(&self, row: u64) -> (usize, u64) {
        let [low, high, special] = self.planes(row);
        let bit = |plane: u64| plane >> (row % 64) & 1;
        self.rank_of_bits([bit(low), bit(high), bit(special)], row)
    }

    #[inline(always)]
    fn rank_of_bits(&self, bits: [u64; 3], row: u64) -> (usize, u64) {
        let (code, planes) = ((bits[0] + 2 * bits[1] + 4 * bits[2]) as usize, self.planes(row));
        let agreeing = |plane: usize| planes[plane] ^ bits[plane].wrapping_sub(1);
        let matches = agreeing(0) & agreeing(1) & agreeing(2);
        let (at, bytes) = (code * SECTION_SHIFT, bytemuck::bytes_of(self.line(row)));
        let middle = u32::from_le_bytes(bytemuck::pod_read_unaligned(&bytes[at / 8..][..4]));
        let middle = u64::from(middle >> (at % 8)) % (1 << SECTION_SHIFT);
        // All ones in the first half, where the rows from here to the middle are taken away.
        let back = (row / 64 % 2).wrapping_sub(1);
        let between = u64::from((matches & (((1 << (row % 64)) - 1) ^ back)).count_ones());
        (code, middle.wrapping_add(between ^ back).wrapping_sub(back))
    }
}

#[inline(always)]
fn pack(counts: [u64; 6]) -> u128 {
    let mut packed = 0;
    for symbol in Symbol::ALL {
        packed |= u128::from(counts[symbol as usize]) << (code(symbol) * SECTION_SHIFT);
    }
    packed
}

impl Addressable for Page {
    const SHIFT: u32 = Self::ROWS.ilog2();

    #[inline(always)]
    fn prefetch(&self, row: u64) {
        prefetch(&self.0, row as usize / LINE_ROWS % LINES);
    }
}
