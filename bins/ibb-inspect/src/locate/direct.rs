//! Positions without samples, for a few hits in short sequences. A walk back to the start of the
//! sequence gives the offset, and a walk forward ends at the row that is the sequence's number.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::{PageReader, RankIndex, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use super::hit::Hit;
use crate::indexed::IndexedBwt;

/// Threads take steps from the shared allowance this many at a time.
const STEPS_AT_ONCE: u64 = 64;

pub struct Direct {
    /// By the time these are spent, sampling the whole BWT would have been as cheap.
    steps_left: AtomicI64,
}

impl Direct {
    pub fn new(bwt: &IndexedBwt) -> Self {
        let slowdown = if bwt.index.is_resident() { 64 } else { 512 };
        Self { steps_left: AtomicI64::new((bwt.index.rows() / slowdown).max(1 << 12) as i64) }
    }

    /// Returns `false` if it would take too long.
    pub fn locate(&self, bwt: &IndexedBwt, hits: &mut [Hit], to_come: u64) -> Result<bool> {
        if to_come.saturating_mul(bwt.mean_length()) > self.steps_left.load(Relaxed).max(0) as u64 {
            return Ok(false);
        }
        threads::try_for_each(hits.chunks_mut(16), |hits| {
            let mut pages = bwt.index.pages().reader()?;
            hits.iter_mut().try_for_each(|hit| self.locate_one(&bwt.index, &mut pages, hit))
        })?;
        Ok(self.steps_left.load(Relaxed) > 0)
    }

    fn can_afford(&self, step: u64) -> bool {
        !step.is_multiple_of(STEPS_AT_ONCE)
            || self.steps_left.fetch_sub(STEPS_AT_ONCE as i64, Relaxed) > 0
    }

    fn locate_one(
        &self,
        index: &RankIndex,
        pages: &mut PageReader<'_>,
        hit: &mut Hit,
    ) -> Result<()> {
        let mut row = hit.row;
        let mut offset = 0;
        while self.can_afford(offset) {
            match index.lf(pages.at(row)?, row) {
                (Symbol::Marker, _) => break,
                (_, earlier) => (row, offset) = (earlier, offset + 1),
            }
        }
        let mut row = hit.row;
        let mut length = offset;
        while row >= index.sequences() && self.can_afford(length) {
            row = index.inverse_lf(pages, row)?;
            length += 1;
        }
        hit.position = TextPosition { sequence: row, offset };
        hit.length = length;
        Ok(())
    }
}
