//! A column of the store: the next 16 letters of all active words, in the order of their slots.
//!
//! The words themselves are in the order of their positions, so handing out a column is one random
//! access for each word. A column that exceeds its share of the budget is handed out in slices.

use std::hint::select_unpredictable;

use ibb_formats::store::SlabView;
use ibb_runtime::cpu::prefetch_far;

use super::batch::{Batch, Slot, Width, with_unknowns};
use crate::kernels::{
    LETTER_LANE, Letters, POSITION_MASK, SLOT_LANE, UPPER_SLOT_LANE, lane_length,
};
use crate::storage::{PAGE_BYTES, PAGE_LIMBS, Page};

const ENTRIES: usize = 2 * PAGE_LIMBS;
/// The letters of a word with an `N` are listed apart, and its entry is this plus its place in the
/// list. Any value would do, since a word that really has such letters is not at that place.
const LISTED_APART: u32 = 0x9e37_79b9;

fn may_be_listed(entry: u32) -> bool {
    entry.wrapping_sub(LISTED_APART) < ENTRIES as u32
}

/// The letters of consecutive slots.
pub struct ColumnPage {
    page: Page,
    len: usize,
    unknowns: Vec<(u16, Letters)>,
}

impl ColumnPage {
    pub fn new() -> Self {
        Self { page: Page::uncleared(), len: 0, unknowns: Vec::new() }
    }

    /// The pages of a slab, if it fills whole ones.
    pub fn all_of(slab: SlabView<'_>) -> Option<Vec<Self>> {
        let page = |first| {
            let mut page = Self::new();
            page.fill(slab, first);
            page
        };
        slab.words()
            .is_multiple_of(ENTRIES)
            .then(|| (0..slab.words()).step_by(ENTRIES).map(page).collect())
    }

    pub fn is_full(&self) -> bool {
        self.len == ENTRIES
    }

    pub fn memory(&self) -> usize {
        PAGE_BYTES + self.unknowns.capacity() * size_of::<(u16, Letters)>()
    }

    /// Takes as many of the slab's words from `first` on as fit, and returns how many.
    pub fn fill(&mut self, slab: SlabView<'_>, first: usize) -> usize {
        let count = (slab.words() - first).min(ENTRIES - self.len);
        let entries = &mut self.page.halves_mut()[self.len..][..count];
        slab.copy_letters(first, entries);
        for (index, letters) in with_unknowns(slab, first..first + count) {
            entries[index] = LISTED_APART + self.unknowns.len() as u32;
            self.unknowns.push(((self.len + index) as u16, letters));
        }
        self.len += count;
        count
    }
}

/// As much of a column as may be in memory at a time.
#[derive(Default)]
pub struct ColumnSlice {
    pages: Vec<ColumnPage>,
    first_slot: u64,
    len: u64,
    memory: usize,
}

impl ColumnSlice {
    /// Empties the slice, for the slots that follow it.
    pub fn move_on(&mut self) {
        *self = Self { first_slot: self.first_slot + self.len, ..Self::default() };
    }

    pub fn push(&mut self, page: ColumnPage) {
        self.len += page.len as u64;
        self.memory += page.memory();
        self.pages.push(page);
    }

    pub fn memory(&self) -> u64 {
        self.memory as u64
    }

    pub fn lookup(&self, slot: Slot) -> Option<Letters> {
        let index =
            slot.index().checked_sub(self.first_slot).filter(|&index| index < self.len)? as usize;
        let ColumnPage { page, unknowns, .. } = &self.pages[index / ENTRIES];
        let bases = page.halves()[index % ENTRIES];
        Some(match unknowns.get(bases.wrapping_sub(LISTED_APART) as usize) {
            Some(&(owner, letters)) if usize::from(owner) == index % ENTRIES => letters,
            _ => Letters { bases, unknown_pairs: 0 },
        })
    }

    /// The pages alone, which take fewer cache lines than `self.pages`, for [`Self::refill`].
    pub fn table(&self) -> Vec<&[u32; ENTRIES]> {
        self.pages.iter().map(|page| page.page.halves()).collect()
    }

    /// Gives those words of the batch whose slots are in this slice their letters.
    pub fn refill(&self, table: &[&[u32; ENTRIES]], batch: &mut Batch, next: Option<&Batch>) {
        match batch.width {
            Width::Narrow => self.refill_lanes::<3>(table, batch, next),
            Width::Wide => self.refill_lanes::<4>(table, batch, next),
        }
    }

    fn refill_lanes<const L: usize>(
        &self,
        table: &[&[u32; ENTRIES]],
        batch: &mut Batch,
        next: Option<&Batch>,
    ) {
        let length = lane_length(L);
        let lanes = batch.page.halves_mut();
        let count = batch.len.min(length);
        let index_at = |lanes: &[u32; ENTRIES], at: usize| {
            let upper = if L > UPPER_SLOT_LANE { lanes[UPPER_SLOT_LANE * length + at] } else { 0 };
            Slot::from_lanes(lanes[SLOT_LANE * length + at], upper)
                .index()
                .wrapping_sub(self.first_slot)
        };
        // All entries are asked for before any is read, so that many cache misses are under way at
        // once. Slots of other slices are too common for a branch.
        let mut sources = [&0; lane_length(3)];
        for (line, sources) in sources[..count].chunks_mut(16).enumerate() {
            if let Some(next) = next {
                (0..L).for_each(|lane| prefetch_far(next.page.halves(), lane * length + 16 * line));
            }
            for (at, source) in (16 * line..).zip(sources) {
                let index = index_at(lanes, at);
                let index = select_unpredictable(index < self.len, index as usize, 0);
                *source = &table[index / ENTRIES][index % ENTRIES];
                prefetch_far(std::slice::from_ref(*source), 0);
            }
        }
        let mut entries = [0; lane_length(3)];
        entries.iter_mut().zip(&sources[..count]).for_each(|(entry, &&source)| *entry = source);
        let mut any_listed = false;
        for (at, &entry) in entries[..count].iter().enumerate() {
            let keep = if index_at(lanes, at) < self.len { 0 } else { u32::MAX };
            lanes[at] &= POSITION_MASK | keep;
            lanes[LETTER_LANE * length + at] =
                lanes[LETTER_LANE * length + at] & keep | entry & !keep;
            any_listed |= may_be_listed(entry);
        }
        if any_listed {
            for at in (0..count).filter(|&at| may_be_listed(entries[at])) {
                self.lookup(batch.get(at).slot)
                    .into_iter()
                    .for_each(|letters| batch.set_letters(at, letters));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_that_look_like_a_listed_entry_stay_as_they_are() {
        let listed = Letters::new(0, 1);
        let entries = [LISTED_APART, LISTED_APART, LISTED_APART + 1];
        let mut page = ColumnPage { len: 3, unknowns: vec![(1, listed)], ..ColumnPage::new() };
        page.page.halves_mut()[..3].copy_from_slice(&entries);
        let mut slice = ColumnSlice::default();
        slice.push(page);
        let plain = |bases| Letters { bases, unknown_pairs: 0 };
        let found = [0, 1, 2].map(|slot| slice.lookup(Slot::new(slot, false)).unwrap());
        assert_eq!(found, [plain(entries[0]), listed, plain(entries[2])]);
    }
}
