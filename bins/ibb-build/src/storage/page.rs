//! The one allocator of bulk memory: pages of one size, on huge pages, counted and recycled.
//!
//! A thread gets back the page that it freed last. A merge frees an old page just before it needs
//! a new one, so it writes to memory that is already in its cache.

use std::cell::RefCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use ibb_shared::{failure, process};
use memmap2::MmapMut;

/// This is also the size of blocks and batches in checkpoints.
pub const PAGE_BYTES: usize = 8192;
pub const PAGE_WORDS: usize = PAGE_BYTES / 8;

const REGION_BYTES: usize = 16 << 20;
/// Threads trade pages with the depot this many at a time.
const LOT: usize = 16;

type Memory = &'static mut [u64; PAGE_WORDS];

struct Depot {
    free: Vec<Memory>,
    untouched: &'static mut [[u64; PAGE_WORDS]],
}

static DEPOT: Mutex<Depot> = Mutex::new(Depot { free: Vec::new(), untouched: &mut [] });
static IN_USE: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static SPARE: RefCell<Vec<Memory>> = const { RefCell::new(Vec::new()) };
}

/// The pages that have left the depot.
#[inline]
pub(super) fn in_use() -> usize {
    IN_USE.load(Relaxed)
}

#[cold]
fn withdraw(spare: &mut Vec<Memory>) {
    let mut depot = DEPOT.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = depot.free.len().saturating_sub(LOT);
    spare.extend(depot.free.drain(kept..));
    while spare.len() < LOT {
        if depot.untouched.is_empty() {
            depot.untouched = map_region();
        }
        spare.extend(depot.untouched.split_off_first_mut());
    }
    IN_USE.fetch_add(LOT, Relaxed);
}

#[cold]
fn give_back(spare: &mut Vec<Memory>) {
    DEPOT.lock().unwrap_or_else(PoisonError::into_inner).free.extend(spare.drain(..LOT));
    IN_USE.fetch_sub(LOT, Relaxed);
}

fn map_region() -> &'static mut [[u64; PAGE_WORDS]] {
    let region = MmapMut::map_anon(REGION_BYTES).unwrap_or_else(|error| {
        let error =
            failure!("out of memory: {error}; give a lower --memory, so that more goes to disk");
        process::interrupt::exit(process::conclude(&error))
    });
    #[cfg(target_os = "linux")]
    let _ = region.advise(memmap2::Advice::HugePage);
    bytemuck::cast_slice_mut(&mut Box::leak(Box::new(region))[..])
}

/// [`PAGE_BYTES`] of memory, holding whatever its last owner left there.
pub struct Page(Option<Memory>);

impl Page {
    #[inline]
    pub fn uncleared() -> Self {
        SPARE.with_borrow_mut(|spare| {
            if spare.is_empty() {
                withdraw(spare);
            }
            Self(spare.pop())
        })
    }

    pub fn zeroed() -> Self {
        let mut page = Self::uncleared();
        page.words_mut().fill(0);
        page
    }

    #[inline]
    pub fn words(&self) -> &[u64; PAGE_WORDS] {
        self.0.as_ref().expect("only a dropped page has no memory")
    }

    #[inline]
    pub fn words_mut(&mut self) -> &mut [u64; PAGE_WORDS] {
        self.0.as_mut().expect("only a dropped page has no memory")
    }

    #[inline]
    pub fn halves(&self) -> &[u32; 2 * PAGE_WORDS] {
        bytemuck::cast_ref(self.words())
    }

    #[inline]
    pub fn halves_mut(&mut self) -> &mut [u32; 2 * PAGE_WORDS] {
        bytemuck::cast_mut(self.words_mut())
    }
}

impl Drop for Page {
    #[inline]
    fn drop(&mut self) {
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            spare.extend(self.0.take());
            if spare.len() >= 3 * LOT {
                give_back(&mut spare);
            }
        });
    }
}
