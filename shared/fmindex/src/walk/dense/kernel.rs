//! One step of a block of walks that lie in one page of planes. `PageView::lf` is the plain version.
//!
//! A query is a long chain of dependent instructions, of which a processor overlaps few. So the
//! block goes through it in stages, a short loop for each.

use crate::page::{Layout, ROWS};
use ibb_runtime::cpu::prefetch;
use ibb_runtime::cpu::vector::{Simd, Vector};

/// The most walks in a block.
pub const BLOCK: usize = 128;
/// A whole vector may be stored after the last walk.
pub const ROOM: usize = BLOCK + 8;
/// Of the larger layout. A smaller page is seen with what follows it, so no index needs a check.
pub const PAGE_LIMBS: usize = ROWS / 16;

/// The free ends of the queues of `A`, `C`, `G` and `T`.
pub type Ends<'a> = [&'a mut [u64; ROOM]; 4];

/// Lanes past `len` hold earlier walks. They are computed like the others, and then left out.
#[repr(C, align(64))]
pub struct Block<'a> {
    pub walks: [u64; BLOCK],
    /// The row's number in its half line; from bit 16 on, the half's first limb in the page; and in
    /// the top bit, whether that is the second half of its line.
    spots: [u64; BLOCK],
    pub len: usize,
    /// `None` if the kernel cannot read the page.
    pub page: Option<PlanePage<'a>>,
}

#[derive(Clone, Copy)]
pub struct PlanePage<'a> {
    pub limbs: &'a [u64; PAGE_LIMBS],
    pub layout: Layout,
    /// For each base, from the page's first row to where LF takes its first such base.
    pub distances: [u64; 4],
}

/// Walks end at the rows `first + j * (end_mask + 1)`, and are reported at those of `report_mask`.
#[derive(Clone, Copy)]
pub struct Grid {
    pub first: u64,
    pub end_mask: u64,
    pub report_mask: u64,
}

type Flags = [u8; BLOCK / 2];

/// What passes between the stages, and what the kernel leaves to its caller.
#[repr(C, align(64))]
pub struct Stages {
    /// The rows with the walk's base between it and the middle of its line.
    matches: [[u64; BLOCK]; 2],
    next: [u64; BLOCK],
    /// For each vector, a bit for each walk: the low, high and special bit of its symbol, and
    /// whether it has come to a reported row, and to its end.
    low: Flags,
    high: Flags,
    is_special: Flags,
    is_reported: Flags,
    has_ended: Flags,
    /// The walks that have come to a reported row, and those that stand at a marker or `N`.
    pub reported: [u64; ROOM],
    pub special: [u64; ROOM],
    pub reported_len: usize,
    pub special_len: usize,
}

/// The place of each vector among `len` walks.
#[inline(always)]
fn vectors<V: Vector>(len: usize) -> impl Iterator<Item = usize> {
    (0..len.min(BLOCK).div_ceil(V::LANES)).map(|vector| vector * V::LANES % BLOCK)
}

impl Block<'_> {
    pub const EMPTY: Self = Self { walks: [0; _], spots: [0; _], len: 0, page: None };

    /// Comes before the block is prefetched. `upcoming` are walks to be prefetched meanwhile.
    #[inline(always)]
    pub fn locate<V: Vector>(&mut self, simd: Simd<V>, upcoming: &[u64]) {
        let Some(PlanePage { layout, .. }) = self.page else { return };
        for at in vectors::<V>(self.len) {
            prefetch(upcoming, at);
            let offsets = simd.load(&self.walks, at).masked(ROWS as u64 - 1);
            let halves = offsets.multiply_halves(simd.splat(layout.0.into())).down(23);
            let bits = offsets - halves.multiply_halves(simd.splat(layout.half_rows()));
            (bits | halves.up(18) | halves.up(63)).store(&mut self.spots, at);
        }
    }

    #[inline(always)]
    fn prefetch(&self, limbs: &[u64; PAGE_LIMBS], first: usize, count: usize) {
        for at in first..first + count {
            prefetch(limbs, self.first_limb(at));
        }
    }

    #[inline(always)]
    fn first_limb(&self, at: usize) -> usize {
        (self.spots[at] >> 16) as usize & (PAGE_LIMBS - 4)
    }
}

impl Stages {
    pub const EMPTY: Self = Self {
        matches: [[0; _]; _],
        next: [0; _],
        low: [0; _],
        high: [0; _],
        is_special: [0; _],
        is_reported: [0; _],
        has_ended: [0; _],
        reported: [0; _],
        special: [0; _],
        reported_len: 0,
        special_len: 0,
    };

    /// Steps `block`, which lies in `page`, and prefetches for `coming`. Returns how many walks
    /// it has added to each queue.
    #[inline(always)]
    pub fn step<V: Vector>(
        &mut self,
        simd: Simd<V>,
        block: &Block<'_>,
        page: PlanePage<'_>,
        coming: &Block<'_>,
        grid: Grid,
        ends: Ends<'_>,
    ) -> [usize; 4] {
        // Two loops share the prefetches, so that memory is seldom idle.
        let coming_limbs = coming.page.unwrap_or(page).limbs;
        let half = V::LANES / 2;
        if page.layout == Layout::TWO_PLANES {
            for at in vectors::<V>(block.len) {
                coming.prefetch(coming_limbs, at / 2, half);
                self.read_two_planes(simd, block, page, at);
            }
        } else {
            for at in vectors::<V>(block.len) {
                coming.prefetch(coming_limbs, at / 2, half);
                self.read_three_planes(simd, block, page, at);
            }
        }
        let asked = block.len.min(BLOCK).div_ceil(V::LANES) * half;
        coming.prefetch(coming_limbs, 2 * asked, coming.len.saturating_sub(2 * asked));
        for at in vectors::<V>(block.len) {
            coming.prefetch(coming_limbs, asked + at / 2, half);
            let [near, far] = &self.matches;
            let between = simd.load(near, at).count_ones() + simd.load(far, at).count_ones();
            let is_second = simd.load(&block.spots, at).is_negative();
            let page_start = simd.load(&block.walks, at).masked(!(ROWS as u64 - 1));
            // In the first half of a line, the rank counts back from the middle.
            let next = page_start + simd.load(&self.next, at) + is_second - (between ^ is_second);
            next.store(&mut self.next, at);
            let on_grid = next - simd.splat(grid.first);
            self.is_reported[at / V::LANES] = on_grid.masked(grid.report_mask).is_zero().signs();
            self.has_ended[at / V::LANES] = on_grid.masked(grid.end_mask).is_zero().signs();
        }

        let count = block.len.min(BLOCK).div_ceil(V::LANES);
        let mut used = [u8::MAX >> (8 - V::LANES); BLOCK / 2];
        used[count.saturating_sub(1)] >>= count * V::LANES - block.len;
        self.special_len = 0;
        if page.layout != Layout::TWO_PLANES {
            for at in vectors::<V>(block.len) {
                let special = used[at / V::LANES] & self.is_special[at / V::LANES];
                used[at / V::LANES] ^= special;
                if special != 0 {
                    let walks = simd.load(&block.walks, at);
                    append(walks, special, &mut self.special, &mut self.special_len);
                }
            }
        }
        let mut chosen = [[0; BLOCK / 2]; 5];
        for vector in 0..BLOCK / V::LANES {
            let [low, high] = [self.low[vector], self.high[vector]];
            let goes_on = used[vector] & !self.has_ended[vector];
            chosen[0][vector] = goes_on & !low & !high;
            chosen[1][vector] = goes_on & low & !high;
            chosen[2][vector] = goes_on & !low & high;
            chosen[3][vector] = goes_on & low & high;
            chosen[4][vector] = used[vector] & self.is_reported[vector];
        }
        let mut lens = [0; 4];
        let mut reported = 0;
        for at in vectors::<V>(block.len) {
            let next = simd.load(&self.next, at);
            for base in 0..4 {
                append(next, chosen[base][at / V::LANES], ends[base], &mut lens[base]);
            }
            append(next, chosen[4][at / V::LANES], &mut self.reported, &mut reported);
        }
        self.reported_len = reported;
        lens
    }

    #[inline(always)]
    fn read_two_planes<V: Vector>(
        &mut self,
        simd: Simd<V>,
        block: &Block<'_>,
        page: PlanePage<'_>,
        at: usize,
    ) {
        let [near_low, near_high] = gather(simd, block, page, at, |limb| limb);
        let [far_low, far_high] = gather(simd, block, page, at, |limb| limb + 2);
        let spots = simd.load(&block.spots, at);
        let is_second = spots.is_negative();
        let is_far = spots.has_bit(6);
        let to_top = (!spots).masked(63);
        let low = is_far.choose(far_low, near_low).shift_left(to_top).is_negative();
        let high = is_far.choose(far_high, near_high).shift_left(to_top).is_negative();

        let ones = simd.splat(u64::MAX);
        let near = ones.shift_left(spots.masked(127)) ^ is_second;
        let far = (ones.shift_left(spots.masked(63) & is_far) ^ is_second).masked(u64::MAX >> 16);
        (near & !((near_low ^ low) | (near_high ^ high))).store(&mut self.matches[0], at);
        (far & !((far_low ^ low) | (far_high ^ high))).store(&mut self.matches[1], at);
        let own_count = low.choose(far_high, far_low);
        let [other_low, other_high] = gather(simd, block, page, at, |limb| (limb ^ 4) + 2);
        let middle = (high ^ is_second).choose(low.choose(other_high, other_low), own_count);
        (middle.down(48) + distance(page, low, high)).store(&mut self.next, at);
        self.low[at / V::LANES] = low.signs();
        self.high[at / V::LANES] = high.signs();
    }

    #[inline(always)]
    fn read_three_planes<V: Vector>(
        &mut self,
        simd: Simd<V>,
        block: &Block<'_>,
        page: PlanePage<'_>,
        at: usize,
    ) {
        let [lows, highs] = gather(simd, block, page, at, |limb| limb);
        let [specials, _] = gather(simd, block, page, at, |limb| limb + 2);
        let [_, counts] = gather(simd, block, page, at, |limb| (limb & !4) + 2);
        let spots = simd.load(&block.spots, at);
        let to_top = (!spots).masked(63);
        let low = lows.shift_left(to_top).is_negative();
        let high = highs.shift_left(to_top).is_negative();

        let between = simd.splat(u64::MAX).shift_left(spots.masked(63)) ^ spots.is_negative();
        (between & !((lows ^ low) | (highs ^ high) | specials)).store(&mut self.matches[0], at);
        simd.splat(0).store(&mut self.matches[1], at);
        let middle = counts.shift_right(low.masked(16) | high.masked(32)).masked(0xffff);
        (middle + distance(page, low, high)).store(&mut self.next, at);
        self.low[at / V::LANES] = low.signs();
        self.high[at / V::LANES] = high.signs();
        self.is_special[at / V::LANES] = specials.shift_left(to_top).signs();
    }
}

/// For each walk, the two limbs that `choose` finds from the first of its half line.
#[inline(always)]
fn gather<V: Vector>(
    simd: Simd<V>,
    block: &Block<'_>,
    page: PlanePage<'_>,
    at: usize,
    choose: impl Fn(usize) -> usize,
) -> [V; 2] {
    simd.pairs(
        #[inline(always)]
        |lane| {
            *page.limbs[choose(block.first_limb(at + lane))..]
                .first_chunk()
                .expect("it is in the page")
        },
    )
}

#[inline(always)]
fn distance<V: Vector>(page: PlanePage<'_>, low: V, high: V) -> V {
    let simd = low.simd();
    let [a, c, g, t] = page.distances;
    high.choose(low.choose(simd.splat(t), simd.splat(g)), low.choose(simd.splat(c), simd.splat(a)))
}

#[inline(always)]
fn append<V: Vector>(walks: V, chosen: u8, queue: &mut [u64; ROOM], len: &mut usize) {
    walks.compress(chosen).store(queue, *len % BLOCK);
    *len += chosen.count_ones() as usize;
}
