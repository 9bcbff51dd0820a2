//! The kernels with BMI2's `pdep` and AVX2's permutes.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::tiles::{self, Tile};
use super::{
    Grid, LETTER_LANE, LETTERS, Merge, Partition, UNKNOWN_LANE, lane_length, portable, prefetch,
};

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
pub fn merge(grid: &mut Grid, job: Merge<'_>) -> [u32; LETTERS] {
    tiles::merge(
        grid,
        job,
        |grid, tile| merge_tile(grid, tile),
        |grid, tile| merge_tile(grid, tile),
    )
}

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn merge_tile<const P: usize>(grid: &mut Grid, tile: Tile<'_, P>) {
    portable::merge_tile(grid, tile, |mut planes, holes| {
        for plane in &mut planes {
            *plane = _pdep_u64(*plane, !holes);
        }
        planes
    });
}

/// For each choice of eight lanes, the permutation that moves the chosen ones to the front.
static COMPRESS: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut at = 0;
    while at < 256 * 8 {
        let (choice, lane) = (at / 8, at % 8);
        if choice >> lane & 1 == 1 {
            table[choice][(choice & ((1usize << lane) - 1)).count_ones() as usize] = lane as u32;
        }
        at += 1;
    }
    table
};

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
pub fn partition<const L: usize>(job: Partition<'_, L>) -> usize {
    let mut fills = *job.fills;
    let mut done = 0;
    while let Some(&ranks) = job.ranks[done..].first_chunk::<8>()
        && fills.iter().all(|&fill| fill <= Partition::<L>::FULL)
    {
        let mut lanes = [_mm256_cvtepu16_epi32(cast(ranks)); L];
        for (lane, vector) in lanes.iter_mut().enumerate() {
            let at = lane * lane_length(L) + job.first + done;
            prefetch(&job.ahead[at]);
            if lane > 0 {
                *vector = pod_read_unaligned(bytemuck::cast_slice(&job.words[at..at + 8]));
            }
        }
        let test = |lane: __m256i, bit: u32| {
            let on_top = _mm256_sll_epi32(lane, _mm_cvtsi32_si128(31 - bit as i32));
            _mm256_movemask_ps(_mm256_castsi256_ps(on_top)) as u8
        };
        let (low, high) =
            (test(lanes[LETTER_LANE], job.bit), test(lanes[LETTER_LANE], job.bit + 16));
        let special = if L > UNKNOWN_LANE { test(lanes[L - 1], job.bit) } else { 0 };
        let choices = [!low & !high, low & !high, !low & high, low & high & !special, special];
        for letter in 0..LETTERS {
            if letter == 4 && special == 0 {
                break;
            }
            let mut lanes = lanes;
            lanes[0] = _mm256_add_epi32(lanes[0], _mm256_set1_epi32(job.offsets[letter] as i32));
            let order = cast(COMPRESS[usize::from(choices[letter])]);
            for (lane, values) in lanes.into_iter().enumerate() {
                let chosen: [u32; 8] = cast(_mm256_permutevar8x32_epi32(values, order));
                job.pages[letter][lane * lane_length(L) + fills[letter]..][..8]
                    .copy_from_slice(&chosen);
            }
            fills[letter] += choices[letter].count_ones() as usize;
        }
        done += 8;
    }
    *job.fills = fills;
    portable::partition(job, done)
}
