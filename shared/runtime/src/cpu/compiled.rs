//! Plain code, compiled once for each level.
#![allow(unsafe_code)]

use super::Cpu;

impl Cpu {
    /// Runs `work` with `popcnt`, `tzcnt` and this level's vectors at the compiler's disposal.
    /// That reaches only inlined code, so mark the closure and its callees `#[inline(always)]`.
    #[inline]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        match self.level() {
            // SAFETY: only detection makes a `Cpu`, so the processor has these instructions.
            #[cfg(target_arch = "x86_64")]
            super::Level::Avx2 => unsafe { with_avx2(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            super::Level::Avx512 => unsafe { with_avx512(work) },
            _ => work(),
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512dq,avx512vl")]
#[target_feature(enable = "avx512vbmi,avx512vbmi2,avx512vpopcntdq,avx512bitalg,gfni")]
fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
    work()
}
