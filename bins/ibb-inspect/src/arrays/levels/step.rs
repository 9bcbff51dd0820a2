//! Extends a share of a large level by one letter.
//!
//! The rows go through each stage in batches. A stage is a short loop without unpredictable
//! branches, which asks for the memory that the next one needs. Extension keeps sorted rows sorted,
//! so the rows found for each letter are in order, and the next level passes over the index once.

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::{PageReader, RankIndex};
use ibb_runtime::compiled;
use ibb_runtime::error::Result;

use super::table::{RowSet, Table};

pub const LETTERS: [Symbol; 5] = [Symbol::A, Symbol::C, Symbol::G, Symbol::T, Symbol::N];

/// A batch is full once it has half as many rows, so that one more set always fits.
const BATCH: usize = 128;

/// The rows of `level` that `sets` lead to, in one list for each letter.
pub fn extend(
    index: &RankIndex,
    table: &Table<'_, '_, '_>,
    sets: &[&[RowSet]],
    level: u64,
) -> Result<[Vec<RowSet>; 5]> {
    let room = sets.iter().map(|sets| sets.len()).sum::<usize>() / 2;
    let found = LETTERS.map(|_| Vec::with_capacity(room));
    let mut step =
        Step { index, pages: index.pages().reader()?, table, level, found, overflow: Vec::new() };
    let mut sets = sets.iter().copied().flatten();
    compiled!(|| -> Result<()> {
        // While one batch is extended, the index loads for the next.
        let mut batches = [[0; BATCH]; 2];
        let mut lengths = [0; 2];
        let mut targets = [[0; BATCH]; 5];
        for turn in [0, 1].into_iter().cycle() {
            lengths[turn] = step.gather(&mut sets, &mut batches[turn])?;
            step.extend(&batches[1 - turn][..lengths[1 - turn]], &mut targets)?;
            if lengths[turn] == 0 {
                break;
            }
        }
        Ok(())
    },)?;
    step.flush()?;
    step.found.iter_mut().for_each(Vec::shrink_to_fit);
    Ok(step.found)
}

struct Step<'a, 'b, 'c> {
    index: &'a RankIndex,
    pages: PageReader<'a>,
    table: &'a Table<'a, 'b, 'c>,
    level: u64,
    found: [Vec<RowSet>; 5],
    /// Rows on their way to the table's overflow.
    overflow: Vec<u64>,
}

impl Step<'_, '_, '_> {
    fn flush(&mut self) -> Result<()> {
        self.table.overflow.put_values(self.overflow.drain(..).map(|row| (row, self.level)))
    }

    /// Fills a batch, and returns its length.
    #[inline(always)]
    fn gather<'a>(
        &mut self,
        sets: &mut impl Iterator<Item = &'a RowSet>,
        batch: &mut [u64; BATCH],
    ) -> Result<usize> {
        let mut len = 0;
        while len <= BATCH - 64
            && let Some(&RowSet { word, mut bits }) = sets.next()
        {
            let first = 64 * word;
            let end = len + bits.count_ones() as usize;
            let row = first + u64::from(bits.trailing_zeros() % 64);
            self.index.prefetch(self.pages.at(row)?, row);
            // Two at a time, wanted or not, as most sets of a sparse level have one row or two.
            while len < end {
                for at in [len, len + 1] {
                    batch[at % BATCH] = first + u64::from(bits.trailing_zeros());
                    bits &= bits.wrapping_sub(1);
                }
                len += 2;
            }
            len = end;
        }
        Ok(len)
    }

    #[inline(always)]
    fn extend(&mut self, rows: &[u64], targets: &mut [[u64; BATCH]; 5]) -> Result<()> {
        let letters = if self.index.counts()[Symbol::N as usize] > 0 { 5 } else { 4 };
        for (at, &row) in rows.iter().enumerate() {
            let extended = self.index.extend_all(self.pages.at(row)?, row);
            for (letter, targets) in LETTERS.into_iter().zip(&mut *targets) {
                if letter != Symbol::N || letters == 5 {
                    targets[at % BATCH] = extended[letter as usize];
                    self.table.prefetch(targets[at % BATCH]);
                }
            }
        }
        let mut lengths = [0; 5];
        for (targets, length) in targets.iter_mut().zip(&mut lengths).take(letters) {
            *length = self.keep_unreached(&mut targets[..rows.len()]);
        }
        for letter in 0..letters {
            self.claim(letter, &targets[letter][..lengths[letter]])?;
        }
        // Two threads may both store a row's level here, which does no harm.
        for (targets, length) in targets.iter_mut().zip(lengths) {
            self.table.values.set_all(&mut targets[..length], self.level);
        }
        Ok(())
    }

    /// Moves the rows that have not been reached to the front, and returns their number.
    #[inline(always)]
    fn keep_unreached(&self, rows: &mut [u64]) -> usize {
        let mut kept = 0;
        let mut previous = u64::MAX;
        for at in 0..rows.len() {
            let row = rows[at];
            rows[kept] = row;
            kept += usize::from(!self.table.is_reached(row) & (row != previous));
            previous = row;
        }
        self.table.values.prefetch(&rows[..kept], self.level);
        kept
    }

    /// Adds the rows to the next level, but for any that another thread has just added.
    #[inline(always)]
    fn claim(&mut self, letter: usize, rows: &[u64]) -> Result<()> {
        let Some(&first) = rows.first() else { return Ok(()) };
        let found = &mut self.found[letter];
        let start = found.len();
        found.resize(start + rows.len(), RowSet::default());
        let sets = &mut found[start..];
        let mut last = 0;
        let mut set = RowSet::of(first);
        for next in rows.iter().map(|&row| RowSet::of(row)) {
            let is_new = next.word != set.word;
            last += usize::from(is_new);
            set = RowSet {
                bits: next.bits | std::hint::select_unpredictable(is_new, 0, set.bits),
                ..next
            };
            sets[last] = set;
        }
        found.truncate(start + last + 1);
        found[start..].iter_mut().for_each(|set| *set = self.table.claim(*set));
        if !self.table.values.can_hold(self.level) {
            self.overflow.extend(found[start..].iter().flat_map(|set| set.rows()));
            if self.overflow.len() >= BATCH {
                self.flush()?;
            }
        }
        // A word that two batches share is listed once, which bounds the size of a level.
        let found = &mut self.found[letter];
        if start > 0 && found[start - 1].word == found[start].word {
            found[start - 1].bits |= found.remove(start).bits;
        }
        Ok(())
    }
}
