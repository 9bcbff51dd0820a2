//! The steps that AVX2 speeds up: opening holes in eight 32-bit words at once, and partitioning
//! with permutes. `pdep` serves only crowded words, so processors where it is slow lose little.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::{cast, cast_slice, pod_read_unaligned};

use super::grid::Cells;
use super::layout::{Lanes, POSITION_LANE, POSITION_MASK, TILE_WORDS, lane_length};
use super::partition::{Partition, Step};
use super::tile::{Old, TilePlane};

#[inline(always)]
fn load(halves: &[u32], at: usize) -> __m256i {
    pod_read_unaligned(cast_slice(&halves[at..at + 8]))
}

#[target_feature(enable = "avx2")]
#[inline]
fn count_ones(halves: __m256i) -> __m256i {
    let table = cast([[0u8, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4]; 2]);
    let count =
        |nibbles| _mm256_shuffle_epi8(table, _mm256_and_si256(nibbles, _mm256_set1_epi8(15)));
    let bytes = _mm256_add_epi8(count(halves), count(_mm256_srli_epi16::<4>(halves)));
    _mm256_madd_epi16(_mm256_maddubs_epi16(bytes, _mm256_set1_epi8(1)), _mm256_set1_epi16(1))
}

/// Each lane becomes the sum of itself and all lower lanes.
#[target_feature(enable = "avx2")]
#[inline]
fn running_sums(lanes: __m256i) -> __m256i {
    let pairs = _mm256_add_epi32(lanes, _mm256_slli_si256::<4>(lanes));
    let fours = _mm256_add_epi32(pairs, _mm256_slli_si256::<8>(pairs));
    let fourth = _mm256_shuffle_epi32::<0xff>(fours);
    _mm256_add_epi32(fours, _mm256_permute2x128_si256::<0x08>(fourth, fourth))
}

/// Adding the bits from a word's lowest hole upwards to themselves moves them up by one.
#[target_feature(enable = "avx2")]
#[inline]
fn open_lowest_holes<const P: usize>(planes: &mut [__m256i; P], holes: &mut __m256i) {
    let negated = _mm256_sub_epi32(_mm256_setzero_si256(), *holes);
    let upwards = _mm256_or_si256(*holes, negated);
    for plane in planes {
        *plane = _mm256_add_epi32(*plane, _mm256_and_si256(*plane, upwards));
    }
    *holes = _mm256_andnot_si256(negated, *holes);
}

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
#[inline(never)]
#[allow(clippy::needless_range_loop, reason = "one index names a plane in several arrays")]
pub fn open_holes<const P: usize, const PDEP: bool>(
    cells: &Cells,
    old: Old<'_, P>,
    new: [&mut TilePlane; P],
    groups: usize,
) {
    const VECTORS: usize = TILE_WORDS / 4;
    let vectors = (2 * groups).min(VECTORS);
    let marked = |base: usize, vector: usize| load(cast_slice(&cells[base]), 8 * vector);
    let new = new.map(|plane| bytemuck::cast_slice_mut::<_, [u32; 8]>(plane));

    // Two short loops overlap their long chains better than one.
    let mut holes = [_mm256_setzero_si256(); VECTORS];
    let (mut start, mut crowded) = (old.start, 0u32);
    for vector in 0..vectors {
        old.fetch_ahead(vector / 2);
        let [a, c, g, t] = from_fn(|base| marked(base, vector));
        holes[vector] = _mm256_or_si256(_mm256_or_si256(a, c), _mm256_or_si256(g, t));
        let counts = count_ones(holes[vector]);
        let is_crowded =
            _mm256_movemask_epi8(_mm256_cmpgt_epi32(counts, _mm256_set1_epi32(3))) != 0;
        crowded |= u32::from(is_crowded) << vector;
        // Give each word the old symbols that it needs.
        let sums = running_sums(counts);
        let unmoved = _mm256_add_epi32(
            cast([0u32, 32, 64, 96, 128, 160, 192, 224]),
            _mm256_set1_epi32((start % 32) as i32),
        );
        let bits = _mm256_sub_epi32(_mm256_add_epi32(unmoved, counts), sums);
        let (words, down) =
            (_mm256_srli_epi32::<5>(bits), _mm256_and_si256(bits, _mm256_set1_epi32(31)));
        let (up, at) =
            (_mm256_sub_epi32(_mm256_set1_epi32(32), down), start / 32 % (2 * TILE_WORDS));
        for plane in 0..P {
            let old = cast_slice(old.planes[plane]);
            let first = _mm256_srlv_epi32(_mm256_permutevar8x32_epi32(load(old, at), words), down);
            let second =
                _mm256_sllv_epi32(_mm256_permutevar8x32_epi32(load(old, at + 1), words), up);
            new[plane][vector] = cast(_mm256_or_si256(first, second));
        }
        start += 256 - _mm256_extract_epi32::<7>(sums) as usize;
    }

    // Crowded vectors go first and apart, so that the last loop has no branch to mispredict.
    while crowded != 0 {
        let vector = crowded.trailing_zeros() as usize % VECTORS;
        crowded &= crowded - 1;
        let mut left = std::mem::replace(&mut holes[vector], _mm256_setzero_si256());
        if PDEP {
            let kept = std::hint::black_box(cast::<_, [u32; 8]>(left).map(|holes| !holes));
            for plane in 0..P {
                for (word, kept) in new[plane][vector].iter_mut().zip(kept) {
                    *word = _pdep_u32(*word, kept);
                    // Keeps the compiler from collecting the words in a vector, which is slower.
                    std::hint::black_box(());
                }
            }
            continue;
        }
        let mut planes: [__m256i; P] = from_fn(|plane| cast(new[plane][vector]));
        while _mm256_testz_si256(left, left) == 0 {
            (0..7).for_each(|_| open_lowest_holes(&mut planes, &mut left));
        }
        (0..P).for_each(|plane| new[plane][vector] = cast(planes[plane]));
    }
    for vector in 0..vectors {
        let (mut planes, mut left): ([__m256i; P], _) =
            (from_fn(|plane| cast(new[plane][vector])), holes[vector]);
        (0..3).for_each(|_| open_lowest_holes(&mut planes, &mut left));
        for plane in 0..2 {
            let inserted = _mm256_or_si256(marked(1 + plane, vector), marked(3, vector));
            planes[plane] = _mm256_or_si256(planes[plane], inserted);
        }
        (0..P).for_each(|plane| new[plane][vector] = cast(planes[plane]));
    }
}

/// For each choice of eight lanes, the permutation that moves the chosen ones to the front.
static COMPRESS: [__m256i; 256] = {
    let mut table = [[0u32; 8]; 256];
    let mut at = 0;
    while at < 256 * 8 {
        let (choice, lane) = (at / 8, at % 8);
        if choice >> lane & 1 == 1 {
            table[choice][(choice & ((1usize << lane) - 1)).count_ones() as usize] = lane as u32;
        }
        at += 1;
    }
    // SAFETY: the types have one size, and any bits are a valid vector.
    #[allow(unsafe_code)]
    unsafe {
        std::mem::transmute(table)
    }
};

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
pub fn partition<const L: usize>(job: Partition<'_, L>) -> usize {
    let load_step = |step: Step<'_, L, 8>| {
        let mut lanes = step.lanes.map(|lane| load(lane, 0));
        let flags =
            _mm256_andnot_si256(_mm256_set1_epi32(POSITION_MASK as i32), lanes[POSITION_LANE]);
        lanes[POSITION_LANE] = _mm256_or_si256(flags, _mm256_cvtepu16_epi32(cast(*step.ranks)));
        // One comparison for all four bases, eight bits each.
        let bases = cast([[0u8; 8], [1; 8], [2; 8], [3; 8]]);
        let matches = _mm256_cmpeq_epi8(_mm256_set1_epi64x(cast(*step.letters)), bases);
        (lanes, _mm256_movemask_epi8(matches) as u32 & (((1 << step.count) - 1) * 0x0101_0101))
    };
    let append = |&(mut lanes, choices): &([__m256i; L], u32),
                  base: u8,
                  offset: u32,
                  page: &mut Lanes,
                  fill: usize| {
        let choice = (choices >> (8 * base)) as u8;
        lanes[POSITION_LANE] =
            _mm256_add_epi32(lanes[POSITION_LANE], _mm256_set1_epi32(offset as i32));
        for (lane, values) in lanes.into_iter().enumerate() {
            let chosen: [u32; 8] =
                cast(_mm256_permutevar8x32_epi32(values, COMPRESS[usize::from(choice)]));
            page[lane * lane_length(L) + fill..][..8].copy_from_slice(&chosen);
        }
        choice.count_ones() as usize
    };
    job.in_steps(load_step, append)
}
