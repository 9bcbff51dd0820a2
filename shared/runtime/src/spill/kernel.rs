//! The containers' memory, which is all that needs `unsafe` here. It uses only calls that Linux and
//! macOS both have.

#![allow(unsafe_code)]

use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicU64;

use crate::pages;

/// Lets many threads write to `limbs`.
pub fn as_atomic(limbs: &mut [u64]) -> &[AtomicU64] {
    let start = limbs.as_mut_ptr().cast::<AtomicU64>();
    assert!(start.is_aligned());
    // SAFETY: the two types have one size and the same valid values, the alignment was checked,
    // and the exclusive borrow lasts as long as the result.
    unsafe { std::slice::from_raw_parts(start, limbs.len()) }
}

/// Reserved addresses, of which the first are open for use. The others count only for `ulimit -v`.
pub struct Mapping {
    start: *mut u8,
    reserved: usize,
    open: usize,
}

// SAFETY: it owns its bytes, as a `Box<[u8]>` does.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    pub fn reserve(bytes: usize) -> io::Result<Self> {
        let reserved = bytes.max(1);
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: the system picks addresses that nothing uses.
        match unsafe { libc::mmap(std::ptr::null_mut(), reserved, libc::PROT_NONE, kind, -1, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(Self { start: start.cast(), reserved, open: 0 }),
        }
    }

    pub fn reserved(&self) -> usize {
        self.reserved
    }

    pub fn ask_for_huge_pages(&self) {
        pages::advise_huge(self.start, self.reserved, true);
    }

    /// Makes the first `bytes` usable. New ones are zero.
    pub fn open(&mut self, bytes: usize) -> io::Result<()> {
        assert!((self.open..=self.reserved).contains(&bytes));
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the range is this mapping's own, and only gains rights.
        if bytes > 0 && unsafe { libc::mprotect(self.start.cast(), bytes, access) } != 0 {
            return Err(io::Error::last_os_error());
        }
        self.open = bytes;
        Ok(())
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: so many bytes are open, and they began as zeros.
        unsafe { std::slice::from_raw_parts(self.start, self.open) }
    }

    #[inline]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: as above, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.open) }
    }

    /// Gives the whole pages within `range` back to the system.
    pub fn release(&mut self, range: Range<usize>) {
        let bytes = &mut self.bytes_mut()[range];
        // SAFETY: they lie in this private mapping, and the exclusive borrow is not used again.
        unsafe { pages::release(bytes.as_mut_ptr(), bytes.len()) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is this mapping's own, and no borrow outlives it.
        unsafe { libc::munmap(self.start.cast(), self.reserved) };
    }
}
