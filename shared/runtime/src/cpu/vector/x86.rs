//! The back ends for x86-64: SSE4.2, AVX2 and AVX-512.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::marker::PhantomData;

use bytemuck::cast;

use super::common::{conversions, intrinsics, to_front, vector_type};
use super::traits::{ByteVector, Simd, Vector};

vector_type!(Simd128(__m128i), _mm_add_epi64 _mm_sub_epi64 _mm_and_si128 _mm_or_si128 _mm_xor_si128);
vector_type!(Avx2(__m256i), _mm256_add_epi64 _mm256_sub_epi64 _mm256_and_si256 _mm256_or_si256 _mm256_xor_si256);
vector_type!(Avx512(__m512i), _mm512_add_epi64 _mm512_sub_epi64 _mm512_and_si512 _mm512_or_si512 _mm512_xor_si512);

/// The distance from `4 + first` to `4 - second` is their sum, so one instruction adds the ones of
/// both nibbles and of all eight bytes.
const FOUR_PLUS_ONES: [u8; 16] = [4, 5, 5, 6, 5, 6, 6, 7, 5, 6, 6, 7, 6, 7, 7, 8];
const FOUR_MINUS_ONES: [u8; 16] = [4, 3, 3, 2, 3, 2, 2, 1, 3, 2, 2, 1, 2, 1, 1, 0];
const NIBBLES: u64 = 0x0f0f_0f0f_0f0f_0f0f;

#[repr(align(32))]
struct Aligned<T>(T);

/// [`to_front`] with the 32-bit indices that a permute takes.
const fn halves_to_front<const CHOICES: usize>(width: usize) -> Aligned<[[u32; 8]; CHOICES]> {
    let bytes = to_front::<CHOICES, 8>(width);
    let mut table = [[0; 8]; CHOICES];
    let mut at = 0;
    while at < 8 * CHOICES {
        table[at / 8][at % 8] = bytes[at / 8][at % 8] as u32;
        at += 1;
    }
    Aligned(table)
}

static OF_2_LANES: Aligned<[[u8; 16]; 4]> = Aligned(to_front(8));
static OF_4_HALVES: Aligned<[[u8; 16]; 16]> = Aligned(to_front(4));
static OF_4_LANES: Aligned<[[u32; 8]; 16]> = halves_to_front(2);
static OF_8_HALVES: Aligned<[[u32; 8]; 256]> = halves_to_front(1);

impl Vector for Simd128 {
    conversions!(__m128i);
    intrinsics! {
        fn splat(_: Simd<Self>, lane: u64) -> Self { Self(_mm_set1_epi64x(lane as i64)) }
        fn up(self, bits: u64) -> Self { Self(_mm_sll_epi64(self.0, _mm_cvtsi64_si128(bits as i64))) }
        fn down(self, bits: u64) -> Self { Self(_mm_srl_epi64(self.0, _mm_cvtsi64_si128(bits as i64))) }
        fn multiply_halves(self, other: Self) -> Self { Self(_mm_mul_epu32(self.0, other.0)) }
        fn clamp(self, limit: Self) -> Self { Self(_mm_min_epu32(self.0, limit.0)) }
        fn is_negative(self) -> Self { Self(_mm_cmpgt_epi64(_mm_setzero_si128(), self.0)) }
        fn is_zero(self) -> Self { Self(_mm_cmpeq_epi64(_mm_setzero_si128(), self.0)) }
        fn signs(self) -> u8 { _mm_movemask_pd(cast(self.0)) as u8 }

        fn shift_left(self, counts: Self) -> Self {
            let second = _mm_sll_epi64(self.0, _mm_shuffle_epi32::<0xee>(counts.0));
            Self(_mm_blend_epi16::<0xf0>(_mm_sll_epi64(self.0, counts.0), second))
        }

        fn shift_right(self, counts: Self) -> Self {
            let second = _mm_srl_epi64(self.0, _mm_shuffle_epi32::<0xee>(counts.0));
            Self(_mm_blend_epi16::<0xf0>(_mm_srl_epi64(self.0, counts.0), second))
        }

        fn count_ones(self) -> Self {
            let low = _mm_shuffle_epi8(cast(FOUR_PLUS_ONES), self.masked(NIBBLES).0);
            let high = _mm_shuffle_epi8(cast(FOUR_MINUS_ONES), self.down(4).masked(NIBBLES).0);
            Self(_mm_sad_epu8(low, high))
        }

        fn choose(self, there: Self, elsewhere: Self) -> Self {
            Self(cast(_mm_blendv_pd(cast(elsewhere.0), cast(there.0), cast(self.0))))
        }

        fn compress(self, chosen: u8) -> Self {
            Self(_mm_shuffle_epi8(self.0, cast(OF_2_LANES.0[usize::from(chosen) % 4])))
        }

        fn from_pairs(_: Simd<Self>, pair: impl Fn(usize) -> [u64; 2]) -> [Self; 2] {
            let (first, second) = (cast(pair(0)), cast(pair(1)));
            [Self(_mm_unpacklo_epi64(first, second)), Self(_mm_unpackhi_epi64(first, second))]
        }
    }
}

impl ByteVector for Simd128 {
    type Pair = Self;

    #[inline(always)]
    fn narrowest(simd: Simd<Self>) -> Simd<Self> {
        simd
    }

    intrinsics! {
        fn look_up(self, indices: Self) -> Self {
            Self(_mm_shuffle_epi8(self.0, _mm_adds_epu8(indices.0, _mm_set1_epi8(0x70))))
        }

        fn zip(self, other: Self) -> [Self; 2] {
            [Self(_mm_unpacklo_epi64(self.0, other.0)), Self(_mm_unpackhi_epi64(self.0, other.0))]
        }

        fn compress_halves(self, chosen: u8) -> Self {
            Self(_mm_shuffle_epi8(self.0, cast(OF_4_HALVES.0[usize::from(chosen) % 16])))
        }

        fn bytes_with(vectors: &[Self; 4], bits: u8) -> u64 {
            let mut marks = 0;
            for vector in vectors.iter().rev() {
                let chosen = _mm_and_si128(vector.0, _mm_set1_epi8(bits as i8));
                marks = marks << 16 | _mm_movemask_epi8(_mm_cmpgt_epi8(chosen, _mm_setzero_si128())) as u64;
            }
            marks
        }
    }
}

impl Vector for Avx2 {
    conversions!(__m256i);
    intrinsics! {
        fn splat(_: Simd<Self>, lane: u64) -> Self { Self(_mm256_set1_epi64x(lane as i64)) }
        fn shift_left(self, counts: Self) -> Self { Self(_mm256_sllv_epi64(self.0, counts.0)) }
        fn shift_right(self, counts: Self) -> Self { Self(_mm256_srlv_epi64(self.0, counts.0)) }
        fn up(self, bits: u64) -> Self { Self(_mm256_sll_epi64(self.0, _mm_cvtsi64_si128(bits as i64))) }
        fn down(self, bits: u64) -> Self { Self(_mm256_srl_epi64(self.0, _mm_cvtsi64_si128(bits as i64))) }
        fn multiply_halves(self, other: Self) -> Self { Self(_mm256_mul_epu32(self.0, other.0)) }
        fn clamp(self, limit: Self) -> Self { Self(_mm256_min_epu32(self.0, limit.0)) }
        fn is_negative(self) -> Self { Self(_mm256_cmpgt_epi64(_mm256_setzero_si256(), self.0)) }
        fn is_zero(self) -> Self { Self(_mm256_cmpeq_epi64(_mm256_setzero_si256(), self.0)) }
        fn signs(self) -> u8 { _mm256_movemask_pd(cast(self.0)) as u8 }

        fn count_ones(self) -> Self {
            let low = _mm256_shuffle_epi8(cast([FOUR_PLUS_ONES; 2]), self.masked(NIBBLES).0);
            let high = _mm256_shuffle_epi8(cast([FOUR_MINUS_ONES; 2]), self.down(4).masked(NIBBLES).0);
            Self(_mm256_sad_epu8(low, high))
        }

        fn choose(self, there: Self, elsewhere: Self) -> Self {
            Self(cast(_mm256_blendv_pd(cast(elsewhere.0), cast(there.0), cast(self.0))))
        }

        fn compress(self, chosen: u8) -> Self {
            Self(_mm256_permutevar8x32_epi32(self.0, cast(OF_4_LANES.0[usize::from(chosen) % 16])))
        }

        fn from_pairs(_: Simd<Self>, pair: impl Fn(usize) -> [u64; 2]) -> [Self; 2] {
            let even = _mm256_set_m128i(cast(pair(2)), cast(pair(0)));
            let odd = _mm256_set_m128i(cast(pair(3)), cast(pair(1)));
            Self(even).zip(Self(odd))
        }
    }
}

impl ByteVector for Avx2 {
    type Pair = Simd128;

    #[inline(always)]
    fn narrowest(_: Simd<Self>) -> Simd<Simd128> {
        Simd(PhantomData)
    }

    intrinsics! {
        fn look_up(self, indices: Self) -> Self {
            Self(_mm256_shuffle_epi8(self.0, _mm256_adds_epu8(indices.0, _mm256_set1_epi8(0x70))))
        }

        fn zip(self, other: Self) -> [Self; 2] {
            [Self(_mm256_unpacklo_epi64(self.0, other.0)), Self(_mm256_unpackhi_epi64(self.0, other.0))]
        }

        fn compress_halves(self, chosen: u8) -> Self {
            Self(_mm256_permutevar8x32_epi32(self.0, cast(OF_8_HALVES.0[usize::from(chosen)])))
        }

        fn bytes_with(vectors: &[Self; 4], bits: u8) -> u64 {
            let mut marks = 0;
            for vector in [vectors[1], vectors[0]] {
                let chosen = _mm256_and_si256(vector.0, _mm256_set1_epi8(bits as i8));
                let any = _mm256_cmpgt_epi8(chosen, _mm256_setzero_si256());
                marks = marks << 32 | u64::from(_mm256_movemask_epi8(any) as u32);
            }
            marks
        }
    }
}

impl Vector for Avx512 {
    conversions!(__m512i);
    intrinsics! {
        fn splat(_: Simd<Self>, lane: u64) -> Self { Self(_mm512_set1_epi64(lane as i64)) }
        fn shift_left(self, counts: Self) -> Self { Self(_mm512_sllv_epi64(self.0, counts.0)) }
        fn shift_right(self, counts: Self) -> Self { Self(_mm512_srlv_epi64(self.0, counts.0)) }
        fn up(self, bits: u64) -> Self { Self(_mm512_sllv_epi64(self.0, _mm512_set1_epi64(bits as i64))) }
        fn down(self, bits: u64) -> Self { Self(_mm512_srlv_epi64(self.0, _mm512_set1_epi64(bits as i64))) }
        fn multiply_halves(self, other: Self) -> Self { Self(_mm512_mul_epu32(self.0, other.0)) }
        fn clamp(self, limit: Self) -> Self { Self(_mm512_min_epu64(self.0, limit.0)) }
        fn count_ones(self) -> Self { Self(_mm512_popcnt_epi64(self.0)) }
        fn is_negative(self) -> Self { Self(_mm512_srai_epi64::<63>(self.0)) }
        fn is_zero(self) -> Self { Self(_mm512_movm_epi64(_mm512_testn_epi64_mask(self.0, self.0))) }
        fn signs(self) -> u8 { _mm512_movepi64_mask(self.0) }
        fn compress(self, chosen: u8) -> Self { Self(_mm512_maskz_compress_epi64(chosen, self.0)) }

        fn choose(self, there: Self, elsewhere: Self) -> Self {
            Self(_mm512_ternarylogic_epi64::<0xca>(self.0, there.0, elsewhere.0))
        }

        fn from_pairs(_: Simd<Self>, pair: impl Fn(usize) -> [u64; 2]) -> [Self; 2] {
            let even = _mm512_castsi256_si512(_mm256_set_m128i(cast(pair(2)), cast(pair(0))));
            let even = _mm512_inserti32x4::<3>(_mm512_inserti32x4::<2>(even, cast(pair(4))), cast(pair(6)));
            let odd = _mm512_castsi256_si512(_mm256_set_m128i(cast(pair(3)), cast(pair(1))));
            let odd = _mm512_inserti32x4::<3>(_mm512_inserti32x4::<2>(odd, cast(pair(5))), cast(pair(7)));
            [Self(_mm512_unpacklo_epi64(even, odd)), Self(_mm512_unpackhi_epi64(even, odd))]
        }
    }
}
