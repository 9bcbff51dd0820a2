//! Columns: one epoch's letters of all active words, in the order of their slots.

use std::hint::select_unpredictable;

use ibb_shared::error::Result;
use ibb_shared::formats::store::Slab;

use super::active_words::{Batch, Letters, Slot, Width};
use super::right_alignment::Feed;
use crate::kernel::{LETTER_LANE, UNKNOWN_LANE, lane_length, prefetch};
use crate::storage::{PAGE_BYTES, PAGE_WORDS, Page};

/// The letters of consecutive slots.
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
        2 * PAGE_WORDS / entry_halves(self.width)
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
            let entries = &mut self.page.halves_mut().as_chunks_mut().0[self.len..][..count];
            entries.iter_mut().zip(bases).for_each(|(entry, &bases)| *entry = [bases, 0]);
            for &(index, unknown) in &slab.unknowns {
                if let Some(entry) = entries.get_mut(usize::from(index).wrapping_sub(first)) {
                    entry[1] = unknown.into();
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

    /// Where the letters of a slot are, and whether they are its own. For a slot of another slice
    /// they are not; that is too common for a branch.
    #[inline(always)]
    fn entry(&self, width: Width, slot: Slot) -> (&[u32], bool) {
        let index = slot.index().wrapping_sub(self.first_slot);
        let is_here = index < self.len;
        let halves = entry_halves(width);
        let at = select_unpredictable(is_here, index as usize, 0) * halves;
        let page = self.pages[at / (2 * PAGE_WORDS)].page.halves();
        (&page[at % (2 * PAGE_WORDS)..][..halves], is_here)
    }

    pub fn lookup(&self, width: Width, slot: Slot) -> Option<Letters> {
        let (entry, is_here) = self.entry(width, slot);
        is_here.then(|| Letters {
            bases: entry[0],
            unknown: entry.get(1).map_or(0, |&bits| bits as u16),
        })
    }

    pub fn refill(&self, batch: &mut Batch, next: Option<&Batch>) {
        match batch.width {
            Width::Narrow => self.refill_as(Width::Narrow, batch, next),
            Width::Wide => self.refill_as(Width::Wide, batch, next),
        }
    }

    /// With `width` a constant, so that the loops have no test of it.
    #[inline(always)]
    fn refill_as(&self, width: Width, batch: &mut Batch, next: Option<&Batch>) {
        const LOOKAHEAD: usize = 48;
        let (length, lanes) = (width.lane_length(), batch.page.halves_mut());
        let count = batch.len.min(length);
        let mut entries = [(&[][..], false); lane_length(3)];
        for index in 0..count {
            let extra = if width == Width::Wide { lanes[UNKNOWN_LANE * length + index] } else { 0 };
            entries[index] = self.entry(width, Slot::from_lanes(lanes[length + index], extra));
        }
        entries[..count.min(LOOKAHEAD)].iter().for_each(|(entry, _)| prefetch(&entry[0]));
        for (index, &(entry, is_here)) in entries[..count].iter().enumerate() {
            prefetch(&entries[(index + LOOKAHEAD).min(count - 1)].0[0]);
            next.into_iter().for_each(|next| {
                prefetch(&next.page.halves()[length + 3 * index % (2 * PAGE_WORDS - length)])
            });
            let bases = &mut lanes[LETTER_LANE * length + index];
            *bases = select_unpredictable(is_here, entry[0], *bases);
            if width == Width::Wide {
                let extra = &mut lanes[UNKNOWN_LANE * length + index];
                *extra = select_unpredictable(is_here, *extra & !0xffff | entry[1], *extra);
            }
        }
    }
}

/// A wide word's entry has a second half for its `N`.
#[inline(always)]
fn entry_halves(width: Width) -> usize {
    if width == Width::Wide { 2 } else { 1 }
}
