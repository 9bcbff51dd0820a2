//! The few vector operations that the kernels need, so that each kernel is written once for AVX2,
//! NEON and SSE4.2.
//!
//! A vector comes only from a [`Simd`] token, and a token only from a [`Cpu`] that has its
//! instructions. So holding a vector proves that its methods can run, and all of them are safe.

mod common;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(test)]
mod tests;
mod traits;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::marker::PhantomData;

#[cfg(target_arch = "aarch64")]
pub use neon::Simd128;
pub use traits::{ByteVector, Simd, Vector};
#[cfg(target_arch = "x86_64")]
pub use x86::{Avx2, Avx512, Simd128};

use super::choice::{Cpu, Level};

impl Cpu {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    #[inline(always)]
    pub fn simd128(self) -> Option<Simd<Simd128>> {
        (self.level() >= Level::Simd128).then_some(Simd(PhantomData))
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn avx2(self) -> Option<Simd<Avx2>> {
        (self.level() >= Level::Avx2).then_some(Simd(PhantomData))
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn avx512(self) -> Option<Simd<Avx512>> {
        (self.level() >= Level::Avx512).then_some(Simd(PhantomData))
    }
}
