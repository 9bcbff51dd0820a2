//! LF of a vector of rows in pages of planes. `PageView::lf` is the plain version.
#![allow(unsafe_code)]

use std::arch::x86_64::__m128i;
use std::mem::offset_of;

use bytemuck::cast_slice;

use super::vector::Vector;
use crate::cpu::prefetch;
use crate::index::page::{Entry, HalfLine, Layout, ROWS};
use crate::index::walk::queues::Column;

/// The pairs of words in an entry, and in a half line.
const ENTRY_PAIRS: u64 = 4;
const HALF_PAIRS: u64 = 2;
/// The pair of an entry that has its start, and its layout in the low half of the second word.
const START_PAIR: usize = 3;
const _: () = assert!(offset_of!(Entry, start) == 48 && offset_of!(Entry, layout) == 56);

/// The index as pairs of words, which is what a vector is put together from.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    entries: &'a [__m128i],
    lines: &'a [__m128i],
}

/// Where the rows of a chunk lie. Only [`Lookup::locate`] writes this, for one index.
#[repr(C, align(64))]
pub struct Located {
    /// In pairs: where the page's entry begins, and the half line.
    entries: Column,
    halves: Column,
    /// The row's number within its half line, and the layout from bit 32 on.
    spots: Column,
}

impl Default for Located {
    fn default() -> Self {
        Self { entries: [0; _], halves: [0; _], spots: [0; _] }
    }
}

/// The masks of the symbol's two bits, and the row to which LF leads. None of these means anything
/// in lanes where `is_other` is negative: at a marker, an `N` or a page of runs.
pub struct Answer<V> {
    pub low: V,
    pub high: V,
    pub row: V,
    pub is_other: V,
}

impl<'a> Lookup<'a> {
    /// `None` if the index has no line, or too many for [`Vector::clamp`].
    pub fn new(entries: &'a [Entry], data: &'a [HalfLine]) -> Option<Self> {
        let lines = cast_slice(data.as_chunks::<2>().0);
        (!entries.is_empty() && !lines.is_empty() && data.len() >> 32 == 0)
            .then(|| Self { entries: cast_slice(entries), lines })
    }

    /// What [`Layout::half_line`] and `planes::Spot::new` compute, for any numbers as `rows`.
    #[inline(always)]
    pub fn locate<V: Vector>(self, rows: V, located: &mut Located, at: usize) {
        let last_page = V::splat(self.entries.len() as u64 / ENTRY_PAIRS - 1);
        let last_half = V::splat(self.lines.len() as u64 / HALF_PAIRS - 1);
        rows.down(ROWS.ilog2().into()).clamp(last_page).up(2).store(&mut located.entries, at);
        let [starts, layouts] = self.of_entries::<V>(located, at, START_PAIR);
        let offsets = rows.masked(ROWS as u64 - 1);
        let halves = offsets.multiply_halves(layouts).down(23);
        (starts + halves).clamp(last_half).up(1).store(&mut located.halves, at);
        let [in_two, in_three] = [Layout::TWO_PLANES, Layout::THREE_PLANES].map(Layout::half_rows);
        let half_rows = layouts.has_bit(17).choose(V::splat(in_three), V::splat(in_two));
        let bits = offsets - halves.multiply_halves(half_rows);
        (bits | layouts.up(32)).store(&mut located.spots, at);
    }

    #[inline(always)]
    pub fn prefetch(self, located: &Located, at: usize, count: usize) {
        for &half in &located.halves[at..][..count] {
            prefetch(self.lines, half as usize);
        }
    }

    /// `planes::own_rank`, and the page's target.
    #[inline(always)]
    pub fn lf<V: Vector>(self, located: &Located, at: usize) -> Answer<V> {
        let [near_low, near_high] = self.of_lines::<V>(located, at, |own| own);
        let first_half = self.of_lines::<V>(located, at, |own| own & !3 | 1);
        let second_half = self.of_lines::<V>(located, at, |own| own | 3);
        let (spots, ones) = (V::load(&located.spots, at), V::splat(u64::MAX));
        let is_second = V::load(&located.halves, at).has_bit(1);
        let (is_far, has_three) = (spots.has_bit(6), spots.has_bit(32 + 17));
        let far_low = is_second.choose(second_half[0], first_half[0]);
        let far_high = is_second.choose(second_half[1], first_half[1]);
        let special = far_low & has_three;

        let to_top = (!spots).masked(63);
        let low = is_far.choose(far_low, near_low).shift_left(to_top).is_negative();
        let high = is_far.choose(far_high, near_high).shift_left(to_top).is_negative();
        let in_near = !((near_low ^ low) | (near_high ^ high) | special);
        let in_far = !((far_low ^ low) | (far_high ^ high) | has_three);
        // The rows between this one and the middle of the line.
        let near = ones.shift_left(spots.masked(127)) ^ is_second;
        let far = (ones.shift_left(spots.masked(63) & is_far) ^ is_second).masked(u64::MAX >> 16);
        let between = (in_near & near).count_ones() + (in_far & far).count_ones();

        let of_two = by_base(low, high, [first_half, second_half]).down(48);
        let of_three = first_half[1].shift_right(low.masked(16) | high.masked(32));
        let rank = has_three.choose(of_three, of_two) + is_second - (between ^ is_second);
        let targets = [self.of_entries(located, at, 0), self.of_entries(located, at, 1)];
        let row = by_base(low, high, targets) + rank.masked(0xffff);
        Answer { low, high, row, is_other: special.shift_left(to_top) | spots.down(32).is_zero() }
    }

    #[inline(always)]
    fn of_entries<V: Vector>(self, located: &Located, at: usize, pair: usize) -> [V; 2] {
        let entries = &located.entries[at..][..V::LANES];
        V::from_pairs(
            #[inline(always)]
            // SAFETY: `locate` has kept the page within the entries, and `pair` stays in its entry.
            |lane| unsafe { *self.entries.get_unchecked(entries[lane] as usize + pair % 4) },
        )
    }

    /// `pair` is given the first pair of the row's half line, and names one in the same line.
    #[inline(always)]
    fn of_lines<V: Vector>(self, located: &Located, at: usize, pair: fn(u64) -> u64) -> [V; 2] {
        let halves = &located.halves[at..][..V::LANES];
        V::from_pairs(
            #[inline(always)]
            // SAFETY: `locate` has kept the half line within the lines, all of which are whole.
            |lane| unsafe { *self.lines.get_unchecked(pair(halves[lane]) as usize) },
        )
    }
}

/// In each lane, the value of the base whose two bits are given as masks.
#[inline(always)]
pub fn by_base<V: Vector>(low: V, high: V, [[a, c], [g, t]]: [[V; 2]; 2]) -> V {
    high.choose(low.choose(t, g), low.choose(c, a))
}
