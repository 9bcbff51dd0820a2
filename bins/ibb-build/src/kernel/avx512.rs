//! The kernels with AVX-512's funnel shifts, population counts and compression.

use std::arch::x86_64::*;
use std::hint::black_box;

use bytemuck::cast;
use ibb_shared::cpu::prefetch;

use super::grid::{FIRST_UNKNOWN_CELL, GROUP_CELLS};
use super::tiles::{self, Tile};
use super::{
    GROUP_SYMBOLS, Grid, LETTER_LANE, LETTERS, Merge, Partition, TILE_WORDS, UNKNOWN_LANE,
    lane_length,
};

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

/// Where a group's cells begin: for each base, and for `N`.
#[inline(always)]
fn cells_of(group: usize) -> ([usize; 4], usize) {
    let group = group % (TILE_WORDS / 8);
    ([0, 8, 16, 24].map(|row| group * GROUP_CELLS + row), FIRST_UNKNOWN_CELL + 8 * group)
}

/// The most holes in a word that [`open_holes`] opens without `pdep`.
const ROUNDS: usize = 4;

/// Gives lane `i` the low bytes of lanes 0 to `i`, if the others are masked out.
const LOW_BYTES: u64 = u64::from_le_bytes([0, 8, 16, 24, 32, 40, 48, 56]);
const UP_TO_OWN: u64 = u64::from_le_bytes([1, 3, 7, 15, 31, 63, 127, 255]);

/// Makes four rows of eight counts from two vectors that each hold two letters, packed.
const BY_LETTER: [u16; 32] = {
    let (mut order, mut at) = ([0; 32], 0);
    while at < 32 {
        let (letter, word) = (at / 8, at % 8);
        order[at] = (letter / 2 * 32 + word / 2 * 8 + letter % 2 * 4 + word % 2 * 2) as u16;
        at += 1;
    }
    order
};

with_avx512! {
    /// Each lane, which must fit a byte, becomes the sum of itself and all lower lanes.
    #[inline]
    fn running_sums(lanes: __m512i) -> __m512i {
        let bytes = _mm512_maskz_permutexvar_epi8(UP_TO_OWN, _mm512_set1_epi64(LOW_BYTES as i64), lanes);
        _mm512_sad_epu8(bytes, _mm512_setzero_si512())
    }

    /// The same within each of four rows of eight 16-bit counts.
    #[inline]
    fn running_sums_in_rows(rows: __m512i) -> __m512i {
        let in_halves = _mm512_mullo_epi64(rows, _mm512_set1_epi64(0x0001_0001_0001_0001));
        let fourth_to_upper_half = cast([[u64::MAX, 0x0706_0706_0706_0706]; 4]);
        _mm512_add_epi16(in_halves, _mm512_shuffle_epi8(in_halves, fourth_to_upper_half))
    }

    /// Spreads the low bits of each word over the places that are not holes. No vector
    /// instruction does that, but most words have so few holes that they can go one by one.
    #[inline]
    fn open_holes<const P: usize>(planes: &mut [__m512i; P], mut holes: __m512i, counts: __m512i) {
        if _mm512_cmpgt_epu64_mask(counts, _mm512_set1_epi64(ROUNDS as i64)) != 0 {
            let kept = cast::<_, [u64; 8]>(holes).map(|holes| !holes);
            // Without this the compiler moves the words between registers, which is slower.
            let mut words = (kept, planes.map(cast::<_, [u64; 8]>));
            black_box(&mut words);
            for plane in &mut words.1 {
                plane.iter_mut().zip(&words.0).for_each(|(word, &kept)| *word = _pdep_u64(*word, kept));
            }
            black_box(&mut words);
            *planes = words.1.map(cast);
            return;
        }
        for _ in 0..ROUNDS {
            let negated = _mm512_sub_epi64(_mm512_setzero_si512(), holes);
            for plane in &mut *planes {
                // Adding the bits from the lowest hole upwards to themselves moves them up by one.
                *plane = _mm512_add_epi64(*plane, _mm512_ternarylogic_epi64::<0xe0>(*plane, holes, negated));
            }
            holes = _mm512_andnot_si512(negated, holes);
        }
    }

    pub fn merge(grid: &mut Grid, job: Merge<'_>) -> [u32; LETTERS] {
        tiles::merge(grid, job, |grid, tile| merge_tile(grid, tile), |grid, tile| merge_tile(grid, tile))
    }

    #[inline(never)]
    fn merge_tile<const P: usize>(grid: &mut Grid, tile: Tile<'_, P>) {
        let Tile { old, mut start, new, groups, before, ahead } = tile;
        for group in 0..groups.min(TILE_WORDS / 8) {
            ahead.fetch(group);
            let (cells, unknown_cells) = cells_of(group);
            let [a, c, g, t] = cells.map(|at| load(&grid.cells, at));
            let n = if P == 3 { load(&grid.cells, unknown_cells) } else { _mm512_setzero_si512() };
            let both = _mm512_or_si512(t, n);
            let inserted = [_mm512_or_si512(c, both), _mm512_or_si512(g, both), n];
            let holes = _mm512_or_si512(a, _mm512_or_si512(g, inserted[0]));

            // Give each word the old symbols that it needs.
            let hole_counts = _mm512_popcnt_epi64(holes);
            let holes_so_far = running_sums(hole_counts);
            let unmoved = _mm512_add_epi64(cast([0u64, 64, 128, 192, 256, 320, 384, 448]), _mm512_set1_epi64((start % 64) as i64));
            let bits = _mm512_add_epi64(_mm512_sub_epi64(unmoved, holes_so_far), hole_counts);
            let (words, at) = (_mm512_srli_epi64::<6>(bits), start / 64 % TILE_WORDS);
            let mut planes = [_mm512_setzero_si512(); P];
            for (plane, old) in planes.iter_mut().zip(old) {
                let first = _mm512_permutexvar_epi64(words, load(old, at));
                let second = _mm512_permutexvar_epi64(words, load(old, at + 1));
                *plane = _mm512_shrdv_epi64(first, second, bits);
            }
            start += GROUP_SYMBOLS - cast::<_, [u64; 8]>(holes_so_far)[7] as usize;

            open_holes(&mut planes, holes, hole_counts);
            for plane in 0..P {
                store(new[plane], 8 * group, _mm512_or_si512(inserted[plane], planes[plane]));
            }
        }
        count_letters(grid, new.map(|plane| &*plane), groups, before);
    }

    /// Readies the grid for ranking. In a loop of its own, more of its long chains overlap.
    #[inline]
    fn count_letters<const P: usize>(grid: &mut Grid, planes: [&[u64; TILE_WORDS]; P], groups: usize, before: [u32; LETTERS]) {
        let mut bases: __m512i = cast([0, 1, 2, 3].map(|letter| [before[letter] as u16; 8]));
        let mut unknowns = _mm512_set1_epi64(before[4].into());
        for group in 0..groups.min(TILE_WORDS / 8) {
            let (cells, unknown_cells) = cells_of(group);
            let (low, high) = (load(planes[0], 8 * group), load(planes[1], 8 * group));
            let special = if P == 3 { load(planes[P - 1], 8 * group) } else { _mm512_setzero_si512() };
            let mut counts = [
                _mm512_ternarylogic_epi64::<0x03>(low, high, high),
                _mm512_andnot_si512(high, low),
                _mm512_andnot_si512(low, high),
                _mm512_andnot_si512(special, _mm512_and_si512(low, high)),
            ];
            for (matches, at) in counts.iter_mut().zip(cells) {
                store(&mut grid.cells, at, *matches);
                *matches = _mm512_popcnt_epi64(*matches);
            }
            let [a, c, g, t] = counts;
            let rows = _mm512_permutex2var_epi16(_mm512_packus_epi32(a, c), cast(BY_LETTER), _mm512_packus_epi32(g, t));
            let rows = _mm512_add_epi16(running_sums_in_rows(rows), bases);
            grid.counts[cells[0]..][..32].copy_from_slice(&cast::<_, [u16; 32]>(rows));
            bases = _mm512_shuffle_epi8(rows, _mm512_set1_epi16(0x0f0e));
            if P == 3 {
                store(&mut grid.cells, unknown_cells, special);
                let sums = _mm512_add_epi64(running_sums(_mm512_popcnt_epi64(special)), unknowns);
                grid.counts[unknown_cells..][..8].copy_from_slice(&cast::<_, [u16; 8]>(_mm512_cvtepi64_epi16(sums)));
                unknowns = _mm512_permutexvar_epi64(_mm512_set1_epi64(7), sums);
            }
        }
    }

    pub fn partition<const L: usize>(job: Partition<'_, L>) -> usize {
        let count = job.ranks.len();
        let mut done = 0;
        let mut has_room = job.fills.iter().all(|&fill| fill <= Partition::<L>::FULL);
        while done < count && has_room {
            let present = _bzhi_u32(0xffff, (count - done).min(16) as u32) as u16;
            // SAFETY: the mask leaves out what lies past the ranks.
            let ranks = unsafe { _mm256_maskz_loadu_epi16(present, job.ranks.as_ptr().add(done).cast()) };
            let mut lanes = [_mm512_cvtepu16_epi32(ranks); L];
            for (lane, vector) in lanes.iter_mut().enumerate() {
                let at = lane * lane_length(L) + job.first + done;
                prefetch(job.ahead, at);
                if lane > 0 {
                    // SAFETY: as above, and the caller has checked that each rank has its word.
                    *vector = unsafe { _mm512_maskz_loadu_epi32(present, job.words.as_ptr().add(at).cast()) };
                }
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
            for (letter, choice) in choices.into_iter().enumerate() {
                if letter == 4 && special == 0 {
                    break;
                }
                let (mut lanes, fill) = (lanes, job.fills[letter].min(Partition::<L>::FULL));
                lanes[0] = _mm512_add_epi32(lanes[0], _mm512_set1_epi32(job.offsets[letter] as i32));
                for (lane, values) in lanes.into_iter().enumerate() {
                    let chosen: [u32; 16] = cast(_mm512_mask_compress_epi32(values, choice, values));
                    job.pages[letter][lane * lane_length(L) + fill..][..16].copy_from_slice(&chosen);
                }
                job.fills[letter] = fill + choice.count_ones() as usize;
                has_room &= job.fills[letter] <= Partition::<L>::FULL;
                // Keeps the compiler from moving the fills into a vector, which is slower.
                black_box(());
            }
            done += 16;
        }
        done.min(count)
    }
}
