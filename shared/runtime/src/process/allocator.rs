//! Ends the program in order when the system refuses it memory.
//!
//! Rust aborts in that case, which leaves temporary files and a core dump, and tells the user
//! nothing. Each program therefore wraps its global allocator in [`Checked`].
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use super::{interrupt, report};

const MESSAGE: &str = "out of memory: the system refused more; give a lower --memory or -t, so \
                       that more goes to disk, or raise the job's limit (ulimit -v, ulimit -d)";

/// Freed when memory runs out, so that there is room to remove the temporary files.
static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());
const RESERVE_BYTES: usize = 512 << 10;

/// Must run before there is a second thread.
pub(super) fn prepare() {
    // glibc gives each thread an arena, and reserves 64 MiB of address space for it at once.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let Some(limit) = super::resources::address_limit::of_address_space() {
        let arenas = i32::try_from(limit >> 31).unwrap_or(i32::MAX).max(1);
        // SAFETY: this only sets a parameter of malloc, and no other thread is running.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, arenas) };
    }
    let reserve = Vec::with_capacity(RESERVE_BYTES);
    if let Ok(mut kept) = RESERVE.lock() {
        *kept = reserve;
    }
}

/// Says that memory has run out, removes the temporary files, and ends with status 1.
#[cold]
pub fn out_of_memory() -> ! {
    static IS_REPORTED: AtomicBool = AtomicBool::new(false);
    thread_local!(static IS_CLEANING_UP: Cell<bool> = const { Cell::new(false) });
    if IS_CLEANING_UP.replace(true) {
        // Even the reserve was not enough. The next run removes what this one leaves.
        signal_hook::low_level::exit(1);
    }
    while IS_REPORTED.swap(true, SeqCst) {
        // Another thread is ending the program.
        thread::sleep(Duration::from_secs(1));
    }
    report::error_without_allocating(MESSAGE);
    if let Ok(mut reserve) = RESERVE.try_lock() {
        *reserve = Vec::new();
    }
    interrupt::exit(1)
}

/// An allocator that calls [`out_of_memory`] where the one inside it fails.
pub struct Checked<Inner>(pub Inner);

#[inline]
fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() { out_of_memory() } else { block }
}

// SAFETY: every call goes to the inner allocator unchanged, and `out_of_memory` does not unwind.
unsafe impl<Inner: GlobalAlloc> GlobalAlloc for Checked<Inner> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { self.0.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { self.0.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { self.0.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { self.0.realloc(block, layout, size) })
    }
}
