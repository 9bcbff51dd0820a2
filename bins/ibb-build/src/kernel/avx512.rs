//! The kernels with AVX-512's funnel shifts, population counts and compression.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::grid::{FIRST_UNKNOWN_CELL, GROUP_CELLS, TILE_GROUPS};
use super::{Grid, LETTER_LANE, LETTERS, Merge, Partition, UNKNOWN_LANE, fetch_ahead, lane_length};
use crate::storage::PAGE_WORDS;

macro_rules! with_avx512 {
    ($($function:item)*) => { $(
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512dq,avx512vl")]
        #[target_feature(enable = "avx512vbmi,avx512vbmi2,avx512vpopcntdq")]
        $function
    )* };
}

#[inline(always)]
fn load(words: &[u64], at: usize) -> __m512i {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&words[at..at + 8]))
}

#[inline(always)]
fn store(words: &mut [u64], at: usize, vector: __m512i) {
    words[at..at + 8].copy_from_slice(&cast::<_, [u64; 8]>(vector));
}

/// Turns eight words of four 16-bit counts into four rows of eight.
const BY_LETTER: [u16; 32] = {
    let (mut order, mut at) = ([0; 32], 0);
    while at < 32 {
        order[at] = (at % 8 * 4 + at / 8) as u16;
        at += 1;
    }
    order
};

with_avx512! {
    /// Each lane becomes the sum of itself and all lower lanes.
    #[inline]
    fn running_sums(lanes: __m512i) -> __m512i {
        let zero = _mm512_setzero_si512();
        let lanes = _mm512_add_epi64(lanes, _mm512_alignr_epi64::<7>(lanes, zero));
        let lanes = _mm512_add_epi64(lanes, _mm512_alignr_epi64::<6>(lanes, zero));
        _mm512_add_epi64(lanes, _mm512_alignr_epi64::<4>(lanes, zero))
    }

    #[inline]
    fn last_lane(lanes: __m512i) -> __m512i {
        _mm512_permutexvar_epi64(_mm512_set1_epi64(7), lanes)
    }

    /// A group's insertions: all of them, then their bits in the low, high and special plane.
    #[inline]
    fn insertions<const P: usize>(grid: &Grid, group: usize) -> (__m512i, [__m512i; 3]) {
        let marks = |letter: usize| load(&grid.cells, group * GROUP_CELLS + 8 * letter);
        let n = if P == 3 { load(&grid.cells, FIRST_UNKNOWN_CELL + 8 * group) } else { _mm512_setzero_si512() };
        let both = _mm512_or_si512(marks(3), n);
        let (low, high) = (_mm512_or_si512(marks(1), both), _mm512_or_si512(marks(2), both));
        (_mm512_or_si512(_mm512_or_si512(marks(0), low), high), [low, high, n])
    }

    /// Three short loops, since no vector instruction does what `pdep` does.
    pub fn merge<const P: usize>(grid: &mut Grid, job: Merge<'_, P>) {
        let Merge { old, mut start, mut new, groups, ahead } = job;
        let (early, late) = ahead.split_at(ahead.len().div_ceil(3));
        let (midway, late) = late.split_at(late.len() / 2);
        let groups = groups.min(PAGE_WORDS / 8);

        let (mut bases, mut unknown) = (_mm512_setzero_si512(), _mm512_setzero_si512());
        for first in (0..groups).step_by(TILE_GROUPS) {
            let tile = first..groups.min(first + TILE_GROUPS);

            // Give each word of the block its old symbols, not yet spread around the insertions.
            for group in tile.clone() {
                fetch_ahead(early, group);
                let keep = _mm512_xor_si512(insertions::<P>(grid, group).0, _mm512_set1_epi64(-1));
                store(&mut grid.kept, 8 * (group % TILE_GROUPS), keep);
                let needs = _mm512_popcnt_epi64(keep);
                let ends = running_sums(needs);
                let bits = _mm512_add_epi64(_mm512_sub_epi64(ends, needs), _mm512_set1_epi64((start % 64) as i64));
                let words = _mm512_srli_epi64::<6>(bits);
                for plane in 0..P {
                    let first = _mm512_permutexvar_epi64(words, load(old[plane], start / 64));
                    let second = _mm512_permutexvar_epi64(words, load(old[plane], start / 64 + 1));
                    store(new[plane], 8 * group, _mm512_shrdv_epi64(first, second, bits));
                }
                start += cast::<_, [u64; 8]>(ends)[7] as usize;
            }

            for group in tile.clone() {
                fetch_ahead(midway, group);
                for word in 8 * group..8 * group + 8 {
                    let keep = grid.kept[word % (8 * TILE_GROUPS)];
                    for plane in &mut new {
                        plane[word] = _pdep_u64(plane[word], keep);
                    }
                }
            }

            // Add the insertions, and count the four bases in the four quarters of a word.
            for group in tile.clone() {
                fetch_ahead(late, group);
                let mut merged = insertions::<P>(grid, group).1;
                for plane in 0..P {
                    merged[plane] = _mm512_or_si512(merged[plane], load(new[plane], 8 * group));
                    store(new[plane], 8 * group, merged[plane]);
                }
                let [low, high, special] = merged;
                let matches = [
                    _mm512_ternarylogic_epi64::<0x03>(low, high, high),
                    _mm512_andnot_si512(high, low),
                    _mm512_andnot_si512(low, high),
                    _mm512_andnot_si512(special, _mm512_and_si512(low, high)),
                ];
                let mut counts = _mm512_setzero_si512();
                for (letter, matches) in matches.into_iter().enumerate() {
                    store(&mut grid.cells, group * GROUP_CELLS + 8 * letter, matches);
                    let quarter = _mm512_set1_epi64(16 * letter as i64);
                    counts = _mm512_or_si512(counts, _mm512_sllv_epi64(_mm512_popcnt_epi64(matches), quarter));
                }
                let sums = running_sums(counts);
                let before = _mm512_add_epi64(_mm512_sub_epi64(sums, counts), bases);
                let rows = _mm512_permutexvar_epi16(cast(BY_LETTER), before);
                grid.counts[group * GROUP_CELLS..][..32].copy_from_slice(&cast::<_, [u16; 32]>(rows));
                bases = _mm512_add_epi64(bases, last_lane(sums));
                if P == 3 {
                    let cell = FIRST_UNKNOWN_CELL + 8 * group;
                    store(&mut grid.cells, cell, special);
                    let counts = _mm512_popcnt_epi64(special);
                    let sums = running_sums(counts);
                    let row = _mm512_cvtepi64_epi16(_mm512_add_epi64(_mm512_sub_epi64(sums, counts), unknown));
                    grid.counts[cell..][..8].copy_from_slice(&cast::<_, [u16; 8]>(row));
                    unknown = _mm512_add_epi64(unknown, last_lane(sums));
                }
            }
        }
    }

    pub fn partition<const L: usize>(job: Partition<'_, L>) -> usize {
        let count = job.lanes[0].len();
        let mut fills = *job.fills;
        let mut done = 0;
        while done < count && fills.iter().all(|&fill| fill <= Partition::<L>::FULL) {
            let present = _bzhi_u32(0xffff, (count - done).min(16) as u32) as u16;
            let mut lanes = [_mm512_setzero_si512(); L];
            for (vector, lane) in lanes.iter_mut().zip(job.lanes) {
                // SAFETY: each lane has `count` entries, and the mask leaves out those past them.
                *vector = unsafe { _mm512_maskz_loadu_epi32(present, lane.as_ptr().add(done).cast()) };
            }
            let split = |chosen: u16, lane: __m512i, bit: u32| {
                let bit = _mm512_set1_epi32(1 << bit);
                (_mm512_mask_testn_epi32_mask(chosen, lane, bit), _mm512_mask_test_epi32_mask(chosen, lane, bit))
            };
            let letters = lanes[LETTER_LANE];
            let (even, odd) = split(present, letters, job.bit);
            let ((a, g), (c, t)) = (split(even, letters, job.bit + 16), split(odd, letters, job.bit + 16));
            let (t, special) = if L > UNKNOWN_LANE { split(t, lanes[L - 1], job.bit) } else { (t, 0) };
            let choices = [a, c, g, t, special];
            for letter in 0..LETTERS {
                if letter == 4 && special == 0 {
                    break;
                }
                let mut lanes = lanes;
                lanes[0] = _mm512_add_epi32(lanes[0], _mm512_set1_epi32(job.offsets[letter] as i32));
                for (lane, values) in lanes.into_iter().enumerate() {
                    let chosen: [u32; 16] = cast(_mm512_mask_compress_epi32(values, choices[letter], values));
                    job.pages[letter][lane * lane_length(L) + fills[letter]..][..16].copy_from_slice(&chosen);
                }
                fills[letter] += choices[letter].count_ones() as usize;
            }
            done += 16;
        }
        *job.fills = fills;
        done.min(count)
    }
}
