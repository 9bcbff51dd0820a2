//! What the index keeps in memory about each page, and the units in which pages are stored.

use bytemuck::{Pod, Zeroable};

use ibb_dna::alphabet::Symbol;

/// The rows of a page. Offsets and counts within it fit 16 bits.
pub const ROWS: usize = 1 << 16;

/// A symbol's bits in a page, which also index its counts. `N` lacks the high bit of
/// [`Symbol::bits`], so that the codes run from 0 to 5, with the bases first.
#[inline(always)]
pub const fn code(symbol: Symbol) -> usize {
    let bits = symbol.bits() as usize;
    bits & !(bits >> 1 & 2)
}

/// Half a cache line. Every page is an even number of these.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct HalfLine(pub [u64; 4]);

/// The value is the factor that divides by the rows of a half line, so that finding a row needs
/// no branch.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Layout(pub u32);

impl Layout {
    /// Only `ACGT`, 224 rows in a cache line.
    pub const TWO_PLANES: Self = Self((1 << 23) / 112 + 1);
    /// Any symbols, 128 rows in a cache line.
    pub const THREE_PLANES: Self = Self((1 << 23) / 64);
    /// About three bytes a run.
    pub const RUNS: Self = Self(0);

    /// The half line that a query of `offset` reads first.
    #[inline(always)]
    pub fn half_line(self, offset: u16) -> u64 {
        (u64::from(offset) * u64::from(self.0)) >> 23
    }

    /// All ones for [`Self::THREE_PLANES`], and zero otherwise.
    #[inline(always)]
    pub fn third_plane(self) -> u64 {
        u64::from(self.0 >> 17).wrapping_neg()
    }

    /// The rows in a half line of planes.
    #[inline(always)]
    pub fn half_rows(self) -> u64 {
        112 - (48 & self.third_plane())
    }

    /// The size of a page of planes.
    pub fn half_lines(self) -> usize {
        2 * ROWS.div_ceil(2 * self.half_rows() as usize)
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct PageHeader {
    /// For each [`code`], the row to which LF takes the page's first such symbol.
    pub targets: [u64; 6],
    /// The half lines of all earlier pages.
    pub start: u64,
    pub layout: Layout,
    pub half_lines: u16,
    /// The groups in a page of runs.
    pub groups: u16,
}

impl PageHeader {
    /// `targets[code]`, with no check of the bound.
    #[inline(always)]
    pub fn target(&self, code: usize) -> u64 {
        bytemuck::cast_ref::<_, [u64; 8]>(self)[code & 7]
    }
}
