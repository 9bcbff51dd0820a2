//! The source of all pages: regions mapped from the system, and the pages that are free in them.
//!
//! Threads take and return pages in groups, through a queue without locks. Only fresh memory is
//! handed out under a lock, and the first touch of it takes far longer than that.
#![allow(unsafe_code)]

use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use crossbeam_channel::{Receiver, Sender};
use ibb_runtime::pages;
use ibb_runtime::process::allocator::out_of_memory;
use memmap2::{MmapMut, MmapRaw};

/// This is also the size of blocks and batches in checkpoints.
pub const PAGE_BYTES: usize = 8192;
pub const PAGE_LIMBS: usize = PAGE_BYTES / 8;
/// The pages that a thread takes or returns at a time.
pub const GROUP: usize = 16;

/// Two huge pages. More would count against `ulimit -v` long before they are used.
const REGION_PAGES: usize = 2 * pages::HUGE / PAGE_BYTES;

/// The sole right to use one page of a region.
pub struct Memory(NonNull<[u64; PAGE_LIMBS]>);

// SAFETY: like a `Box`, this is the only way to its page.
unsafe impl Send for Memory {}
// SAFETY: as above, and a shared one can only be read.
unsafe impl Sync for Memory {}

impl Memory {
    #[inline(always)]
    pub fn limbs(&self) -> &[u64; PAGE_LIMBS] {
        // SAFETY: regions stay mapped while a page is in use, and any bytes are valid limbs.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub fn limbs_mut(&mut self) -> &mut [u64; PAGE_LIMBS] {
        // SAFETY: as above, and no other `Memory` names this page.
        unsafe { self.0.as_mut() }
    }

    fn address(&self) -> usize {
        self.0.addr().get()
    }
}

type Group = Vec<Memory>;

struct Regions {
    maps: Vec<MmapRaw>,
    /// Pages that take no memory: they were never touched, or the system has them back.
    absent: Vec<Memory>,
}

static REGIONS: Mutex<Regions> = Mutex::new(Regions { maps: Vec::new(), absent: Vec::new() });
static FREE: LazyLock<(Sender<Group>, Receiver<Group>)> =
    LazyLock::new(crossbeam_channel::unbounded);
static IN_USE: AtomicUsize = AtomicUsize::new(0);

fn regions() -> MutexGuard<'static, Regions> {
    REGIONS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The pages that threads have taken and not returned.
#[inline]
pub fn in_use() -> usize {
    IN_USE.load(SeqCst)
}

/// At least one page, and at most a group.
pub fn take() -> Group {
    let pages = FREE.1.try_recv().unwrap_or_else(|_| regions().take_absent());
    IN_USE.fetch_add(pages.len(), SeqCst);
    pages
}

pub fn put_back(pages: Group) {
    let count = pages.len();
    if count > 0 {
        let _ = FREE.0.send(pages);
        IN_USE.fetch_sub(count, SeqCst);
    }
}

/// Gives the free pages back to the system, once there are enough to be worth the calls.
pub fn shrink() {
    let free = GROUP * FREE.1.len();
    let mut regions = regions();
    if free >= REGION_PAGES * (regions.maps.len() / 32).max(2) {
        regions.discard_free();
    }
}

/// Gives all free pages back to the system, and if that is all pages, their addresses too.
pub fn release() {
    let mut regions = regions();
    let free: Vec<_> = FREE.1.try_iter().flatten().collect();
    // Holding every `Memory` here proves that nobody can reach a region any more.
    if free.len() + regions.absent.len() == regions.maps.len() * REGION_PAGES {
        *regions = Regions { maps: Vec::new(), absent: Vec::new() };
    } else {
        regions.discard(free);
    }
}

impl Regions {
    fn take_absent(&mut self) -> Group {
        if self.absent.is_empty() {
            self.map();
        }
        self.absent.split_off(self.absent.len().saturating_sub(GROUP))
    }

    fn map(&mut self) {
        let region =
            MmapMut::map_anon(REGION_PAGES * PAGE_BYTES).unwrap_or_else(|_| out_of_memory());
        pages::advise_huge(region.as_ptr(), region.len(), true);
        let region = MmapRaw::from(region);
        let first = region.as_mut_ptr().cast::<[u64; PAGE_LIMBS]>();
        let pages = (0..REGION_PAGES).rev().map(|page| first.wrapping_add(page));
        self.absent.extend(pages.filter_map(NonNull::new).map(Memory));
        self.maps.push(region);
    }

    fn discard_free(&mut self) {
        self.discard(FREE.1.try_iter().take(FREE.1.len()).flatten().collect());
    }

    /// One call covers a whole stretch of unused pages, those that are absent already included.
    fn discard(&mut self, free: Group) {
        let absent = self.absent.drain(..).map(|page| (page, false));
        let mut unused: Vec<_> = absent.chain(free.into_iter().map(|page| (page, true))).collect();
        unused.sort_by_key(|(page, _)| page.address());
        self.maps.sort_by_key(MmapRaw::as_ptr);
        let mut rest = &unused[..];
        for region in &self.maps {
            let start = region.as_ptr().addr();
            let count = rest.partition_point(|(page, _)| page.address() < start + region.len());
            let inside;
            (inside, rest) = rest.split_at(count);
            // Otherwise the system would fill the holes again to make huge pages.
            pages::advise_huge(region.as_ptr(), region.len(), false);
            for stretch in inside.chunk_by(|a, b| a.0.address() + PAGE_BYTES == b.0.address()) {
                if stretch.iter().any(|&(_, is_present)| is_present) {
                    let first = stretch[0].0.0.as_ptr().cast();
                    // SAFETY: these pages are ours alone, and nobody needs what they hold.
                    unsafe { pages::release(first, stretch.len() * PAGE_BYTES) };
                }
            }
        }
        self.absent.extend(unused.into_iter().map(|(page, _)| page));
    }
}
