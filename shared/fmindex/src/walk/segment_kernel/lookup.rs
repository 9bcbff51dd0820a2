//! LF of a vector of rows in pages of planes. `PageView::lf` is the plain version.
#![allow(unsafe_code)]

use std::arch::x86_64::__m128i;
use std::mem::offset_of;

use bytemuck::{Pod, cast_slice};

use crate::page::{HalfLine, Layout, PageHeader, ROWS};
use crate::walk::queues::Column;
use ibb_runtime::cpu::prefetch;
use ibb_runtime::cpu::vector::{Simd, Vector};

/// Vectors are put together from pairs of limbs. This pair of a header has the page's start, and
/// its layout in the low half of the second limb.
const START_PAIR: usize = 3;
const _: () = assert!(offset_of!(PageHeader, start) == 48 && offset_of!(PageHeader, layout) == 56);

/// Rows rise, so the headers that lie this many bytes further on are needed soon.
const HEADERS_AHEAD: usize = 16 * size_of::<PageHeader>();

/// An index, and where some rows lie in it. The offsets never leave this type, and so are always
/// in the bounds of these pages.
pub struct Locator<'a> {
    headers: &'a [PageHeader],
    lines: &'a [[HalfLine; 2]],
    located: Box<Located>,
}

/// A borrowed [`Locator`], which a loop can keep in registers.
pub struct Lookup<'a, V> {
    simd: Simd<V>,
    headers: &'a [PageHeader],
    lines: &'a [[HalfLine; 2]],
    located: &'a mut Located,
}

#[repr(C, align(64))]
struct Located {
    /// The bytes before the page's header, before the row's line, and before its half of that.
    headers: Column,
    lines: Column,
    halves: Column,
    /// The row's number within its half line, and the layout from bit 32 on.
    spots: Column,
}

/// The masks of the symbol's two bits, and the row to which LF leads. None of these means anything
/// in lanes where `is_other` is negative: at a marker, an `N` or a page of runs.
pub struct Answer<V> {
    pub low: V,
    pub high: V,
    pub row: V,
    pub is_other: V,
}

impl<'a> Locator<'a> {
    /// `None` if the index has no line, or too many for [`Vector::clamp`].
    pub fn new(headers: &'a [PageHeader], data: &'a [HalfLine]) -> Option<Self> {
        let lines = data.as_chunks().0;
        let located =
            Box::new(Located { headers: [0; _], lines: [0; _], halves: [0; _], spots: [0; _] });
        let suits = !headers.is_empty() && !lines.is_empty() && data.len() >> 32 == 0;
        suits.then_some(Self { headers, lines, located })
    }

    #[inline(always)]
    pub fn with<V>(&mut self, simd: Simd<V>) -> Lookup<'_, V> {
        Lookup { simd, headers: self.headers, lines: self.lines, located: &mut self.located }
    }
}

impl<V: Vector> Lookup<'_, V> {
    /// What [`Layout::half_line`] and `planes::Spot::new` compute, for any numbers as `rows`.
    #[inline(always)]
    pub fn locate(&mut self, rows: V, at: usize) {
        let simd = self.simd;
        let last_page = simd.splat(self.headers.len() as u64 - 1);
        let last_half = simd.splat(2 * self.lines.len() as u64 - 1);
        rows.down(ROWS.ilog2().into()).clamp(last_page).up(6).store(&mut self.located.headers, at);
        prefetch(
            cast_slice::<_, u8>(self.headers),
            self.located.headers[at] as usize + HEADERS_AHEAD,
        );
        let [starts, layouts] = self.of_headers(at, START_PAIR);
        let offsets = rows.masked(ROWS as u64 - 1);
        let halves = offsets.multiply_halves(layouts).down(23);
        let bytes = (starts + halves).clamp(last_half).up(5);
        bytes.store(&mut self.located.halves, at);
        bytes.masked(!63).store(&mut self.located.lines, at);
        let [in_two, in_three] = [Layout::TWO_PLANES, Layout::THREE_PLANES].map(Layout::half_rows);
        let half_rows = layouts.has_bit(17).choose(simd.splat(in_three), simd.splat(in_two));
        let bits = offsets - halves.multiply_halves(half_rows);
        (bits | layouts.up(32)).store(&mut self.located.spots, at);
    }

    #[inline(always)]
    pub fn prefetch(&self, at: usize, count: usize) {
        for &bytes in &self.located.lines[at..][..count] {
            prefetch(cast_slice::<_, u8>(self.lines), bytes as usize);
        }
    }

    /// `planes::own_rank`, and the page's target.
    #[inline(always)]
    pub fn lf(&self, at: usize) -> Answer<V> {
        let simd = self.simd;
        // SAFETY: `locate` has kept the offsets within the lines, and each pair is in its line.
        let [[near_low, near_high], first_half, second_half] = unsafe {
            [
                gather(self.simd, self.lines, &self.located.halves, at, 0),
                gather(self.simd, self.lines, &self.located.lines, at, 1),
                gather(self.simd, self.lines, &self.located.lines, at, 3),
            ]
        };
        let spots = simd.load(&self.located.spots, at);
        let ones = simd.splat(u64::MAX);
        let is_second = simd.load(&self.located.halves, at).has_bit(5);
        let is_far = spots.has_bit(6);
        let has_three = spots.has_bit(32 + 17);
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
        let targets = [self.of_headers(at, 0), self.of_headers(at, 1)];
        let row = by_base(low, high, targets) + rank.masked(0xffff);
        Answer { low, high, row, is_other: special.shift_left(to_top) | spots.down(32).is_zero() }
    }

    #[inline(always)]
    fn of_headers(&self, at: usize, pair: usize) -> [V; 2] {
        // SAFETY: `locate` has kept the offsets within the headers, and each has four pairs.
        unsafe { gather(self.simd, self.headers, &self.located.headers, at, pair % 4) }
    }
}

/// For each of the byte offsets from `at` on, the two limbs that lie so many pairs after it.
/// Gather instructions are several times slower than these loads.
///
/// # Safety
///
/// Each pair must be aligned and lie within `items`.
#[inline(always)]
unsafe fn gather<V: Vector, T: Pod>(
    simd: Simd<V>,
    items: &[T],
    offsets: &Column,
    at: usize,
    pair: usize,
) -> [V; 2] {
    let pairs = items.as_ptr().cast::<__m128i>();
    let offsets = &offsets[at..][..V::LANES];
    simd.pairs(
        #[inline(always)]
        // SAFETY: the caller vouches for the place, and any bits are a valid vector.
        |lane| bytemuck::cast(unsafe { pairs.byte_add(offsets[lane] as usize).add(pair).read() }),
    )
}

/// In each lane, the value of the base whose two bits are given as masks.
#[inline(always)]
pub fn by_base<V: Vector>(low: V, high: V, [[a, c], [g, t]]: [[V; 2]; 2]) -> V {
    high.choose(low.choose(t, g), low.choose(c, a))
}
