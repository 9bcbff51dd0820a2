//! The steps that AVX2 speeds up: opening holes in eight 32-bit limbs at once, counting the bases,
//! and partitioning with permutes. `pdep` serves only crowded limbs, so processors where it is slow
//! lose little.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::hint::black_box;

use bytemuck::{cast, cast_mut, cast_slice, pod_read_unaligned};

use super::grid::Cells;
use super::layout::{Lanes, POSITION_LANE, POSITION_MASK, TILE_LIMBS, lane_length};
use super::partition::{Partition, Step};
use super::tile::{Old, TilePlane};

const NIBBLE_ONES: [[u8; 16]; 2] = [[0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4]; 2];

#[inline(always)]
fn load(halves: &[u32], at: usize) -> __m256i {
    pod_read_unaligned(cast_slice(&halves[at..at + 8]))
}

#[target_feature(enable = "avx2")]
#[inline]
fn count_ones(halves: __m256i) -> __m256i {
    let table = cast(NIBBLE_ONES);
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

/// Adding the bits from a limb's lowest hole upwards to themselves moves them up by one.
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
    cells: &mut Cells,
    old: Old<'_, P>,
    new: [&mut TilePlane; P],
    groups: usize,
) {
    const GROUPS: usize = TILE_LIMBS / 8;
    /// A plane of a tile, with two vectors for each group.
    type Vectors = [[[u32; 8]; 2]; GROUPS];
    let groups = groups.min(GROUPS);
    let cells: &mut [Vectors; 4] = cast_mut(cells);
    let mut new = new.into_iter();
    let new: [&mut Vectors; P] = from_fn(|_| cast_mut(new.next().expect("one for each plane")));
    let any =
        |[a, c, g, t]: [__m256i; 4]| _mm256_or_si256(_mm256_or_si256(a, c), _mm256_or_si256(g, t));
    // Hidden, since the compiler would otherwise guard the shifts by 32, which need no guard.
    let width = black_box(_mm256_set1_epi32(32));

    // Give each limb the old symbols that it needs. Two short loops overlap their long chains
    // better than one.
    let (mut start, mut crowded) = (old.start, 0u32);
    for group in 0..groups {
        old.fetch_ahead(group);
        // The two vectors share their sums, with 16 bits of each lane for each.
        let holes = |half: usize| any(from_fn(|base| cast(cells[base][group][half])));
        let counts =
            _mm256_or_si256(count_ones(holes(0)), _mm256_slli_epi32::<16>(count_ones(holes(1))));
        let is_crowded = _mm256_testz_si256(counts, _mm256_set1_epi16(!3)) == 0;
        crowded = crowded << 1 | u32::from(is_crowded);
        let sums = running_sums(counts);
        let totals = _mm256_extract_epi32::<7>(sums) as usize;
        let starts = [start, start + 256 - totals % (1 << 16)];
        start = starts[1] + 256 - (totals >> 16);
        let unmoved = _mm256_add_epi32(
            cast([0u32, 32, 64, 96, 128, 160, 192, 224].map(|bit| bit | bit << 16)),
            _mm256_set1_epi32(((starts[0] % 32) | ((starts[1] % 32) << 16)) as i32),
        );
        let both = _mm256_sub_epi32(_mm256_add_epi32(unmoved, counts), sums);
        for (half, bits) in [both, _mm256_srli_epi32::<16>(both)].into_iter().enumerate() {
            let (limbs, down) =
                (_mm256_srli_epi32::<5>(bits), _mm256_and_si256(bits, _mm256_set1_epi32(31)));
            let (up, at) = (_mm256_sub_epi32(width, down), starts[half] / 32 % (2 * TILE_LIMBS));
            for plane in 0..P {
                let fetch = |at| {
                    _mm256_permutevar8x32_epi32(load(cast_slice(old.planes[plane]), at), limbs)
                };
                let (first, second) =
                    (_mm256_srlv_epi32(fetch(at), down), _mm256_sllv_epi32(fetch(at + 1), up));
                new[plane][group][half] = cast(_mm256_or_si256(first, second));
            }
        }
    }

    // Crowded groups go first and apart, so that the last loop has no branch to mispredict. It
    // opens three holes in each limb, and finds none left in these.
    while crowded != 0 {
        let group = (groups - 1 - crowded.trailing_zeros() as usize) % GROUPS;
        crowded &= crowded - 1;
        for half in 0..2 {
            let marks: [__m256i; 4] =
                from_fn(|base| cast(std::mem::take(&mut cells[base][group][half])));
            let mut left = any(marks);
            if PDEP {
                let kept = black_box(cast::<_, [u32; 8]>(left).map(|holes| !holes));
                for plane in 0..P {
                    for (limb, kept) in new[plane][group][half].iter_mut().zip(kept) {
                        *limb = _pdep_u32(*limb, kept);
                        // Keeps the compiler from collecting the limbs in a vector, which is slower.
                        black_box(());
                    }
                }
            }
            let mut planes: [__m256i; P] = from_fn(|plane| cast(new[plane][group][half]));
            while !PDEP && _mm256_testz_si256(left, left) == 0 {
                (0..5).for_each(|_| open_lowest_holes(&mut planes, &mut left));
            }
            fill_holes(&mut planes, marks);
            (0..P).for_each(|plane| new[plane][group][half] = cast(planes[plane]));
        }
    }
    for group in 0..groups {
        for half in 0..2 {
            let marks: [__m256i; 4] =
                from_fn(|base| cast(std::mem::take(&mut cells[base][group][half])));
            let (mut planes, mut left): ([__m256i; P], _) =
                (from_fn(|plane| cast(new[plane][group][half])), any(marks));
            (0..3).for_each(|_| open_lowest_holes(&mut planes, &mut left));
            fill_holes(&mut planes, marks);
            (0..P).for_each(|plane| new[plane][group][half] = cast(planes[plane]));
        }
    }
}

#[target_feature(enable = "avx2")]
#[inline]
fn fill_holes<const P: usize>(planes: &mut [__m256i; P], [_, c, g, t]: [__m256i; 4]) {
    planes[0] = _mm256_or_si256(planes[0], _mm256_or_si256(c, t));
    planes[1] = _mm256_or_si256(planes[1], _mm256_or_si256(g, t));
}

/// Finds where each base stands, and counts the bases in each limb. Their counts follow from the
/// ones in the low plane, in the high one and in both, which takes fewer steps.
#[target_feature(enable = "avx2")]
#[inline(never)]
pub fn count(planes: [&TilePlane; 2], limbs: usize, matches: &mut Cells, counts: &mut TilePlane) {
    let (nibble, all) = (_mm256_set1_epi8(15), _mm256_set1_epi8(-1));
    let nibbles =
        |bits| [bits, _mm256_srli_epi16::<4>(bits)].map(|bits| _mm256_and_si256(bits, nibble));
    // The distance from `4 + first` to `4 - second` is their sum.
    let ones = |[first, second]: [__m256i; 2]| {
        let four = _mm256_set1_epi8(4);
        let (plus, minus) =
            (_mm256_add_epi8(four, cast(NIBBLE_ONES)), _mm256_sub_epi8(four, cast(NIBBLE_ONES)));
        _mm256_sad_epu8(_mm256_shuffle_epi8(plus, first), _mm256_shuffle_epi8(minus, second))
    };
    for four in 0..limbs.min(TILE_LIMBS) / 4 {
        let (low, high) =
            (load(cast_slice(planes[0]), 8 * four), load(cast_slice(planes[1]), 8 * four));
        let a = _mm256_xor_si256(_mm256_or_si256(low, high), all);
        let bases = [
            a,
            _mm256_andnot_si256(high, low),
            _mm256_andnot_si256(low, high),
            _mm256_and_si256(low, high),
        ];
        (0..4).for_each(|base| matches[base].as_chunks_mut::<4>().0[four] = cast(bases[base]));
        let (low, high) = (nibbles(low), nibbles(high));
        let t = ones([_mm256_and_si256(low[0], high[0]), _mm256_and_si256(low[1], high[1])]);
        let (low, high) = (ones(low), ones(high));
        // The 16-bit fields: (64 - high) - c, c, high - t, t.
        let upper = _mm256_or_si256(_mm256_sub_epi64(low, t), _mm256_slli_epi64::<32>(t));
        let totals = _mm256_or_si256(
            _mm256_sub_epi64(_mm256_set1_epi64x(64), high),
            _mm256_slli_epi64::<32>(high),
        );
        counts.as_chunks_mut::<4>().0[four] =
            cast(_mm256_or_si256(_mm256_sub_epi32(totals, upper), _mm256_slli_epi32::<16>(upper)));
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
