//! The back end for AArch64, whose processors all have NEON.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::common::{conversions, intrinsics, to_front, vector_type};
use super::traits::{ByteVector, Simd, Vector};

vector_type!(Simd128(uint64x2_t), vaddq_u64 vsubq_u64 vandq_u64 vorrq_u64 veorq_u64);

static OF_2_LANES: [[u8; 16]; 4] = to_front(8);
static OF_4_HALVES: [[u8; 16]; 16] = to_front(4);

impl Vector for Simd128 {
    conversions!(uint64x2_t);
    intrinsics! {
        fn splat(_: Simd<Self>, lane: u64) -> Self { Self(vdupq_n_u64(lane)) }
        fn shift_left(self, counts: Self) -> Self { Self(vshlq_u64(self.0, cast(counts.0))) }
        fn shift_right(self, counts: Self) -> Self { Self(vshlq_u64(self.0, vnegq_s64(cast(counts.0)))) }
        fn up(self, bits: u64) -> Self { Self(vshlq_u64(self.0, vdupq_n_s64(bits as i64))) }
        fn down(self, bits: u64) -> Self { Self(vshlq_u64(self.0, vdupq_n_s64(-(bits as i64)))) }
        fn multiply_halves(self, other: Self) -> Self { Self(vmull_u32(vmovn_u64(self.0), vmovn_u64(other.0))) }
        fn clamp(self, limit: Self) -> Self { Self(cast(vminq_u32(cast(self.0), cast(limit.0)))) }
        fn count_ones(self) -> Self { Self(vpaddlq_u32(vpaddlq_u16(vpaddlq_u8(vcntq_u8(cast(self.0)))))) }
        fn is_negative(self) -> Self { Self(vcltzq_s64(cast(self.0))) }
        fn is_zero(self) -> Self { Self(vceqzq_u64(self.0)) }
        fn choose(self, there: Self, elsewhere: Self) -> Self { Self(vbslq_u64(self.0, there.0, elsewhere.0)) }
        fn signs(self) -> u8 { vaddvq_u64(vandq_u64(self.is_negative().0, cast([1u64, 2]))) as u8 }

        fn compress(self, chosen: u8) -> Self {
            Self(cast(vqtbl1q_u8(cast(self.0), cast(OF_2_LANES[usize::from(chosen) % 4]))))
        }

        fn from_pairs(_: Simd<Self>, pair: impl Fn(usize) -> [u64; 2]) -> [Self; 2] {
            let (first, second) = (cast(pair(0)), cast(pair(1)));
            [Self(vzip1q_u64(first, second)), Self(vzip2q_u64(first, second))]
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
        fn look_up(self, indices: Self) -> Self { Self(cast(vqtbl1q_u8(cast(self.0), cast(indices.0)))) }

        fn zip(self, other: Self) -> [Self; 2] {
            [Self(vzip1q_u64(self.0, other.0)), Self(vzip2q_u64(self.0, other.0))]
        }

        fn compress_halves(self, chosen: u8) -> Self {
            Self(cast(vqtbl1q_u8(cast(self.0), cast(OF_4_HALVES[usize::from(chosen) % 16]))))
        }

        fn bytes_with(vectors: &[Self; 4], bits: u8) -> u64 {
            // Each byte keeps its own bit of eight, and three rounds of sums bring them together.
            let own_bits = cast([0x8040_2010_0804_0201u64; 2]);
            let [a, b, c, d] = vectors.map(|vector| vandq_u8(vtstq_u8(cast(vector.0), vdupq_n_u8(bits)), own_bits));
            let fours = vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d));
            vgetq_lane_u64::<0>(cast(vpaddq_u8(fours, fours)))
        }
    }
}
