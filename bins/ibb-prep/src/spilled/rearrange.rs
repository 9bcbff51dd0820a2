//! Puts words in a new order without random access: their letters travel through the sorter.

use ibb_shared::dna::symbols::Planes;
use ibb_shared::error::Result;

use crate::budget::Budget;
use crate::collection::{Builder, Collection, Cursor, Word};
use ibb_shared::spill::Sorter;

/// A record's second number is the offset in the word of its up to 64 letters, above their count
/// and these two bits.
const BEGINS_SEQUENCE: u64 = 1;
const ENDS_WORD: u64 = 2;

pub struct Rearranger<'a> {
    source: Cursor<'a>,
    sorter: Sorter<5>,
    budget: &'a Budget,
}

impl<'a> Rearranger<'a> {
    pub fn new(source: &'a Collection, budget: &'a Budget) -> Self {
        Self { source: source.cursor(), sorter: budget.sorter(), budget }
    }

    /// Words come in the order of the text, each with a rank of its own.
    pub fn push(&mut self, rank: u64, word: Word) -> Result<()> {
        for offset in (0..word.length.max(1)).step_by(64) {
            let Planes { low, high, special } = self.source.window(word.start + offset)?;
            let left = word.length - offset;
            let flags = u64::from(word.begins_sequence) * BEGINS_SEQUENCE
                + u64::from(left <= 64) * ENDS_WORD;
            self.sorter.push([
                rank,
                offset << 9 | left.min(64) << 2 | flags,
                low,
                high,
                special,
            ])?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Collection> {
        let mut builder = Builder::new(self.budget.share, &self.budget.scratch);
        self.sorter.drain("rearranging", |[_, place, low, high, special]| {
            builder.push_letters(Planes { low, high, special }, (place >> 2 & 0x7f) as usize)?;
            if place & ENDS_WORD != 0 {
                builder.end_word(place & BEGINS_SEQUENCE != 0)?;
            }
            Ok(())
        })?;
        builder.finish()
    }
}
