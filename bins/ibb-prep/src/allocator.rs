//! Gives each large array a mapping of its own: it grows without a copy, goes back to the system
//! the moment it is freed, and can lie on huge pages, which spare most page faults and TLB misses.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ibb_runtime::process::allocator::Checked;
use ibb_runtime::threads;

const LARGE: usize = 1 << 20;
const SMALLEST_PAGE: usize = 1 << 12;
const HUGE_PAGE: usize = 1 << 21;
const AHEAD: usize = 4 * HUGE_PAGE;

static WANTS_HUGE_PAGES: AtomicBool = AtomicBool::new(false);

pub fn use_huge_pages() {
    WANTS_HUGE_PAGES.store(true, Relaxed);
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

fn populate(address: usize) {
    let start = ptr::without_provenance_mut(address);
    // SAFETY: this advice changes no contents, and only fails where nothing is mapped, so it is
    // harmless even if the array has moved or gone by now.
    unsafe { libc::madvise(start, HUGE_PAGE, libc::MADV_POPULATE_WRITE) };
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Checked<Allocator> = Checked(Allocator);

/// The size of a layout's mapping, if it gets one. Linux aligns whole huge pages.
fn mapped_size(layout: Layout) -> Option<usize> {
    (layout.size() >= LARGE && layout.align() <= SMALLEST_PAGE)
        .then(|| layout.size().next_multiple_of(HUGE_PAGE))
}

fn map(size: usize) -> *mut u8 {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping overlaps nothing.
    let start = or_null(unsafe { libc::mmap(ptr::null_mut(), size, access, kind, -1, 0) });
    if !start.is_null() {
        let huge = WANTS_HUGE_PAGES.load(Relaxed);
        let advice = if huge { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        // SAFETY: the range is ours, and this advice changes none of its contents.
        unsafe { libc::madvise(start.cast(), size, advice) };
    }
    start
}

fn or_null(mapping: *mut c_void) -> *mut u8 {
    if mapping == libc::MAP_FAILED { ptr::null_mut() } else { mapping.cast() }
}

// SAFETY: `mapped_size` depends on the layout alone, so a block goes back where it came from.
// Mappings are zeroed, aligned to a page, and at least as large as their layouts.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        mapped_size(layout).map_or_else(|| unsafe { System.alloc(layout) }, map)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        mapped_size(layout).map_or_else(|| unsafe { System.alloc_zeroed(layout) }, map)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives up a block that was allocated with this layout.
        unsafe {
            match mapped_size(layout) {
                Some(size) => drop(libc::munmap(block.cast(), size)),
                None => System.dealloc(block, layout),
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller owns a block of the old layout, and vouches for the new size.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            match (mapped_size(old), mapped_size(new)) {
                (None, None) => System.realloc(block, old, size),
                (Some(from), Some(to)) => {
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
}
