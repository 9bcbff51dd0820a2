//! The two operations of the containers that need `unsafe`.

#![allow(unsafe_code)]

use std::io;
use std::sync::atomic::AtomicU64;

use memmap2::MmapMut;

/// Lets many threads write to `limbs`.
pub fn as_atomic(limbs: &mut [u64]) -> &[AtomicU64] {
    let start = limbs.as_mut_ptr().cast::<AtomicU64>();
    assert!(start.is_aligned());
    // SAFETY: the two types have one size and the same valid values, the alignment was checked,
    // and the exclusive borrow lasts as long as the result.
    unsafe { std::slice::from_raw_parts(start, limbs.len()) }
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
