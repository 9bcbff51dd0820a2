//! What the search has found so far: which rows it has reached, and at which level.

use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use ibb_shared::cpu::prefetch;
use ibb_shared::error::Result;

use crate::arrays::shuffle::Inlet;

/// Some of 64 consecutive rows. A level is a list of these, which is small whether it has few rows
/// or a third of all.
#[derive(Clone, Copy, Default)]
pub struct RowSet {
    /// The first of the 64 rows, divided by 64.
    pub word: u64,
    pub bits: u64,
}

impl RowSet {
    #[inline(always)]
    pub fn of(row: u64) -> Self {
        Self { word: row / 64, bits: 1 << (row % 64) }
    }

    #[inline(always)]
    pub fn rows(self) -> impl Iterator<Item = u64> {
        let mut bits = self.bits;
        std::iter::from_fn(move || {
            let row = (bits != 0).then(|| 64 * self.word + u64::from(bits.trailing_zeros()))?;
            bits &= bits - 1;
            Some(row)
        })
    }
}

pub struct Table<'a, 'b> {
    /// A bit for each row, and one for the boundary after the last.
    reached: Vec<AtomicU64>,
    /// Each row's level if that fits; empty if there is no memory for it.
    small: &'a [AtomicU8],
    /// All other levels but 0.
    large: Inlet<'a, 'b>,
}

impl<'a, 'b> Table<'a, 'b> {
    pub fn new(rows: u64, small: &'a [AtomicU8], large: Inlet<'a, 'b>) -> Self {
        let reached = (0..=rows / 64).map(|_| AtomicU64::new(0)).collect();
        let table = Self { reached, small, large };
        table.claim(RowSet::of(rows));
        table
    }

    #[inline(always)]
    pub fn prefetch(&self, row: u64) {
        prefetch(&self.reached, row as usize / 64);
    }

    #[inline(always)]
    pub fn is_reached(&self, row: u64) -> bool {
        self.reached[row as usize / 64].load(Relaxed) >> (row % 64) & 1 == 1
    }

    /// Marks the rows as reached, and returns those of them that no thread had reached before.
    #[inline(always)]
    pub fn claim(&self, set: RowSet) -> RowSet {
        RowSet {
            bits: set.bits & !self.reached[set.word as usize].fetch_or(set.bits, Relaxed),
            ..set
        }
    }

    /// Marks a row as reached, for a thread that works alone.
    #[inline(always)]
    pub fn mark(&self, row: u64) {
        let word = &self.reached[row as usize / 64];
        word.store(word.load(Relaxed) | 1 << (row % 64), Relaxed);
    }

    /// Where a level goes if it fits in a byte, and the byte.
    #[inline(always)]
    pub fn small_for(&self, level: u64) -> Option<(&[AtomicU8], u8)> {
        Some((self.small, u8::try_from(level).ok().filter(|_| !self.small.is_empty())?))
    }

    /// Records the levels of rows that the caller has claimed.
    #[inline]
    pub fn record(&self, entries: impl IntoIterator<Item = (u64, u64)>) -> Result<()> {
        self.large.put(entries.into_iter().filter(|&(row, level)| {
            self.small_for(level)
                .map(|(small, byte)| small[row as usize].store(byte, Relaxed))
                .is_none()
        }))
    }

    pub fn close(self) -> Result<()> {
        self.large.close()
    }
}
