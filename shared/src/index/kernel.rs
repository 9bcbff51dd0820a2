//! The few things in the index that safe Rust cannot say.

#![allow(unsafe_code)]

use std::io;
use std::sync::atomic::AtomicU64;

use memmap2::MmapMut;

use crate::cpu::Cpu;

/// Starts to load the cache line at the start of `item`.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch has no effect but on the caches, and every x86-64 has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch has no effect but on the caches, and every AArch64 has it.
    unsafe {
        let address = std::ptr::from_ref(item);
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly));
    }
    let _ = item;
}

/// Runs `work`, which must be `#[inline(always)]` throughout, with the bit instructions of `cpu`.
#[inline(always)]
pub fn with_popcount<R>(cpu: Cpu, work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if cpu.level() >= crate::cpu::Level::Avx2 {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn tuned<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `cpu` proves that the processor has these instructions.
        return unsafe { tuned(work) };
    }
    let _ = cpu;
    work()
}

/// Lets many threads write to `words`.
pub fn as_atomic(words: &mut [u64]) -> &[AtomicU64] {
    let start = words.as_mut_ptr().cast::<AtomicU64>();
    assert!(start.is_aligned());
    // SAFETY: the two types have one size and the same valid values, the alignment was checked,
    // and the exclusive borrow lasts as long as the result.
    unsafe { std::slice::from_raw_parts(start, words.len()) }
}

/// Enlarges an anonymous mapping without copying it.
#[cfg(target_os = "linux")]
pub fn enlarge(map: &mut MmapMut, bytes: usize) -> io::Result<()> {
    // SAFETY: no file backs the mapping, so none can be too short for it.
    unsafe { map.remap(bytes, memmap2::RemapOptions::new().may_move(true)) }
}

#[cfg(not(target_os = "linux"))]
pub fn enlarge(map: &mut MmapMut, bytes: usize) -> io::Result<()> {
    let mut larger = MmapMut::map_anon(bytes)?;
    larger[..map.len()].copy_from_slice(map);
    *map = larger;
    Ok(())
}
