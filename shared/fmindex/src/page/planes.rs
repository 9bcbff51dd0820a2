//! Pages of bit planes, in which a query reads one cache line.
//!
//! A line holds the counts up to its middle, so a rank adds or subtracts the matches in one half.
//! The four limbs of a half are:
//!
//! | Layout | 0 | 1 | 2 | 3 |
//! |---|---|---|---|---|
//! | two planes | 64 low bits | 64 high bits | 48 low bits, a count | 48 high bits, a count |
//! | three planes | 64 low bits | 64 high bits | 64 special bits | up to four counts |
//!
//! One formula without branches reads both, so the compiler can apply it to many rows at once.

use std::ops::Range;

use super::header::{HalfLine, Layout, PageHeader};
use ibb_dna::symbols::{Planes, Symbols, low_bits};

const SECOND_LIMB: u64 = (1 << 48) - 1;

/// Where a row lies in its line.
#[derive(Clone, Copy)]
pub struct Spot {
    /// Its number within the half.
    bit: u64,
    /// All ones in the first half, where a rank counts back from the middle.
    backward: u64,
    third_plane: u64,
}

impl Spot {
    #[inline(always)]
    pub fn new(layout: Layout, offset: u16) -> Self {
        let half = layout.half_line(offset);
        let before = u64::from(half as u32) * u64::from(layout.half_rows() as u32);
        Self {
            bit: u64::from(offset).wrapping_sub(before),
            backward: (half & 1).wrapping_sub(1),
            third_plane: layout.third_plane(),
        }
    }

    /// All ones if the row is in the half's second limb.
    #[inline(always)]
    fn is_far(self) -> u64 {
        (self.bit >> 6 & 1).wrapping_neg()
    }

    /// The low, high and special bit of the row's own code.
    #[inline(always)]
    pub fn own_bits(self, HalfLine(limbs): HalfLine) -> [u64; 3] {
        let far = self.is_far();
        let shift = self.bit & 63;
        [
            (limbs[0] & !far | limbs[2] & far) >> shift & 1,
            (limbs[1] & !far | limbs[3] & far) >> shift & 1,
            (limbs[2] & self.third_plane) >> shift & 1,
        ]
    }

    /// What to add, modulo `2^64`, to the middle count of the code with these bits.
    #[inline(always)]
    pub fn beyond_middle(self, HalfLine(limbs): HalfLine, bits: [u64; 3]) -> u64 {
        let low = bits[0].wrapping_sub(1);
        let high = bits[1].wrapping_sub(1);
        let special = bits[2].wrapping_sub(1);
        let far = self.is_far();
        let below = !(u64::MAX << (self.bit & 63));
        let first = (limbs[0] ^ low) & (limbs[1] ^ high) & (limbs[2] & self.third_plane ^ special);
        let second = (limbs[2] ^ low) & (limbs[3] ^ high) & SECOND_LIMB & !self.third_plane;
        let between = u64::from((first & ((below | far) ^ self.backward)).count_ones())
            + u64::from((second & ((below & far) ^ self.backward)).count_ones());
        (between ^ self.backward).wrapping_sub(self.backward)
    }
}

#[inline(always)]
pub fn code_of(bits: [u64; 3]) -> u64 {
    bits[0] | bits[1] << 1 | bits[2] << 2
}

/// Which of a line's 32 numbers of 16 bits is the count of `code`.
#[inline(always)]
pub fn count_slot(layout: Layout, code: u64) -> u64 {
    const TWO: u64 = u64::from_le_bytes([11, 15, 27, 31, 0, 0, 0, 0]);
    const THREE: u64 = u64::from_le_bytes([12, 13, 14, 15, 28, 29, 0, 0]);
    (TWO ^ (TWO ^ THREE) & layout.third_plane()) >> (8 * (code & 7)) & 31
}

#[inline(always)]
pub fn count_at(line: &[HalfLine; 2], slot: u64) -> u16 {
    // The slots are numbered from the low end of each limb.
    let slot = (slot as usize % 32) ^ if cfg!(target_endian = "big") { 3 } else { 0 };
    bytemuck::cast_ref::<_, [u16; 32]>(line)[slot]
}

#[inline(always)]
fn line_of(page: &[HalfLine], layout: Layout, offset: u16) -> (&[HalfLine; 2], HalfLine) {
    let half = layout.half_line(offset) as usize;
    let line = &page.as_chunks().0[half / 2];
    (line, line[half % 2])
}

#[inline(always)]
pub fn own_rank(page: &[HalfLine], layout: Layout, offset: u16) -> (usize, u16) {
    let (line, half) = line_of(page, layout, offset);
    let spot = Spot::new(layout, offset);
    let bits = spot.own_bits(half);
    let middle = count_at(line, count_slot(layout, code_of(bits)));
    (code_of(bits) as usize, middle.wrapping_add(spot.beyond_middle(half, bits) as u16))
}

/// [`own_rank`] in two planes, for one row at a time: indexing is then cheaper than masking.
#[inline(always)]
pub fn own_rank_in_two(page: &[HalfLine], offset: u16) -> (usize, u16) {
    /// For each row of a line, the bits of its half's two limbs that lie between it and the middle.
    static BETWEEN: [[u64; 2]; 256] = {
        let mut masks = [[0; 2]; 256];
        let mut bit = 0;
        while bit < 112 {
            let below = [low_bits(bit), low_bits(bit.saturating_sub(64))];
            (masks[bit], masks[112 + bit]) = ([!below[0], !below[1] & SECOND_LIMB], below);
            bit += 1;
        }
        masks
    };
    let number = Layout::TWO_PLANES.half_line(offset) as usize;
    let line = &page.as_chunks::<2>().0[number / 2];
    let HalfLine(limbs) = &line[number % 2];
    let bit = usize::from(offset) - 112 * number;
    let near = bit >> 5 & 2;
    let low = limbs[near] >> (bit % 64) & 1;
    let high = limbs[near + 1] >> (bit % 64) & 1;
    let masks = &BETWEEN[(usize::from(offset) - 224 * (number / 2)) % 256];
    let code = low + 2 * high;
    let low = low.wrapping_sub(1);
    let high = high.wrapping_sub(1);
    let between = ((limbs[0] ^ low) & (limbs[1] ^ high) & masks[0]).count_ones()
        + ((limbs[2] ^ low) & (limbs[3] ^ high) & masks[1]).count_ones();
    let backward = (number as u16 & 1).wrapping_sub(1);
    let middle = count_at(line, count_slot(Layout::TWO_PLANES, code));
    (code as usize, middle.wrapping_add((between as u16 ^ backward).wrapping_sub(backward)))
}

#[inline(always)]
pub fn rank(page: &[HalfLine], layout: Layout, code: usize, offset: u16) -> u16 {
    let code = code as u64;
    if code >= 4 && layout == Layout::TWO_PLANES {
        return 0;
    }
    let (line, half) = line_of(page, layout, offset);
    let spot = Spot::new(layout, offset);
    let beyond = spot.beyond_middle(half, [code & 1, code >> 1 & 1, code >> 2]);
    count_at(line, count_slot(layout, code)).wrapping_add(beyond as u16)
}

pub fn layout_for(symbols: &Symbols, rows: Range<usize>) -> Layout {
    let special = symbols.planes()[2].iter().take(rows.end.div_ceil(64)).skip(rows.start / 64);
    if special.fold(0, |any, limb| any | limb) == 0 {
        Layout::TWO_PLANES
    } else {
        Layout::THREE_PLANES
    }
}

/// Appends the page of `rows` to `data`.
#[inline(always)]
pub fn encode(
    symbols: &Symbols,
    rows: Range<usize>,
    layout: Layout,
    data: &mut Vec<HalfLine>,
) -> PageHeader {
    let start = data.len();
    let half_rows = layout.half_rows() as usize;
    // Places past the last row read as `A`. Counts that include them are right for every row.
    let mut counts = [0; 6];
    data.reserve(layout.half_lines());
    for first in (rows.start..).step_by(2 * half_rows).take(layout.half_lines() / 2) {
        let left = encode_half(symbols, first..rows.end, layout, &mut counts);
        let [a, c, g, t, marker, n] = counts;
        let [HalfLine(mut left), HalfLine(mut right)] =
            [left, encode_half(symbols, first + half_rows..rows.end, layout, &mut counts)];
        if layout == Layout::THREE_PLANES {
            (left[3], right[3]) = (a | c << 16 | g << 32 | t << 48, marker | n << 16);
        } else {
            (left[2], left[3]) = (left[2] | a << 48, left[3] | c << 48);
            (right[2], right[3]) = (right[2] | g << 48, right[3] | t << 48);
        }
        data.extend([HalfLine(left), HalfLine(right)]);
    }
    counts[0] -= (layout.half_lines() * half_rows - rows.len()) as u64;
    let half_lines = layout.half_lines() as u16;
    PageHeader { targets: counts, start: start as u64, layout, half_lines, groups: 0 }
}

/// The planes of the half line that `rows` begin with, which it also counts.
#[inline(always)]
fn encode_half(
    symbols: &Symbols,
    rows: Range<usize>,
    layout: Layout,
    counts: &mut [u64; 6],
) -> HalfLine {
    let near = window(symbols, rows.start, rows.end, 64);
    add_counts(counts, near, 64);
    if layout == Layout::THREE_PLANES {
        return HalfLine([near.low, near.high & !near.special, near.special, 0]);
    }
    let far = window(symbols, rows.start + 64, rows.end, 48);
    add_counts(counts, far, 48);
    HalfLine([near.low, near.high, far.low, far.high])
}

/// `count` symbols from `first` on, with zeros from `end` on.
#[inline(always)]
fn window(symbols: &Symbols, first: usize, end: usize, count: usize) -> Planes {
    let kept = low_bits(count.min(end.saturating_sub(first)));
    symbols.window(first).map(|plane| plane & kept)
}

/// Counts `places` symbols by their codes.
#[inline(always)]
fn add_counts(counts: &mut [u64; 6], Planes { low, high, special }: Planes, places: u64) {
    let ones = |limb: u64| u64::from(limb.count_ones());
    let n = ones(low & special);
    let t = ones(low & high & !special);
    let c = ones(low & !high);
    let g = ones(high & !low);
    let marker = ones(special) - n;
    let found = [places - c - g - t - marker - n, c, g, t, marker, n];
    for code in 0..6 {
        counts[code] += found[code];
    }
}

pub fn decode(page: &[HalfLine], layout: Layout, offsets: Range<usize>, to: &mut Symbols) {
    let half_rows = layout.half_rows() as usize;
    let mut push = |planes: Planes, first: usize, count: usize| {
        let start = offsets.start.max(first);
        let end = offsets.end.min(first + count);
        if start < end {
            to.push_planes(planes.map(|plane| plane >> (start - first)), end - start);
        }
    };
    let halves = offsets.start / half_rows..offsets.end.div_ceil(half_rows);
    for (half, &HalfLine([low, high, third, fourth])) in halves.clone().zip(&page[halves]) {
        let first = half * half_rows;
        if layout == Layout::THREE_PLANES {
            push(Planes { low, high: high | (low & third), special: third }, first, 64);
        } else {
            push(Planes { low, high, special: 0 }, first, 64);
            push(Planes { low: third, high: fourth, special: 0 }, first + 64, 48);
        }
    }
}
