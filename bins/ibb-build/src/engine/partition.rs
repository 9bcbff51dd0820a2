//! The one stable partition of an iteration: a bucket's words leave it sorted by the letter they
//! inserted, and within a letter by rank, which is the order that the next iteration needs.

use std::ops::Range;

use ibb_runtime::error::Result;

use crate::buckets::keys::{Counts, Letter};
use crate::buckets::merge::Merger;
use crate::kernels::{LETTERS, Partition};
use crate::storage::{FileName, SpillList, SpillWriter, Storage};
use crate::words::batch::{ActiveWord, Batch, Width};

/// Consecutive words of a batch, whose letters the merger has just ranked in a block.
pub struct Ranked<'a> {
    pub batch: &'a Batch,
    pub words: Range<usize>,
    /// Where they begin among the block's insertions.
    pub first_insertion: usize,
    /// A later batch, to be fetched meanwhile.
    pub ahead: &'a Batch,
}

/// The words that have left one bucket, with their ranks in it as positions.
pub struct Outbox<'a> {
    open: [Batch; LETTERS],
    lists: [SpillWriter<'a, Batch>; LETTERS],
    counts: Counts,
}

impl<'a> Outbox<'a> {
    pub fn new(storage: &'a Storage, width: Width) -> Self {
        Self {
            open: Letter::ALL.map(|_| Batch::new(width, 0)),
            lists: Letter::ALL.map(|_| SpillWriter::new(storage, FileName::Spare)),
            counts: Counts::default(),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, letter: Letter, word: ActiveWord) -> Result<()> {
        let closed = self.open[letter.index()].push(word);
        self.keep(letter.index(), closed)
    }

    #[inline(always)]
    fn keep(&mut self, letter: usize, closed: Option<Batch>) -> Result<()> {
        let Some(batch) = closed else { return Ok(()) };
        self.counts[letter] += batch.len as u64;
        self.lists[letter].push(batch)
    }

    /// Takes words that a block has ranked. `before` counts the letters in the bucket's earlier
    /// blocks.
    pub fn extend(&mut self, merger: &Merger, ranked: Ranked<'_>, before: &Counts) -> Result<()> {
        match ranked.batch.width {
            Width::Narrow => self.extend_lanes::<3>(merger, ranked, before),
            Width::Wide => self.extend_lanes::<4>(merger, ranked, before),
        }
    }

    fn extend_lanes<const L: usize>(
        &mut self,
        merger: &Merger,
        ranked: Ranked<'_>,
        before: &Counts,
    ) -> Result<()> {
        let Ranked { batch, mut words, mut first_insertion, ahead } = ranked;
        while !words.is_empty() {
            let (mut fills, mut offsets) = ([0; LETTERS], [0; LETTERS]);
            for (letter, &before) in before.iter().enumerate() {
                let open = &mut self.open[letter];
                if open.len > Partition::<L>::FULL || before - open.origin > Batch::SPAN {
                    let closed = open.restart(before);
                    self.keep(letter, closed)?;
                }
                let open = &self.open[letter];
                fills[letter] = open.len;
                offsets[letter] = (before - open.origin) as u32;
            }
            let moved = merger.kernels.partition(Partition::<L> {
                words: batch.page.halves(),
                first: words.start,
                count: words.len(),
                insertions: &merger.insertions,
                first_insertion,
                ahead: ahead.page.halves(),
                offsets,
                pages: self.open.each_mut().map(|open| open.page.halves_mut()),
                fills: &mut fills,
            });
            self.open.iter_mut().zip(fills).for_each(|(open, fill)| open.len = fill);
            words.start += moved;
            first_insertion += moved;
        }
        Ok(())
    }

    /// How many words inserted each letter, and those words.
    pub fn finish(mut self) -> Result<(Counts, [SpillList<Batch>; LETTERS])> {
        let mut lists: [SpillList<Batch>; LETTERS] = Default::default();
        for (letter, (open, mut list)) in self.open.into_iter().zip(self.lists).enumerate() {
            self.counts[letter] += open.len as u64;
            if open.len > 0 {
                list.push(open)?;
            }
            lists[letter] = list.finish()?;
        }
        Ok((self.counts, lists))
    }
}
