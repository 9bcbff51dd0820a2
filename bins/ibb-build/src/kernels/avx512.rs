//! The kernels for AVX-512, which take a group of 512 symbols and up to 16 of its insertions at a
//! time, with no loop over single letters.
//!
//! * **Marking.** A place in a group is a limb, a byte and a bit, three numbers below 8. With each
//!   written as a byte that has that one bit set, the marks of eight insertions are a product of
//!   bit matrices, which `gf2p8affine` computes.
//! * **Opening holes.** Each limb, and then each byte, is given the old symbols that it needs.
//!   Three masked shifts, by 4, 2 and 1, spread them within the byte, however many holes it has.
//! * **Ranking.** A permute fetches for each insertion the 32 bits around it, and another the count
//!   of its base at the nearer end of its limb.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::{Pod, cast, cast_slice, pod_read_unaligned};

use super::layout::{
    GROUP_SYMBOLS, Lanes, POSITION_LANE, POSITION_MASK, TILE_LIMBS, TILE_SYMBOLS, lane_length,
};
use super::partition::{Partition, Step, chunk};
use super::tile::{Keys, Old, TilePlane};

const GROUPS: usize = TILE_SYMBOLS / GROUP_SYMBOLS;

macro_rules! with_avx512 {
    ($($function:item)*) => { $(
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512dq,avx512vl")]
        #[target_feature(enable = "avx512vbmi,avx512vbmi2,avx512vpopcntdq,avx512bitalg,gfni")]
        $function
    )* };
}

/// A constant array, each entry computed from its index.
macro_rules! table {
    (|$index:ident| $entry:expr) => {{
        let (mut table, mut $index) = ([0; _], 0);
        while $index < table.len() {
            table[$index] = $entry as _;
            $index += 1;
        }
        table
    }};
}

/// Byte `i` has the bit of the low, or of the high, three bits of `i`.
const LOW_BIT: [u8; 64] = table!(|at| 1 << (at % 8));
const HIGH_BIT: [u8; 64] = table!(|at| 1 << (at / 8));
const MIRRORED_LOW_BIT: [u8; 64] = table!(|at| 128 >> (at % 8));
const EVEN_BYTES: [u8; 64] = table!(|at| 2 * at);
const IN_ORDER: [u8; 32] = table!(|at| at);
const BITS_BELOW: [u32; 32] = table!(|at| (1u32 << at) - 1);
/// For each count of insertions, which of eight take part. A transposed matrix has them top down.
static TAKING_PART: [u64; 25] = table!(|at| 0x0101_0101_0101_0101u64
    * (0xff00
        >> (if at < 8 {
            0
        } else if at < 16 {
            at - 8
        } else {
            8
        })
        & 0xff));
/// For the low seven bits of a byte's kept places: where symbols arrive by the shift of 4, or of 2.
const ARRIVALS_BY_4: [u8; 128] = table!(|kept| arrivals(kept, 4));
const ARRIVALS_BY_2: [u8; 128] = table!(|kept| arrivals(kept, 2));
/// Makes four rows of eight counts from two vectors that each hold two bases, packed.
const BY_BASE: [u16; 32] = table!(|at| at / 16 * 32 + at % 8 / 2 * 8 + at / 8 % 2 * 4 + at % 2 * 2);

/// A symbol moves up by the number of holes below its place, the largest power of two first.
const fn arrivals(kept: usize, shift: usize) -> usize {
    let (mut mask, mut place, mut holes) = (0, 0, 0);
    while place < 8 {
        if (kept | 128) >> place & 1 == 0 {
            holes += 1;
        } else if holes & shift != 0 {
            mask |= 1 << (place - holes % shift);
        }
        place += 1;
    }
    mask
}

/// A byte for each insertion of a tile. The length keeps the arrays apart in the cache.
type Field = [u8; TILE_SYMBOLS + 320];

/// A tile's insertions in the forms that the loops load.
#[repr(C, align(64))]
pub struct KeyFields {
    group: Field,
    /// The limb and the byte, each as one bit.
    limb: Field,
    byte: Field,
    /// The bit; and the same only if the letter has its low, or its high, bit set.
    bits: [Field; 3],
    /// Indices into a group's matches (base, half limb) and its counts (half, base, limb).
    half: Field,
    count: Field,
    /// The insertions up to the end of each group.
    ends: [usize; GROUPS],
}

impl KeyFields {
    pub fn new() -> Box<Self> {
        let zeros = [0; _];
        Box::new(Self {
            group: zeros,
            limb: zeros,
            byte: zeros,
            bits: [zeros; 3],
            half: zeros,
            count: zeros,
            ends: [0; _],
        })
    }
}

#[inline(always)]
fn load<V: Pod, T: Pod>(items: &[T], at: usize) -> V {
    pod_read_unaligned(&cast_slice(&items[at..])[..size_of::<V>()])
}

#[inline(always)]
fn store<V: Pod, T: Pod>(items: &mut [T], at: usize, vector: V) {
    bytemuck::cast_slice_mut(&mut items[at..])[..size_of::<V>()]
        .copy_from_slice(bytemuck::bytes_of(&vector));
}

with_avx512! {
    /// Takes each bit from `chosen` where `mask` has it, and else from `other`.
    #[inline]
    fn select(mask: __m512i, chosen: __m512i, other: __m512i) -> __m512i {
        _mm512_ternarylogic_epi64::<0xca>(mask, chosen, other)
    }

    #[inline]
    fn split_places(tables: &mut KeyFields, keys: Keys<'_>) {
        for at in (0..=keys.count.min(TILE_SYMBOLS) + 16).step_by(64) {
            let places: [__m512i; 2] = load(keys.places, at);
            let low_bytes = |[first, second]: [__m512i; 2]| _mm512_permutex2var_epi8(first, cast(EVEN_BYTES), second);
            let low = low_bytes(places);
            // The half limb within the tile, of which the group is the upper four bits.
            let high = low_bytes([_mm512_srli_epi16::<5>(places[0]), _mm512_srli_epi16::<5>(places[1])]);
            let present = _bzhi_u64(u64::MAX, keys.count.saturating_sub(at).min(64) as u32);
            let group = _mm512_and_si512(_mm512_srli_epi16::<4>(high), _mm512_set1_epi8(15));
            store(&mut tables.group, at, _mm512_mask_mov_epi8(_mm512_set1_epi8(-1), present, group));
            let limb = _mm512_srli_epi16::<1>(high);
            store(&mut tables.limb, at, _mm512_permutexvar_epi8(limb, cast(LOW_BIT)));
            store(&mut tables.byte, at, _mm512_permutexvar_epi8(low, cast(HIGH_BIT)));

            let bit = _mm512_permutexvar_epi8(low, cast(LOW_BIT));
            let base = _mm512_min_epu8(load(keys.letters, at), _mm512_set1_epi8(3));
            let where_set = |plane: i8| _mm512_maskz_mov_epi8(_mm512_test_epi8_mask(base, _mm512_set1_epi8(plane)), bit);
            store(&mut tables.bits[0], at, bit);
            store(&mut tables.bits[1], at, where_set(1));
            store(&mut tables.bits[2], at, where_set(2));

            store(&mut tables.half, at, select(_mm512_set1_epi8(15), high, _mm512_slli_epi16::<4>(base)));
            let in_row = select(_mm512_set1_epi8(7), limb, _mm512_slli_epi16::<3>(base));
            store(&mut tables.count, at, select(_mm512_set1_epi8(32), low, in_row));
        }
    }

    /// The places, and the two planes, of those of eight insertions that are `taking_part`.
    #[inline]
    fn mark_eight(tables: &KeyFields, at: usize, taking_part: u64) -> [__m512i; 3] {
        let transposed = |field: &Field, rows: [u8; 64]| {
            _mm512_gf2p8affine_epi64_epi8::<0>(cast(rows), _mm512_set1_epi64(load(field, at)))
        };
        let (in_limb, in_byte) = (transposed(&tables.limb, HIGH_BIT), transposed(&tables.byte, LOW_BIT));
        let here = _mm512_ternarylogic_epi64::<0x80>(in_limb, in_byte, _mm512_set1_epi64(taking_part as i64));
        let plane = |bits: &Field| _mm512_gf2p8affine_epi64_epi8::<0>(here, transposed(bits, MIRRORED_LOW_BIT));
        [plane(&tables.bits[0]), plane(&tables.bits[1]), plane(&tables.bits[2])]
    }

    /// The places of a group that keep an old symbol, and the new letters' two planes. Takes `SETS`
    /// times eight insertions at a time, from `at` on.
    #[inline]
    fn mark<const SETS: usize>(tables: &KeyFields, group: usize, at: &mut usize) -> [__m512i; 3] {
        let mut marks = [_mm512_set1_epi8(-1), _mm512_setzero_si512(), _mm512_setzero_si512()];
        loop {
            assert!(*at <= TILE_SYMBOLS);
            let here = _mm_cmpeq_epi8(load(&tables.group, *at), _mm_set1_epi8(group as i8));
            let count = (_mm_movemask_epi8(here) & ((1 << (8 * SETS)) - 1)).count_ones() as usize;
            for set in 0..SETS {
                let more = mark_eight(tables, *at + 8 * set, TAKING_PART[count + 8 - 8 * set]);
                for plane in 0..3 {
                    marks[plane] = _mm512_xor_si512(marks[plane], more[plane]);
                }
            }
            *at += count;
            if count < 8 * SETS {
                return marks;
            }
        }
    }

    pub fn insert<const P: usize>(tables: &mut KeyFields, keys: Keys<'_>, old: Old<'_, P>, new: [&mut TilePlane; P], groups: usize) {
        split_places(tables, keys);
        if keys.count < 3 * groups {
            open_holes::<P, 1>(tables, old, new, groups);
        } else {
            open_holes::<P, 2>(tables, old, new, groups);
        }
    }

    #[inline(never)]
    fn open_holes<const P: usize, const SETS: usize>(tables: &mut KeyFields, old: Old<'_, P>, new: [&mut TilePlane; P], groups: usize) {
        // Summed, these give limb `i` the low bytes of all limbs below it.
        const LOW_BYTES: i64 = i64::from_le_bytes([0, 8, 16, 24, 32, 40, 48, 56]);
        const LOWER_LIMBS: u64 = u64::from_le_bytes([0, 1, 3, 7, 15, 31, 63, 127]);
        // Marking runs a group ahead, so that its long chains overlap those of opening the holes.
        let (mut start, mut marked) = (old.start, 0);
        let mut marks = mark::<SETS>(tables, 0, &mut marked);
        for group in 0..groups.min(GROUPS) {
            old.fetch_ahead(group);
            let [kept, low, high] = marks;
            tables.ends[group] = marked;
            marks = mark::<SETS>(tables, group + 1, &mut marked);
            let lower = _mm512_maskz_permutexvar_epi8(LOWER_LIMBS, _mm512_set1_epi64(LOW_BYTES), _mm512_popcnt_epi64(kept));
            let limb_starts = _mm512_add_epi64(_mm512_sad_epu8(lower, _mm512_setzero_si512()), _mm512_set1_epi64((start % 64) as i64));
            let byte_starts = _mm512_mullo_epi64(_mm512_popcnt_epi8(kept), _mm512_set1_epi64(0x0101_0101_0101_0100));
            let look_up = |table: [u8; 128]| {
                let [first, second] = cast(table);
                _mm512_permutex2var_epi8(first, kept, second)
            };
            let (by_4, by_2) = (look_up(ARRIVALS_BY_4), look_up(ARRIVALS_BY_2));
            // The parity of the holes below each bit.
            let by_1 = _mm512_gf2p8affine_epi64_epi8::<0xaa>(kept, _mm512_set1_epi64(LOWER_LIMBS.swap_bytes() as i64));

            let (limbs, at) = (_mm512_srli_epi64::<6>(limb_starts), start / 64 % TILE_LIMBS);
            for plane in 0..P {
                let first = _mm512_permutexvar_epi64(limbs, load(old.planes[plane], at));
                let second = _mm512_permutexvar_epi64(limbs, load(old.planes[plane], at + 1));
                let mut bits = _mm512_multishift_epi64_epi8(byte_starts, _mm512_shrdv_epi64(first, second, limb_starts));
                bits = select(by_4, _mm512_slli_epi64::<4>(bits), bits);
                bits = select(by_2, _mm512_slli_epi64::<2>(bits), bits);
                bits = select(by_1, _mm512_add_epi64(bits, bits), bits);
                store(new[plane], 8 * group, select(kept, bits, [low, high, _mm512_setzero_si512()][plane]));
            }
            start = old.start + (group + 1) * GROUP_SYMBOLS - tables.ends[group];
        }
    }

    #[inline(never)]
    pub fn rank<const P: usize>(tables: &KeyFields, keys: Keys<'_>, planes: [&TilePlane; P], groups: usize, before: [u16; 4], ranks: &mut [u16]) -> [u16; 4] {
        let mut earlier: __m512i = cast(before.map(|count| [count; 8]));
        let (places, ranks) = (&keys.places[..keys.count + 16], &mut ranks[..keys.count + 16]);
        let mut at = 0;
        for group in 0..groups.min(GROUPS) {
            let (low, high) = (load(planes[0], 8 * group), load(planes[1], 8 * group));
            let special = if P == 3 { load(planes[P - 1], 8 * group) } else { _mm512_setzero_si512() };
            let a = _mm512_ternarylogic_epi64::<0x03>(low, high, high);
            let (c, g) = (_mm512_andnot_si512(high, low), _mm512_andnot_si512(low, high));
            let t = _mm512_andnot_si512(special, _mm512_and_si512(low, high));

            // Four rows of eight counts: each base up to the start, and to the end, of each limb.
            let pack = |first, second| _mm512_packus_epi32(_mm512_popcnt_epi64(first), _mm512_popcnt_epi64(second));
            let counts = _mm512_permutex2var_epi16(pack(a, c), cast(BY_BASE), pack(g, t));
            let in_halves = _mm512_mullo_epi64(counts, _mm512_set1_epi64(0x0001_0001_0001_0001));
            let from_lower_half = _mm512_shuffle_epi8(in_halves, cast([[u64::MAX, 0x0706_0706_0706_0706]; 4]));
            let ends = _mm512_add_epi16(_mm512_add_epi16(in_halves, from_lower_half), earlier);
            let starts = _mm512_sub_epi16(ends, counts);
            earlier = _mm512_shuffle_epi8(ends, _mm512_set1_epi16(0x0f0e));

            loop {
                assert!(at <= TILE_SYMBOLS && at <= keys.count);
                let half = _mm512_cvtepu8_epi32(load(&tables.half, at));
                let is_high = _mm512_test_epi32_mask(half, _mm512_set1_epi32(32));
                let matches = _mm512_mask_blend_epi32(is_high, _mm512_permutex2var_epi32(a, half, c), _mm512_permutex2var_epi32(g, half, t));
                let [first, second] = cast(BITS_BELOW);
                let below = _mm512_permutex2var_epi32(first, _mm512_cvtepu16_epi32(load(places, at)), second);
                let is_upper = _mm512_test_epi32_mask(half, _mm512_set1_epi32(1));
                let between = _mm512_mask_andnot_epi32(_mm512_and_si512(below, matches), is_upper, below, matches);
                let between = _mm512_popcnt_epi32(between);
                let nearest = _mm512_permutex2var_epi16(starts, _mm512_cvtepu8_epi32(load(&tables.count, at)), ends);
                let rank = _mm512_mask_sub_epi32(_mm512_add_epi32(nearest, between), is_upper, nearest, between);
                store(ranks, at, _mm512_cvtepi32_epi16(rank));
                at += 16;
                if at >= tables.ends[group] {
                    break;
                }
            }
            at = tables.ends[group];
        }
        let totals: [[u16; 8]; 4] = cast(earlier);
        from_fn(|base| totals[base][0].wrapping_sub(before[base]))
    }

    /// Unaligned stores cost most here. Of 32 words, a base seldom has more than one vector holds.
    pub fn partition<const L: usize>(job: Partition<'_, L>) -> usize {
        let load_step = |step: Step<'_, L, 32>| {
            let mut lanes = step.lanes.map(|lane| load::<[__m512i; 2], _>(lane, 0));
            for (half, positions) in lanes[POSITION_LANE].iter_mut().enumerate() {
                let ranks = _mm512_cvtepu16_epi32(cast(*chunk::<_, 16>(step.ranks, 16 * half)));
                *positions = select(_mm512_set1_epi32(POSITION_MASK as i32), ranks, *positions);
            }
            let present = _bzhi_u32(u32::MAX, step.count as u32);
            (lanes, _mm256_mask_mov_epi8(_mm256_set1_epi8(-1), present, cast(*step.letters)))
        };
        let append = |(lanes, letters): &([[__m512i; 2]; L], __m256i), base: u8, offset: u32, page: &mut Lanes, fill: usize| {
            let choice = _mm256_cmpeq_epi8_mask(*letters, _mm256_set1_epi8(base as i8));
            let order = _mm256_mask_compress_epi8(cast(IN_ORDER), choice, cast(IN_ORDER));
            let mut append_sixteen = |order: __m128i, fill: usize| {
                let order = _mm512_cvtepu8_epi32(order);
                for (lane, &[first, second]) in lanes.iter().enumerate() {
                    let mut chosen = _mm512_permutex2var_epi32(first, order, second);
                    if lane == POSITION_LANE {
                        chosen = _mm512_add_epi32(chosen, _mm512_set1_epi32(offset as i32));
                    }
                    store(page, lane * lane_length(L) + fill, chosen);
                }
            };
            append_sixteen(_mm256_castsi256_si128(order), fill);
            let count = choice.count_ones() as usize;
            if count > 16 {
                append_sixteen(_mm256_extracti128_si256::<1>(order), fill + 16);
            }
            count
        };
        job.in_steps(load_step, append)
    }
}
