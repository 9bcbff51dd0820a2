//! Pages, the one unit of bulk memory: buckets, active words and the store's letters all lie in
//! them, so counting pages keeps the build within its budget.
//!
//! A thread gets back the page that it freed last. A merge frees an old page just before it needs
//! a new one, so it writes to memory that is already in its cache.

use std::cell::RefCell;

use super::pool::{self, GROUP, Memory, PAGE_LIMBS};

/// The free pages that one thread keeps to itself.
struct Spare(Vec<Memory>);

impl Drop for Spare {
    fn drop(&mut self) {
        pool::put_back(std::mem::take(&mut self.0));
    }
}

thread_local! {
    static SPARE: RefCell<Spare> = const { RefCell::new(Spare(Vec::new())) };
}

/// Gives the system back all memory that no [`Page`] uses.
pub fn release_free_pages() {
    ibb_runtime::threads::on_every_thread(&|| SPARE.set(Spare(Vec::new())));
    SPARE.set(Spare(Vec::new()));
    pool::release();
}

/// A page of memory, holding whatever its last owner left there.
pub struct Page(Option<Memory>);

impl Page {
    #[inline]
    pub fn uncleared() -> Self {
        SPARE.with_borrow_mut(|Spare(spare)| {
            if spare.is_empty() {
                spare.append(&mut pool::take());
            }
            Self(spare.pop())
        })
    }

    pub fn zeroed() -> Self {
        let mut page = Self::uncleared();
        page.limbs_mut().fill(0);
        page
    }

    #[inline]
    pub fn limbs(&self) -> &[u64; PAGE_LIMBS] {
        self.0.as_ref().expect("only a dropped page has no memory").limbs()
    }

    #[inline]
    pub fn limbs_mut(&mut self) -> &mut [u64; PAGE_LIMBS] {
        self.0.as_mut().expect("only a dropped page has no memory").limbs_mut()
    }

    #[inline]
    pub fn halves(&self) -> &[u32; 2 * PAGE_LIMBS] {
        bytemuck::cast_ref(self.limbs())
    }

    #[inline]
    pub fn halves_mut(&mut self) -> &mut [u32; 2 * PAGE_LIMBS] {
        bytemuck::cast_mut(self.limbs_mut())
    }
}

impl Drop for Page {
    #[inline]
    fn drop(&mut self) {
        let _ = SPARE.try_with(|spare| {
            let Spare(spare) = &mut *spare.borrow_mut();
            spare.extend(self.0.take());
            if spare.len() >= 3 * GROUP {
                pool::put_back(spare.drain(..GROUP).collect());
            }
        });
    }
}
