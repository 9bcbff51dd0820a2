//! What the search has found so far: which rows it has reached, and at which level.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ibb_runtime::cpu::prefetch;
use ibb_runtime::spill::Shuffle;

use super::values::Values;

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

pub struct Table<'a, 'b, 'c> {
    /// A bit for each row. Those past the last row are set.
    reached: Vec<AtomicU64>,
    pub values: Values,
    /// Takes the rows and levels that `values` has no room for.
    pub overflow: &'a Shuffle<'b, 'c>,
}

impl<'a, 'b, 'c> Table<'a, 'b, 'c> {
    pub fn new(rows: u64, values: Values, overflow: &'a Shuffle<'b, 'c>) -> Self {
        let reached = (0..=rows / 64).map(|_| AtomicU64::new(0)).collect();
        let table = Self { reached, values, overflow };
        table.claim(RowSet { word: rows / 64, bits: u64::MAX << (rows % 64) });
        table
    }

    pub fn finish(self) -> Values {
        self.values
    }

    /// Says that the `count` rows not yet reached all have levels beyond a byte.
    pub fn pass_small_levels(&mut self, count: u64) {
        self.values.add_medium(self.reached.iter().map(|word| !word.load(Relaxed)), count);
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
}
