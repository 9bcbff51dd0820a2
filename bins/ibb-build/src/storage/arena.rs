//! The nodes and leaves of a rope, packed into pages so that they count toward the budget.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use super::page::Page;
use super::pool::PAGE_LIMBS;

static PAGES: AtomicUsize = AtomicUsize::new(0);

/// The pages of all arenas.
#[inline]
pub fn in_use() -> usize {
    PAGES.load(Relaxed)
}

pub struct Arena<T> {
    pages: Vec<Page>,
    len: u32,
    vacant: Vec<u32>,
    records: PhantomData<T>,
}

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0, vacant: Vec::new(), records: PhantomData }
    }
}

impl<T> Drop for Arena<T> {
    fn drop(&mut self) {
        PAGES.fetch_sub(self.pages.len(), Relaxed);
    }
}

impl<T: Pod> Arena<T> {
    const LIMBS: usize = size_of::<T>() / 8;
    const PER_PAGE: usize = PAGE_LIMBS / Self::LIMBS;

    pub fn pages(&self) -> usize {
        self.pages.len()
    }

    pub fn add(&mut self, record: T) -> u32 {
        let id = self.vacant.pop().unwrap_or_else(|| {
            if self.len as usize == self.pages.len() * Self::PER_PAGE {
                self.pages.push(Page::uncleared());
                PAGES.fetch_add(1, Relaxed);
            }
            self.len += 1;
            self.len - 1
        });
        self[id] = record;
        id
    }

    pub fn remove(&mut self, id: u32) -> T {
        self.vacant.push(id);
        self[id]
    }
}

impl<T: Pod> Index<u32> for Arena<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: u32) -> &T {
        let limbs = self.pages[id as usize / Self::PER_PAGE].limbs();
        let record = &limbs[id as usize % Self::PER_PAGE * Self::LIMBS..][..Self::LIMBS];
        &bytemuck::cast_slice(record)[0]
    }
}

impl<T: Pod> IndexMut<u32> for Arena<T> {
    #[inline(always)]
    fn index_mut(&mut self, id: u32) -> &mut T {
        let limbs = self.pages[id as usize / Self::PER_PAGE].limbs_mut();
        let record = &mut limbs[id as usize % Self::PER_PAGE * Self::LIMBS..][..Self::LIMBS];
        &mut bytemuck::cast_slice_mut(record)[0]
    }
}
