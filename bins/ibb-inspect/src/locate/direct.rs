//! Places without samples, for a few hits in short sequences: walk back to the sequence's start,
//! which gives the offset, and forward to its end, whose row is its number.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::error::Result;
use ibb_shared::index::{Page, RankIndex, TextPosition};
use ibb_shared::spill::Reader;
use rayon::prelude::*;

use super::Hit;
use crate::indexed::IndexedBwt;

/// Steps are paid for this many at a time.
const INSTALMENT: u64 = 64;

pub struct Direct {
    /// By the time these are spent, sampling the whole BWT would have been as cheap.
    steps_left: AtomicI64,
}

impl Direct {
    pub fn new(bwt: &IndexedBwt) -> Self {
        let slowdown = if bwt.index.pages().resident().is_some() { 64 } else { 512 };
        Self { steps_left: AtomicI64::new((bwt.index.rows() / slowdown).max(1 << 12) as i64) }
    }

    /// Returns `false` if it would take too long.
    pub fn place(&self, bwt: &IndexedBwt, hits: &mut [Hit], to_come: u64) -> Result<bool> {
        if to_come.saturating_mul(bwt.mean_length()) > self.steps_left.load(Relaxed).max(0) as u64 {
            return Ok(false);
        }
        hits.par_chunks_mut(16).try_for_each(|hits| {
            let mut pages = bwt.index.pages().reader()?;
            hits.iter_mut().try_for_each(|hit| self.place_one(&bwt.index, &mut pages, hit))
        })?;
        Ok(self.steps_left.load(Relaxed) > 0)
    }

    fn can_afford(&self, step: u64) -> bool {
        !step.is_multiple_of(INSTALMENT)
            || self.steps_left.fetch_sub(INSTALMENT as i64, Relaxed) > 0
    }

    fn place_one(
        &self,
        index: &RankIndex,
        pages: &mut Reader<'_, Page>,
        hit: &mut Hit,
    ) -> Result<()> {
        let (mut row, mut offset) = (hit.row, 0);
        while self.can_afford(offset) {
            match index.lf(pages.at(row)?, row) {
                (Symbol::Marker, _) => break,
                (_, earlier) => (row, offset) = (earlier, offset + 1),
            }
        }
        let (mut row, mut length) = (hit.row, offset);
        while row >= index.sequences() && self.can_afford(length) {
            (row, length) = (index.inverse_lf(pages, row)?, length + 1);
        }
        (hit.place, hit.length) = (TextPosition { sequence: row, offset }, length);
        Ok(())
    }
}
