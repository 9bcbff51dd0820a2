//! Gives each large array a mapping of its own: it grows without a copy, goes back to the system
//! the moment it is freed, and can lie on huge pages, which spare most page faults and TLB misses.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ibb_runtime::pages::{self, HUGE as HUGE_PAGE};
use ibb_runtime::process::allocator::Checked;
use ibb_runtime::threads;

const LARGE: usize = 1 << 20;
const AHEAD: usize = 4 * HUGE_PAGE;
/// The addresses that an array reserves where a mapping cannot move: 32 GiB on a 64-bit system.
const RESERVED: usize = 1 << (usize::BITS / 2 + 3);

static WANTS_HUGE_PAGES: AtomicBool = AtomicBool::new(false);

pub fn use_huge_pages() {
    WANTS_HUGE_PAGES.store(pages::has_huge(), Relaxed);
}

/// Has malloc give back buffers as they are freed. By default glibc learns their sizes and keeps
/// them, several MiB for each thread, which a small budget cannot spare.
pub fn keep_no_freed_buffers() {
    // SAFETY: this only sets a parameter of malloc, under its lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 128 << 10)
    };
}

/// Pages that are touched ahead may never be used, so this is for large arrays and several threads.
fn is_worth_touching_ahead(filled: usize) -> bool {
    filled >= AHEAD && threads::count() > 2 && WANTS_HUGE_PAGES.load(Relaxed)
}

/// Has idle threads touch the pages that a growing array will reach next, so that the thread that
/// fills it does not wait for the system to clear them. `grown` is the bytes that it just gained.
pub fn fault_in_ahead<T>(array: &mut Vec<T>, grown: usize) {
    let filled = size_of_val(&array[..]);
    if !is_worth_touching_ahead(filled) {
        return;
    }
    array.reserve((AHEAD + HUGE_PAGE).div_ceil(size_of::<T>()));
    for page in (filled - grown + AHEAD).div_ceil(HUGE_PAGE)..(filled + AHEAD).div_ceil(HUGE_PAGE) {
        let address = array.as_ptr().addr() + page * HUGE_PAGE;
        threads::submit(Box::new(move || populate(address)));
    }
}

/// The same for an array that threads fill under a lock. The caller does the touching, by calling
/// the result once it has released the lock.
pub fn fault_in_later<T>(array: &mut Vec<T>, grown: usize) -> impl FnOnce() + use<T> {
    let filled = size_of_val(&array[..]);
    let pages = (filled - grown) / HUGE_PAGE + 2..filled / HUGE_PAGE + 2;
    let is_wanted = !pages.is_empty() && is_worth_touching_ahead(filled);
    if is_wanted {
        array.reserve((2 * HUGE_PAGE).div_ceil(size_of::<T>()));
    }
    let start = array.as_ptr().addr();
    move || pages.filter(|_| is_wanted).for_each(|page| populate(start + page * HUGE_PAGE))
}

/// Has all threads touch the room of an array that will be filled one part after the other.
pub fn fault_in<T>(array: &mut Vec<T>) {
    if WANTS_HUGE_PAGES.load(Relaxed) {
        let start = array.as_ptr().addr();
        let pages = array.capacity() * size_of::<T>() / HUGE_PAGE;
        threads::for_each(0..pages, |page| populate(start + page * HUGE_PAGE));
    }
}

/// Only Linux has the huge pages for which this is called.
fn populate(address: usize) {
    // SAFETY: this advice changes no contents, and only fails where nothing is mapped, so it is
    // harmless even if the array has moved or gone by now.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::madvise(ptr::without_provenance_mut(address), HUGE_PAGE, libc::MADV_POPULATE_WRITE)
    };
    let _ = address;
}

/// Linux grows a mapping by moving its pages. macOS cannot, so there an array `RESERVES` far more
/// addresses than it needs, which cost nothing until they are touched.
struct Allocator<const RESERVES: bool>;

#[global_allocator]
static ALLOCATOR: Checked<Allocator<{ !cfg!(target_os = "linux") }>> = Checked(Allocator);

impl<const RESERVES: bool> Allocator<RESERVES> {
    /// The size of a layout's mapping, if it gets one. Linux aligns whole huge pages.
    fn mapped_size(layout: Layout) -> Option<usize> {
        (layout.size() >= LARGE && layout.align() <= pages::size()).then(|| match RESERVES {
            true => layout.size().max(RESERVED).next_power_of_two(),
            false => layout.size().next_multiple_of(HUGE_PAGE),
        })
    }

    fn map(size: usize) -> *mut u8 {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let uncounted = if RESERVES { libc::MAP_NORESERVE } else { 0 };
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | uncounted;
        // SAFETY: a new anonymous mapping overlaps nothing.
        let start = or_null(unsafe { libc::mmap(ptr::null_mut(), size, access, kind, -1, 0) });
        if !start.is_null() {
            pages::advise_huge(start, size, WANTS_HUGE_PAGES.load(Relaxed));
        }
        start
    }
}

fn or_null(mapping: *mut c_void) -> *mut u8 {
    if mapping == libc::MAP_FAILED { ptr::null_mut() } else { mapping.cast() }
}

// SAFETY: `mapped_size` depends on the layout alone, so a block goes back where it came from.
// Mappings are zeroed, aligned to a page, and at least as large as their layouts.
unsafe impl<const RESERVES: bool> GlobalAlloc for Allocator<RESERVES> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        Self::mapped_size(layout).map_or_else(|| unsafe { System.alloc(layout) }, Self::map)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        Self::mapped_size(layout).map_or_else(|| unsafe { System.alloc_zeroed(layout) }, Self::map)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives up a block that was allocated with this layout.
        unsafe {
            match Self::mapped_size(layout) {
                Some(size) => drop(libc::munmap(block.cast(), size)),
                None => System.dealloc(block, layout),
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller owns a block of the old layout, and vouches for the new size. What is
        // released lies beyond that size, and within the mapping.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            match (Self::mapped_size(old), Self::mapped_size(new)) {
                (None, None) => System.realloc(block, old, size),
                (Some(from), Some(to)) if RESERVES && from == to => {
                    let used = old.size().next_multiple_of(pages::size());
                    pages::release(block.add(size), used.saturating_sub(size));
                    block
                }
                #[cfg(target_os = "linux")]
                (Some(from), Some(to)) if !RESERVES => {
                    or_null(libc::mremap(block.cast(), from, to, libc::MREMAP_MAYMOVE))
                }
                _ => {
                    let moved = self.alloc(new);
                    if !moved.is_null() {
                        ptr::copy_nonoverlapping(block, moved, old.size().min(size));
                        self.dealloc(block, old);
                    }
                    moved
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_keeps_its_contents_as_it_grows_and_shrinks() {
        let mut numbers = Vec::new();
        (0..3_000_000u32).for_each(|number| numbers.push(number));
        for length in [3_000_000, 600_000, 1000] {
            numbers.truncate(length as usize);
            numbers.shrink_to_fit();
            assert!(numbers.iter().copied().eq(0..length));
        }
    }

    #[test]
    fn a_reserved_array_stays_in_place_and_gives_back_what_it_sheds() {
        let allocator = Allocator::<true>;
        let layout = |size| Layout::array::<u8>(size).unwrap();
        // SAFETY: each call gets the block's present layout, and all accesses lie within it.
        unsafe {
            let block = allocator.alloc(layout(8 * LARGE));
            block.write_bytes(1, 8 * LARGE);
            assert_eq!(allocator.realloc(block, layout(8 * LARGE), 2 * LARGE), block);
            assert_eq!(allocator.realloc(block, layout(2 * LARGE), 500 * LARGE), block);
            let bytes = [2 * LARGE - 1, 2 * LARGE, 8 * LARGE - 1].map(|at| block.add(at).read());
            assert_eq!(bytes, [1, 0, 0]);
            allocator.dealloc(block, layout(500 * LARGE));
        }
    }
}
