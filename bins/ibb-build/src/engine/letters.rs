//! Columns: one epoch's letters of all active words, in the order of their slots.

use ibb_shared::error::Result;
use ibb_shared::formats::store::Slab;

use super::active_words::{Batch, Letters, Slot, Width};
use super::right_alignment::Feed;
use crate::kernel::{LETTER_LANE, UNKNOWN_LANE};
use crate::storage::{PAGE_BYTES, PAGE_WORDS, Page};

/// The letters of consecutive slots. Wide words take two entries each, the second for their `N`.
pub struct LetterPage {
    page: Page,
    len: usize,
    width: Width,
}

impl LetterPage {
    pub fn new(width: Width) -> Self {
        Self { page: Page::uncleared(), len: 0, width }
    }

    fn capacity(&self) -> usize {
        if self.width == Width::Wide { PAGE_WORDS } else { 2 * PAGE_WORDS }
    }

    pub fn is_full(&self) -> bool {
        self.len == self.capacity()
    }

    /// Takes as many of the slab's words from `first` on as fit, and returns how many.
    pub fn fill(&mut self, slab: &Slab, first: usize) -> usize {
        let count = (slab.letters.len() - first).min(self.capacity() - self.len);
        let bases = &slab.letters[first..first + count];
        if self.width == Width::Narrow {
            self.page.halves_mut()[self.len..][..count].copy_from_slice(bases);
        } else {
            let entries = &mut self.page.words_mut()[self.len..][..count];
            entries.iter_mut().zip(bases).for_each(|(entry, &bases)| *entry = bases.into());
            for &(index, unknown) in &slab.unknowns {
                if let Some(entry) = entries.get_mut(usize::from(index).wrapping_sub(first)) {
                    *entry |= u64::from(unknown) << 32;
                }
            }
        }
        self.len += count;
        count
    }
}

/// As much of a column as may be in memory at a time.
#[derive(Default)]
pub struct ColumnSlice {
    pages: Vec<LetterPage>,
    first_slot: u64,
    len: u64,
}

impl ColumnSlice {
    /// Moves on to the next slice of the column due at `remaining`; `false` after the last.
    pub fn advance(&mut self, feed: &mut Feed, remaining: u64, memory: u64) -> Result<bool> {
        self.pages.clear();
        self.first_slot += std::mem::take(&mut self.len);
        while self.pages.len() <= memory as usize / PAGE_BYTES {
            let Some(page) = feed.letters(remaining)? else { break };
            self.len += page.len as u64;
            self.pages.push(page);
        }
        if self.len == 0 {
            self.first_slot = 0;
        }
        Ok(self.len > 0)
    }

    /// The letters of a slot, or `old` if it is in another slice. That is too common for a branch.
    #[inline(always)]
    pub fn lookup(&self, width: Width, slot: u64, old: Letters) -> Letters {
        let index = slot.wrapping_sub(self.first_slot);
        let is_here = index < self.len;
        let index = std::hint::select_unpredictable(is_here, index as usize, 0);
        let entry = match width {
            Width::Narrow => {
                self.pages[index / (2 * PAGE_WORDS)].page.halves()[index % (2 * PAGE_WORDS)].into()
            }
            Width::Wide => self.pages[index / PAGE_WORDS].page.words()[index % PAGE_WORDS],
        };
        let entry = std::hint::select_unpredictable(
            is_here,
            entry,
            u64::from(old.bases) | u64::from(old.unknown) << 32,
        );
        Letters { bases: entry as u32, unknown: (entry >> 32) as u16 }
    }

    pub fn refill(&self, batch: &mut Batch) {
        match batch.width {
            Width::Narrow => self.refill_as(Width::Narrow, batch),
            Width::Wide => self.refill_as(Width::Wide, batch),
        }
    }

    /// With `width` a constant, so that the loop has no test of it.
    #[inline(always)]
    fn refill_as(&self, width: Width, batch: &mut Batch) {
        let (length, lanes) = (width.lane_length(), batch.page.halves_mut());
        for index in 0..batch.len.min(length) {
            let extra = if width == Width::Wide { lanes[UNKNOWN_LANE * length + index] } else { 0 };
            let slot = Slot::from_lanes(lanes[length + index], extra);
            let old = Letters { bases: lanes[LETTER_LANE * length + index], unknown: extra as u16 };
            let new = self.lookup(width, slot.index(), old);
            lanes[LETTER_LANE * length + index] = new.bases;
            if width == Width::Wide {
                lanes[UNKNOWN_LANE * length + index] = extra & !0xffff | u32::from(new.unknown);
            }
        }
    }
}
