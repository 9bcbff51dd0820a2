//! The operations on vectors of 64-bit lanes that the kernel needs, for AVX2 and for AVX-512.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Not, Sub};

use bytemuck::{Pod, Zeroable, cast, cast_slice};

/// A *mask* is a vector whose lanes are all ones or all zeros.
///
/// The methods assume their instructions. So the types never leave the kernel, which names them
/// only after it has asked the `Cpu`.
pub trait Vector:
    Pod
    + Add<Output = Self>
    + Sub<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
{
    const LANES: usize = size_of::<Self>() / 8;

    fn splat(word: u64) -> Self;
    /// Counts of 64 and more give zero.
    fn shift_left(self, counts: Self) -> Self;
    fn shift_right(self, counts: Self) -> Self;
    /// The products of the lanes' low halves.
    fn multiply_halves(self, other: Self) -> Self;
    /// Never more than `limit`, and the minimum if both are below `2^32`.
    fn clamp(self, limit: Self) -> Self;
    fn count_ones(self) -> Self;
    fn is_negative(self) -> Self;
    fn is_zero(self) -> Self;
    /// Of a mask.
    fn choose(self, there: Self, elsewhere: Self) -> Self;
    /// The top bit of each lane.
    fn signs(self) -> u8;
    /// Moves the chosen lanes to the front. The others hold anything.
    fn compress(self, chosen: u8) -> Self;
    /// The first and the second word of the pair that `pair` gives for each lane.
    fn from_pairs(pair: impl Fn(usize) -> __m128i) -> [Self; 2];

    #[inline(always)]
    fn load(words: &[u64], at: usize) -> Self {
        bytemuck::pod_read_unaligned(cast_slice(&words[at..at + Self::LANES]))
    }

    #[inline(always)]
    fn store(self, words: &mut [u64], at: usize) {
        bytemuck::cast_slice_mut(&mut words[at..at + Self::LANES])
            .copy_from_slice(bytemuck::bytes_of(&self));
    }

    #[inline(always)]
    fn up(self, bits: u64) -> Self {
        self.shift_left(Self::splat(bits))
    }

    #[inline(always)]
    fn down(self, bits: u64) -> Self {
        self.shift_right(Self::splat(bits))
    }

    #[inline(always)]
    fn masked(self, bits: u64) -> Self {
        self & Self::splat(bits)
    }

    /// The mask of the lanes that have this bit.
    #[inline(always)]
    fn has_bit(self, bit: u64) -> Self {
        self.up(63 - bit).is_negative()
    }
}

/// Methods that are a few intrinsics each.
macro_rules! intrinsics {
    ($(fn $name:ident $arguments:tt -> $result:ty $body:block)*) => { $(
        #[inline(always)]
        fn $name $arguments -> $result {
            // SAFETY: none touches memory, and the processor has them: see `Vector`.
            unsafe { $body }
        }
    )* };
}

macro_rules! vector_type {
    ($name:ident($inner:ty), $($operator:ident $method:ident $intrinsic:ident),*) => {
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(transparent)]
        pub struct $name($inner);

        $(impl $operator for $name {
            type Output = Self;
            intrinsics!(fn $method(self, other: Self) -> Self { Self($intrinsic(self.0, other.0)) });
        })*

        impl Not for $name {
            type Output = Self;

            #[inline(always)]
            fn not(self) -> Self {
                self ^ Self::splat(u64::MAX)
            }
        }
    };
}

vector_type!(
    Avx2(__m256i),
    Add add _mm256_add_epi64,
    Sub sub _mm256_sub_epi64,
    BitAnd bitand _mm256_and_si256,
    BitOr bitor _mm256_or_si256,
    BitXor bitxor _mm256_xor_si256
);

vector_type!(
    Avx512(__m512i),
    Add add _mm512_add_epi64,
    Sub sub _mm512_sub_epi64,
    BitAnd bitand _mm512_and_si512,
    BitOr bitor _mm512_or_si512,
    BitXor bitxor _mm512_xor_si512
);

/// For each choice of four lanes, the permutation of their halves that moves them to the front.
static TO_FRONT: [[u32; 8]; 16] = {
    let (mut table, mut at) = ([[0; 8]; 16], 0);
    while at < 16 * 8 {
        let (choice, half) = (at / 8, at % 8);
        if choice >> (half / 2) & 1 == 1 {
            let earlier = (choice & ((1usize << (half / 2)) - 1)).count_ones() as usize;
            table[choice][2 * earlier + half % 2] = half as u32;
        }
        at += 1;
    }
    table
};

impl Vector for Avx2 {
    intrinsics! {
        fn splat(word: u64) -> Self { Self(_mm256_set1_epi64x(word as i64)) }
        fn shift_left(self, counts: Self) -> Self { Self(_mm256_sllv_epi64(self.0, counts.0)) }
        fn shift_right(self, counts: Self) -> Self { Self(_mm256_srlv_epi64(self.0, counts.0)) }
        fn multiply_halves(self, other: Self) -> Self { Self(_mm256_mul_epu32(self.0, other.0)) }
        fn clamp(self, limit: Self) -> Self { Self(_mm256_min_epu32(self.0, limit.0)) }
        fn is_negative(self) -> Self { Self(_mm256_cmpgt_epi64(_mm256_setzero_si256(), self.0)) }
        fn is_zero(self) -> Self { Self(_mm256_cmpeq_epi64(_mm256_setzero_si256(), self.0)) }
        fn signs(self) -> u8 { _mm256_movemask_pd(cast(self.0)) as u8 }

        fn count_ones(self) -> Self {
            let table = cast([[0u8, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4]; 2]);
            let nibbles = 0x0f0f_0f0f_0f0f_0f0f;
            let low = _mm256_shuffle_epi8(table, self.masked(nibbles).0);
            let high = _mm256_shuffle_epi8(table, self.down(4).masked(nibbles).0);
            Self(_mm256_sad_epu8(_mm256_add_epi8(low, high), _mm256_setzero_si256()))
        }

        fn choose(self, there: Self, elsewhere: Self) -> Self {
            Self(cast(_mm256_blendv_pd(cast(elsewhere.0), cast(there.0), cast(self.0))))
        }

        fn compress(self, chosen: u8) -> Self {
            Self(_mm256_permutevar8x32_epi32(self.0, cast(TO_FRONT[usize::from(chosen) % 16])))
        }

        fn from_pairs(pair: impl Fn(usize) -> __m128i) -> [Self; 2] {
            let even = _mm256_set_m128i(pair(2), pair(0));
            let odd = _mm256_set_m128i(pair(3), pair(1));
            [Self(_mm256_unpacklo_epi64(even, odd)), Self(_mm256_unpackhi_epi64(even, odd))]
        }
    }
}

impl Vector for Avx512 {
    intrinsics! {
        fn splat(word: u64) -> Self { Self(_mm512_set1_epi64(word as i64)) }
        fn shift_left(self, counts: Self) -> Self { Self(_mm512_sllv_epi64(self.0, counts.0)) }
        fn shift_right(self, counts: Self) -> Self { Self(_mm512_srlv_epi64(self.0, counts.0)) }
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

        fn from_pairs(pair: impl Fn(usize) -> __m128i) -> [Self; 2] {
            let even = _mm512_castsi256_si512(_mm256_set_m128i(pair(2), pair(0)));
            let even = _mm512_inserti32x4::<3>(_mm512_inserti32x4::<2>(even, pair(4)), pair(6));
            let odd = _mm512_castsi256_si512(_mm256_set_m128i(pair(3), pair(1)));
            let odd = _mm512_inserti32x4::<3>(_mm512_inserti32x4::<2>(odd, pair(5)), pair(7));
            [Self(_mm512_unpacklo_epi64(even, odd)), Self(_mm512_unpackhi_epi64(even, odd))]
        }
    }
}
