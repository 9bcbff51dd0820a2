//! The ordinary steps of walks along segments, four or eight at a time.
//!
//! Nearly every step meets a base in a page of planes, counts it, and goes on. The kernel takes
//! those steps, and queues the walks. It leaves the others, at markers, `N`, pages of runs and
//! splitters, to [`Traversal::step`](super::Traversal::step), which is also the plain version.
//!
//! One loop locates the rows of the next chunk, prefetches, steps and queues. Separate loops
//! would leave the memory idle during all but one of them.

mod lookup;

use bytemuck::Pod;

use self::lookup::{Answer, Locator, by_base};
use super::queues::{CHUNK, Column, NEARLY_FULL};
use super::traversal::OrdinaryStep;
use crate::page::{HalfLine, Layout, PageHeader};
use ibb_dna::digest::SequenceHash;
use ibb_runtime::cpu::vector::{Simd, Vector};
use ibb_runtime::cpu::{Cpu, Level, once, prefetch_far};
use ibb_runtime::with_level;

/// A row's line is prefetched this many walks before its step.
const AHEAD: usize = 192;

/// The columns of a queue's open chunk, and how many places of each are taken.
pub type OpenEnd<'a> = (&'a mut [Column], &'a mut usize);

/// One thread's kernel. Its walks have `LIMBS` limbs: the row, the length above the segment's
/// number, and the sum of a hash if there is one.
pub struct SegmentKernel<'a, const LIMBS: usize> {
    cpu: Cpu,
    locator: Locator<'a>,
    step: OrdinaryStep,
    segment_bits: u32,
    /// Whether the chunk before has located the rows of the coming one.
    is_located: bool,
    /// A bit for each walk of the chunk.
    left: [u8; CHUNK.next_multiple_of(64) / 8],
    sampled: [u8; CHUNK.next_multiple_of(64) / 8],
}

/// Whether there is a kernel for this processor, and it would take most steps in these pages.
pub fn suits(cpu: Cpu, headers: &[PageHeader], data: &[HalfLine]) -> bool {
    let of_runs = headers.iter().filter(|header| header.layout == Layout::RUNS).count();
    cpu.level() >= Level::Avx2
        && 3 * of_runs < headers.len()
        && Locator::new(headers, data).is_some()
}

impl<'a, const LIMBS: usize> SegmentKernel<'a, LIMBS> {
    /// For what [`suits`] has accepted.
    pub fn new(
        cpu: Cpu,
        headers: &'a [PageHeader],
        data: &'a [HalfLine],
        step: OrdinaryStep,
    ) -> Self {
        Self {
            cpu,
            locator: Locator::new(headers, data).expect("the index suits"),
            step,
            segment_bits: step.splitters.number_bits(),
            is_located: false,
            left: [0; _],
            sampled: [0; _],
        }
    }

    /// Takes a walk of the traversal, whose limbs are the row, the segment, any sum, and the length.
    /// Even with billions of segments, the length has bits for a billion steps.
    #[inline(always)]
    pub fn pack(&self, walk: impl Pod) -> [u64; LIMBS] {
        let (limbs, _) = bytemuck::bytes_of(&walk).as_chunks();
        let mut packed = std::array::from_fn(|limb| u64::from_ne_bytes(limbs[limb]));
        packed[1] |= u64::from_ne_bytes(limbs[LIMBS]) << self.segment_bits;
        packed
    }

    #[inline(always)]
    pub fn unpack<W: Pod>(&self, mut packed: [u64; LIMBS]) -> W {
        let mut walk = W::zeroed();
        let length = packed[1] >> self.segment_bits;
        packed[1] ^= length << self.segment_bits;
        let (limbs, _) = bytemuck::bytes_of_mut(&mut walk).as_chunks_mut();
        (0..LIMBS).for_each(|limb| limbs[limb] = packed[limb].to_ne_bytes());
        limbs[LIMBS] = length.to_ne_bytes();
        walk
    }

    /// Steps the `len` walks of a chunk from `first` on until a queue is full, and tells where to
    /// go on; `None` after the last. `later` are the two chunks that follow.
    #[inline(never)]
    pub fn step(
        &mut self,
        chunk: (&[Column], usize),
        later: [Option<&[Column]>; 2],
        first: usize,
        queues: [OpenEnd<'_>; 4],
    ) -> Option<usize> {
        if let Some(simd) = self.cpu.avx512() {
            let work = once(
                #[inline(always)]
                || self.step_with(simd, chunk, later, first, queues),
            );
            return with_level!(avx512, simd, work);
        }
        let simd = self.cpu.avx2().expect("the processor suits");
        let work = once(
            #[inline(always)]
            || self.step_with(simd, chunk, later, first, queues),
        );
        with_level!(avx2, simd, work)
    }

    /// The places in the last chunk of the walks that were not stepped.
    #[inline(always)]
    pub fn left(&self) -> impl Iterator<Item = usize> {
        places(&self.left)
    }

    /// The places of the walks that were stepped from a sampled row.
    #[inline(always)]
    pub fn sampled(&self) -> impl Iterator<Item = usize> {
        places(&self.sampled)
    }

    #[inline(always)]
    fn step_with<V: Vector>(
        &mut self,
        simd: Simd<V>,
        (walks, len): (&[Column], usize),
        later: [Option<&[Column]>; 2],
        mut at: usize,
        mut queues: [OpenEnd<'_>; 4],
    ) -> Option<usize> {
        let walks: &[Column; LIMBS] = walks.try_into().expect("the walks are packed");
        let mut lookup = self.locator.with(simd);
        let step = self.step;
        // A short chunk does not get far enough to locate all rows of the next.
        let next = later[0].filter(|_| len > NEARLY_FULL).map(|next| &next[0]);
        let second: &[Column; LIMBS] = later[1].and_then(<[_]>::first_chunk).unwrap_or(walks);
        let end = if next.is_some() { CHUNK } else { len.min(CHUNK) };
        if at == 0 {
            (self.left, self.sampled) = ([0; _], [0; _]);
            if !std::mem::replace(&mut self.is_located, next.is_some()) {
                for at in (0..len).step_by(V::LANES) {
                    lookup.locate(simd.load(&walks[0], at), at);
                }
                lookup.prefetch(0, len.min(AHEAD));
            }
        }
        let next = next.unwrap_or(&walks[0]);
        let one_letter = simd.splat(1 << self.segment_bits);
        let mut lens = queues.each_ref().map(|(_, len)| **len);
        let ends = queues.each_mut().map(|(columns, _)| {
            <&mut [Column; LIMBS]>::try_from(&mut **columns).expect("all chunks are alike")
        });
        while at < end && at <= CHUNK - V::LANES && lens.iter().all(|&len| len <= NEARLY_FULL) {
            // The places before `at` are the next chunk's by now.
            let ahead = if at < CHUNK - AHEAD { at + AHEAD } else { at + AHEAD - CHUNK };
            lookup.prefetch(ahead, V::LANES);
            // The walks of a large index outgrow the cache too.
            for column in second {
                prefetch_far(column, at);
            }
            let Answer { low, high, row, is_other } = lookup.lf(at);
            lookup.locate(simd.load(next, at), at);

            let mut limbs = [row; LIMBS];
            limbs[1] = simd.load(&walks[1], at) + one_letter;
            if LIMBS == 3 {
                limbs[LIMBS - 1] = prepend(simd.load(&walks[LIMBS - 1], at), low, high);
            }
            let since_first = simd.load(&walks[0], at) - simd.splat(step.first_sampled);
            let used = ((1u32 << len.saturating_sub(at).min(V::LANES)) - 1) as u8;
            let ordinary = used & !(is_other | at_splitters(&step, row)).signs();
            let sampled = ordinary & since_first.masked(step.sample_mask).is_zero().signs();
            self.left[at / 8] |= (used & !ordinary) << (at % 8 / V::LANES * V::LANES);
            self.sampled[at / 8] |= sampled << (at % 8 / V::LANES * V::LANES);

            let low = low.signs();
            let high = high.signs();
            let of_bases = [!low & !high, low & !high, !low & high, low & high];
            for base in 0..4 {
                let chosen = of_bases[base] & ordinary;
                for limb in 0..LIMBS {
                    limbs[limb].compress(chosen).store(&mut ends[base][limb], lens[base]);
                }
                lens[base] += chosen.count_ones() as usize;
            }
            at += V::LANES;
        }
        for ((_, stored), len) in queues.into_iter().zip(lens) {
            *stored = len;
        }
        (at < end).then_some(at)
    }
}

#[inline(always)]
fn places(bits: &[u8]) -> impl Iterator<Item = usize> {
    let mut limbs = bits.as_chunks().0.iter();
    let mut end = 0;
    let mut limb = 0;
    std::iter::from_fn(move || {
        while limb == 0 {
            (limb, end) = (u64::from_le_bytes(*limbs.next()?), end + 64);
        }
        let place = end - 64 + limb.trailing_zeros() as usize;
        limb &= limb - 1;
        Some(place)
    })
}

/// The mask of the rows at which `Splitters::past_heads` finds one.
#[inline(always)]
fn at_splitters<V: Vector>(step: &OrdinaryStep, rows: V) -> V {
    let simd = rows.simd();
    let (heads, shift, multiplier, hash_shift) = step.splitters.hash_parameters();
    let past_heads = rows - simd.splat(heads);
    let within = past_heads.down(shift).multiply_halves(simd.splat(multiplier)).down(hash_shift);
    (within ^ past_heads).masked((1 << shift) - 1).is_zero()
}

/// [`SequenceHash::prepend`] on each sum.
#[inline(always)]
fn prepend<V: Vector>(sums: V, low: V, high: V) -> V {
    let simd = sums.simd();
    let [_, a, c, g, t, _] = SequenceHash::VALUES;
    let values = [[simd.splat(a), simd.splat(c)], [simd.splat(g), simd.splat(t)]];
    fold(fold(sums + sums) + by_base(low, high, values))
}

#[inline(always)]
fn fold<V: Vector>(sums: V) -> V {
    let reduced = sums - sums.simd().splat(SequenceHash::MODULUS);
    reduced.is_negative().choose(sums, reduced)
}
