//! The one stable partition of an iteration: a bucket's words leave it sorted by the letter they
//! inserted, and within a letter by rank, which is the order that the next iteration needs.

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;

use super::active_words::{ActiveWord, Batch, Width};
use super::keys::{Counts, Letter};
use crate::kernel::{self, LETTERS, Partition};
use crate::storage::{FileName, Storage, Tape, TapeWriter};

/// Consecutive words of a batch, with the ranks of their letters in a block.
pub struct Ranked<'a> {
    pub batch: &'a Batch,
    pub first: usize,
    pub ranks: &'a [u16],
    /// A later batch, to be fetched meanwhile.
    pub ahead: &'a Batch,
}

/// The words that have left one bucket, with their ranks in it as positions.
pub struct Outbox<'a> {
    open: [Batch; LETTERS],
    tapes: [TapeWriter<'a, Batch>; LETTERS],
    counts: Counts,
}

impl<'a> Outbox<'a> {
    pub fn new(storage: &'a Storage, width: Width) -> Self {
        Self {
            open: Letter::ALL.map(|_| Batch::new(width, 0)),
            tapes: Letter::ALL.map(|_| TapeWriter::new(storage, FileName::Spare)),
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
        self.tapes[letter].push(batch)
    }

    /// Takes words that a block has ranked. `before` counts the letters in the bucket's earlier
    /// blocks.
    pub fn extend<const L: usize>(
        &mut self,
        cpu: Cpu,
        Ranked { batch, mut first, mut ranks, ahead }: Ranked<'_>,
        bit: u32,
        before: &Counts,
    ) -> Result<()> {
        while !ranks.is_empty() {
            for (letter, &before) in before.iter().enumerate() {
                let open = &mut self.open[letter];
                if open.len > Partition::<L>::FULL || before - open.origin > Batch::SPAN {
                    let closed = open.restart(before);
                    self.keep(letter, closed)?;
                }
            }
            let mut fills = self.open.each_ref().map(|open| open.len);
            let job = Partition::<L> {
                words: batch.page.halves(),
                first,
                ranks,
                ahead: ahead.page.halves(),
                bit,
                offsets: std::array::from_fn(|letter| {
                    (before[letter] - self.open[letter].origin) as u32
                }),
                pages: self.open.each_mut().map(|open| open.page.halves_mut()),
                fills: &mut fills,
            };
            let moved = kernel::partition(cpu, job);
            self.open.iter_mut().zip(fills).for_each(|(open, fill)| open.len = fill);
            first += moved;
            ranks = &ranks[moved..];
        }
        Ok(())
    }

    /// How many words inserted each letter, and those words.
    pub fn finish(mut self) -> Result<(Counts, Vec<Tape<Batch>>)> {
        let mut tapes = Vec::with_capacity(LETTERS);
        for ((open, mut tape), count) in self.open.into_iter().zip(self.tapes).zip(&mut self.counts)
        {
            *count += open.len as u64;
            if open.len > 0 {
                tape.push(open)?;
            }
            tapes.push(tape.finish()?);
        }
        Ok((self.counts, tapes))
    }
}
