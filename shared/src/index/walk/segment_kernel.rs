//! The ordinary steps of walks along segments, eight at a time with AVX-512.
//!
//! Nearly every step meets a base in a page of planes, counts it, and goes on. The kernel takes
//! those steps, and queues the walks. It leaves the others, at markers, `N`, pages of runs,
//! splitters and sampled rows, to [`Traversal::step`](super::Traversal::step), which is also the
//! plain version.
#![allow(unsafe_code)]

use std::arch::x86_64::{_mm512_and_si512 as and, _mm512_xor_si512 as xor, *};
use std::ops::Range;

use bytemuck::cast;

use super::queues::{CHUNK, Column, NEARLY_FULL};
use super::traversal::{OrdinaryStep, Tally};
use crate::cpu::{Cpu, Level, prefetch_far};
use crate::dna::alphabet::Symbol;
use crate::dna::digest::SequenceHash;
use crate::index::lf_table::Lf;
use crate::index::page::{Entry, HalfLine, Layout, ROWS};

const LANES: usize = 8;
/// So many of a chunk's lines are prefetched while the chunk before is queued, and the others while
/// its own rows are ranked. That keeps the memory busy all the time.
const EARLY: usize = CHUNK / 2;
/// The bits of a [`Layout`].
const LAYOUT_BITS: u32 = 18;
/// A spot is a row's number within its half line, and these flags.
const FAR_WORD: u64 = 64;
const SECOND_HALF: u64 = 128;
const THREE_PLANES: u64 = 256;
const RUNS: u64 = 512;
/// An answer is a rank or a row, above this many bits for the code of a base.
const CODE_BITS: u32 = 3;
/// In place of a code, where the kernel has no answer.
const NO_CODE: u64 = 4;

/// The columns of a queue's open chunk, and how many places of each are taken.
pub type OpenEnd<'a> = (&'a mut [Column], &'a mut usize);

pub struct SegmentKernel<'a> {
    entries: &'a [Entry],
    lines: &'a [[HalfLine; 2]],
    /// Each page's start and layout in one word, so that one load fetches both.
    places: Vec<u64>,
    step: OrdinaryStep,
}

/// Of eight walks, those that go to each base's queue, and those that the kernel leaves.
#[derive(Clone, Copy, Default)]
struct Lanes {
    queued: [__mmask8; 4],
    left: __mmask8,
}

/// What a thread has found out about the steps of one chunk.
#[repr(C, align(64))]
pub struct Steps {
    /// These two are of the next chunk if `is_prepared`.
    lines: Column,
    spots: Column,
    /// Ranks at first, and then rows.
    answers: Column,
    left: [u64; CHUNK + LANES],
    lanes: [Lanes; CHUNK / LANES],
    left_count: usize,
    is_prepared: bool,
}

impl Default for Steps {
    fn default() -> Self {
        let lanes = [Lanes::default(); _];
        Self {
            lines: [0; _],
            spots: [0; _],
            is_prepared: false,
            answers: [0; _],
            left: [0; _],
            lanes,
            left_count: 0,
        }
    }
}

impl Steps {
    /// The places of the walks that the kernel has left, each with its LF if that is known.
    #[inline(always)]
    pub fn left(&self) -> impl Iterator<Item = (usize, Option<Lf>)> {
        self.left[..self.left_count].iter().map(|&at| {
            let answer = self.answers[at as usize];
            let lf = Lf { symbol: Symbol::from_bits(answer as u8), row: answer >> CODE_BITS };
            (at as usize, (answer & NO_CODE == 0).then_some(lf))
        })
    }
}

impl<'a> SegmentKernel<'a> {
    /// `None` without AVX-512, or if too many steps would be left.
    pub fn new(
        cpu: Cpu,
        entries: &'a [Entry],
        data: &'a [HalfLine],
        step: OrdinaryStep,
    ) -> Option<Self> {
        let of_runs = entries.iter().filter(|entry| entry.layout == Layout::RUNS).count();
        (cpu.level() == Level::Avx512 && 3 * of_runs < entries.len() && data.len() >= 2).then(
            || {
                let place = |entry: &Entry| entry.start << LAYOUT_BITS | u64::from(entry.layout.0);
                let places = entries.iter().map(place).collect();
                Self { entries, lines: data.as_chunks().0, places, step }
            },
        )
    }

    /// Works out the steps of a chunk, and prepares those of the next; both are given by their rows.
    pub fn look_up(&self, rows: &[u64], next_rows: &[u64], steps: &mut Steps) {
        // SAFETY: `new` has seen that the processor has these instructions.
        unsafe {
            if !steps.is_prepared {
                self.find_lines(rows, steps);
                steps.lines[..rows.len().min(EARLY)].iter().for_each(|&line| self.prefetch(line));
            }
            self.rank(rows.len(), steps);
            self.add_targets(rows, &mut steps.answers);
            self.choose_lanes(rows, steps);
            self.find_lines(next_rows, steps);
        }
        (steps.left_count, steps.is_prepared) = (0, !next_rows.is_empty());
    }

    /// Queues the walks from `first` on until a queue is full, and tells where to go on.
    pub fn queue(
        &self,
        (walks, len): (&[Column], usize),
        first: usize,
        steps: &mut Steps,
        queues: [OpenEnd<'_>; 4],
    ) -> usize {
        // SAFETY: as in `look_up`.
        unsafe {
            match self.step.tally {
                Tally::Length => self.distribute::<3>(walks, first..len, steps, queues),
                Tally::Hash => self.distribute::<4>(walks, first..len, steps, queues),
            }
        }
    }

    #[inline(always)]
    fn prefetch(&self, line: u64) {
        prefetch_far(self.lines, line as usize);
    }

    /// Gathers are several times slower than this loop, so it is kept out of the vector code.
    #[inline(never)]
    fn copy_places(&self, rows: &[u64], places: &mut [u64]) {
        for (place, &row) in places.iter_mut().zip(rows) {
            *place = self.places[row as usize / ROWS];
        }
    }

    /// Turns each rank into a row; kept out of the vector code likewise.
    #[inline(never)]
    fn add_targets(&self, rows: &[u64], answers: &mut [u64]) {
        for (answer, &row) in answers.iter_mut().zip(rows) {
            *answer += self.entries[row as usize / ROWS].target(*answer as usize & 3) << CODE_BITS;
        }
    }

    /// What [`Layout::half_line`] and `planes::Spot::new` compute.
    #[target_feature(enable = "avx512f,avx512dq,bmi2")]
    fn find_lines(&self, rows: &[u64], steps: &mut Steps) {
        self.copy_places(rows, &mut steps.spots);
        for at in (0..rows.len()).step_by(LANES) {
            let (rows, places) = (load_last(rows, at).0, load(&steps.spots, at));
            let layouts = and(places, splat((1 << LAYOUT_BITS) - 1));
            let offsets = and(rows, splat(ROWS as u64 - 1));
            let halves = _mm512_srli_epi64::<23>(_mm512_mul_epu32(offsets, layouts));
            let numbers = _mm512_add_epi64(_mm512_srli_epi64::<LAYOUT_BITS>(places), halves);
            let last = splat(self.lines.len() as u64 - 1);
            store(&mut steps.lines, at, _mm512_min_epu64(_mm512_srli_epi64::<1>(numbers), last));

            let three = _mm512_cmpeq_epi64_mask(layouts, splat(Layout::THREE_PLANES.0.into()));
            let [in_two, in_three] = [Layout::TWO_PLANES, Layout::THREE_PLANES];
            let half_rows = choose(three, splat(in_three.half_rows()), splat(in_two.half_rows()));
            let mut spots = _mm512_sub_epi64(offsets, _mm512_mul_epu32(halves, half_rows));
            spots = _mm512_mask_or_epi64(spots, has(halves, 1), spots, splat(SECOND_HALF));
            spots = _mm512_mask_or_epi64(spots, three, spots, splat(THREE_PLANES));
            store(&mut steps.spots, at, choose(has(layouts, !0), spots, splat(RUNS)));
        }
    }

    /// Turns each spot into a rank, above a code.
    #[target_feature(enable = "avx512f,avx512dq,avx512vpopcntdq")]
    fn rank(&self, len: usize, steps: &mut Steps) {
        for at in (0..len.min(CHUNK)).step_by(LANES) {
            for &line in &steps.lines[EARLY + at / 2..][..LANES / 2] {
                self.prefetch(line);
            }
            let lines = std::array::from_fn(|lane| {
                // SAFETY: only `find_lines` writes these numbers, and keeps them below the count.
                cast(*unsafe { self.lines.get_unchecked(steps.lines[at + lane] as usize) })
            });
            let ranks = own_ranks(transpose(lines), load(&steps.spots, at));
            store(&mut steps.answers, at, ranks);
        }
    }

    /// Tells the ordinary steps from the others.
    #[target_feature(enable = "avx512f,avx512dq,bmi2")]
    fn choose_lanes(&self, rows: &[u64], steps: &mut Steps) {
        let step = self.step;
        for at in (0..rows.len()).step_by(LANES) {
            let ((rows, used), answers) = (load_last(rows, at), load(&steps.answers, at));
            let since_first = _mm512_sub_epi64(rows, splat(step.first_noted));
            let is_last = at_splitters(&step, _mm512_srli_epi64::<CODE_BITS>(answers));
            let ordinary = !has(answers, NO_CODE) & has(since_first, step.noted_mask) & !is_last;
            let (low, high, queued) = (has(answers, 1), has(answers, 2), used & ordinary);
            let [a, c, g, t] = [!low & !high, low & !high, !low & high, low & high];
            steps.lanes[at / LANES] = Lanes {
                queued: [a & queued, c & queued, g & queued, t & queued],
                left: used & !ordinary,
            };
        }
    }

    /// A walk's words are its row, its segment, the hash's sum if there are four, and its length.
    #[target_feature(enable = "avx512f,avx512dq,avx512bw,avx512vl,popcnt")]
    fn distribute<const WORDS: usize>(
        &self,
        walks: &[Column],
        range: Range<usize>,
        steps: &mut Steps,
        mut queues: [OpenEnd<'_>; 4],
    ) -> usize {
        let walks: &[Column; WORDS] = walks.try_into().expect("the walks are of segments");
        let mut lens = queues.each_ref().map(|(_, len)| **len);
        let ends = queues.each_mut().map(|(columns, _)| {
            <&mut [Column; WORDS]>::try_from(&mut **columns).expect("all chunks are alike")
        });
        let (mut at, mut left_count) = (range.start, steps.left_count);
        while at < range.end && at <= CHUNK - LANES && lens.iter().all(|&len| len <= NEARLY_FULL) {
            for &line in &steps.lines[at / 2..][..LANES / 2] {
                self.prefetch(line);
            }
            let (answers, lanes) = (load(&steps.answers, at), steps.lanes[at / LANES]);
            let mut words: [__m512i; WORDS] = std::array::from_fn(|word| load(&walks[word], at));
            words[0] = _mm512_srli_epi64::<CODE_BITS>(answers);
            words[WORDS - 1] = _mm512_add_epi64(words[WORDS - 1], splat(1));
            if WORDS == 4 {
                words[2] = prepend(words[2], answers);
            }
            for (code, chosen) in lanes.queued.into_iter().enumerate() {
                for (column, word) in ends[code].iter_mut().zip(words) {
                    store(column, lens[code], _mm512_maskz_compress_epi64(chosen, word));
                }
                lens[code] += chosen.count_ones() as usize;
            }
            let places = _mm512_add_epi64(splat(at as u64), cast([0u64, 1, 2, 3, 4, 5, 6, 7]));
            store(&mut steps.left, left_count, _mm512_maskz_compress_epi64(lanes.left, places));
            left_count += lanes.left.count_ones() as usize;
            at += LANES;
        }
        steps.left_count = left_count;
        for ((_, stored), len) in queues.into_iter().zip(lens) {
            *stored = len;
        }
        at
    }
}

/// `planes::own_rank` of eight rows. `line[i]` holds word `i` of each row's line.
#[inline]
#[target_feature(enable = "avx512f,avx512dq,avx512vpopcntdq")]
fn own_ranks(line: [__m512i; 8], spots: __m512i) -> __m512i {
    let (far, second) = (has(spots, FAR_WORD), has(spots, SECOND_HALF));
    let (three, zero, ones) = (has(spots, THREE_PLANES), splat(0), splat(!0));
    let half: [__m512i; 4] = std::array::from_fn(|word| choose(second, line[word + 4], line[word]));
    let bit = _mm512_rolv_epi64(splat(1), spots);
    let low = _mm512_test_epi64_mask(choose(far, half[2], half[0]), bit);
    let high = _mm512_test_epi64_mask(choose(far, half[3], half[1]), bit);
    let special = _mm512_mask_test_epi64_mask(three, half[2], bit);
    let codes = choose(low, splat(1), zero);
    let codes = _mm512_mask_or_epi64(codes, high, codes, splat(2));

    let (flip_low, flip_high) = (choose(low, zero, ones), choose(high, zero, ones));
    let matches = |low, high| and(xor(low, flip_low), xor(high, flip_high));
    let near_matches = matches(half[0], half[1]);
    let near_matches = _mm512_mask_andnot_epi64(near_matches, three, half[2], near_matches);
    let far_matches = _mm512_maskz_and_epi64(!three, matches(half[2], half[3]), splat(!0 >> 16));
    let (below, backward) = (_mm512_add_epi64(bit, ones), choose(second, zero, ones));
    let between = _mm512_add_epi64(
        _mm512_popcnt_epi64(and(near_matches, xor(choose(far, ones, below), backward))),
        _mm512_popcnt_epi64(and(far_matches, xor(choose(far, below, zero), backward))),
    );

    let in_two = choose(high, choose(low, line[7], line[6]), choose(low, line[3], line[2]));
    let in_three = _mm512_srlv_epi64(line[3], _mm512_slli_epi64::<4>(codes));
    let middle = choose(three, in_three, _mm512_srli_epi64::<48>(in_two));
    let ranks = _mm512_mask_add_epi64(_mm512_sub_epi64(middle, between), second, middle, between);
    let codes = choose(special | has(spots, RUNS), splat(NO_CODE), codes);
    _mm512_or_si512(_mm512_slli_epi64::<CODE_BITS>(and(ranks, splat(0xffff))), codes)
}

/// `Splitters::past_heads` of eight rows.
#[inline]
#[target_feature(enable = "avx512f,avx512dq")]
fn at_splitters(step: &OrdinaryStep, rows: __m512i) -> __mmask8 {
    let (heads, shift, multiplier) = step.splitters.hash_parameters();
    let past_heads = _mm512_sub_epi64(rows, splat(heads));
    let stretches = _mm512_srlv_epi64(past_heads, splat(shift));
    let hashes = _mm512_mullo_epi64(stretches, splat(multiplier));
    let within = _mm512_srlv_epi64(hashes, splat(64 - shift));
    _mm512_cmpeq_epi64_mask(within, and(past_heads, splat((1 << shift) - 1)))
}

/// [`SequenceHash::prepend`] on eight sums.
#[inline]
#[target_feature(enable = "avx512f")]
fn prepend(sums: __m512i, codes: __m512i) -> __m512i {
    let [_, a, c, g, t, _] = SequenceHash::VALUES;
    let values = _mm512_permutexvar_epi64(codes, cast([a, c, g, t, 0, 0, 0, 0]));
    let fold = |x| _mm512_min_epu64(x, _mm512_sub_epi64(x, splat(SequenceHash::MODULUS)));
    fold(_mm512_add_epi64(fold(_mm512_add_epi64(sums, sums)), values))
}

#[inline]
#[target_feature(enable = "avx512f")]
fn transpose(lines: [__m512i; 8]) -> [__m512i; 8] {
    let pairs: [__m512i; 8] = std::array::from_fn(|at| match at < 4 {
        true => _mm512_unpacklo_epi64(lines[2 * at], lines[2 * at + 1]),
        false => _mm512_unpackhi_epi64(lines[2 * at - 8], lines[2 * at - 7]),
    });
    let deal = |from: [__m512i; 8]| -> [__m512i; 8] {
        std::array::from_fn(|at| match at < 4 {
            true => _mm512_shuffle_i64x2::<0x88>(from[2 * at], from[2 * at + 1]),
            false => _mm512_shuffle_i64x2::<0xdd>(from[2 * at - 8], from[2 * at - 7]),
        })
    };
    deal(deal(pairs))
}

#[inline(always)]
fn splat(word: u64) -> __m512i {
    cast([word; LANES])
}

#[inline(always)]
fn load(words: &[u64], at: usize) -> __m512i {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&words[at..at + LANES]))
}

/// Also for the last, fewer words. Tells the lanes that are used, and the others are zero.
#[inline]
#[target_feature(enable = "avx512f,bmi2")]
fn load_last(words: &[u64], at: usize) -> (__m512i, __mmask8) {
    let rest = &words[at..];
    let used = _bzhi_u32(0xff, rest.len().min(LANES) as u32) as u8;
    // SAFETY: only the lanes that lie in `rest` are read.
    (unsafe { _mm512_maskz_loadu_epi64(used, rest.as_ptr().cast()) }, used)
}

#[inline(always)]
fn store(words: &mut [u64], at: usize, vector: __m512i) {
    words[at..at + LANES].copy_from_slice(&cast::<_, [u64; LANES]>(vector));
}

#[inline]
#[target_feature(enable = "avx512f")]
fn choose(lanes: __mmask8, there: __m512i, elsewhere: __m512i) -> __m512i {
    _mm512_mask_blend_epi64(lanes, elsewhere, there)
}

/// The lanes in which any of `bits` is set.
#[inline]
#[target_feature(enable = "avx512f")]
fn has(vector: __m512i, bits: u64) -> __mmask8 {
    _mm512_test_epi64_mask(vector, splat(bits))
}
