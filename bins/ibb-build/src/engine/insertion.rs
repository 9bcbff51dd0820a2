//! The work of one task: each word inserts its letter into the bucket, learns that letter's rank,
//! and goes to the partition. A dense bucket is rewritten in one pass, and a rope word by word.

use std::ops::Range;

use ibb_runtime::compiled;
use ibb_runtime::error::Result;

use super::partition::{Outbox, Ranked};
use super::task::{Part, Task};
use crate::buckets::bucket::{Body, Bucket};
use crate::buckets::keys::{Counts, Position};
use crate::buckets::merge::Merger;
use crate::buckets::rope::Rope;
use crate::buckets::window::Window;
use crate::kernels::{BLOCK_SYMBOLS, LETTER_LANE, LETTERS, POSITION_LANE};
use crate::storage::{FileName, SpillList, SpillWriter, Storage};
use crate::words::batch::{ActiveWord, Batch, Width};
use crate::words::list::Arrivals;

/// How many batches lie between the one in use and the one being fetched.
const BATCHES_AHEAD: usize = 3;

/// What all tasks of an iteration have in common.
pub struct Insertion<'a> {
    pub storage: &'a Storage,
    pub width: Width,
    pub workers: usize,
    /// Which of its epoch's letters each word inserts.
    pub bit: u32,
}

/// What a task leaves.
pub struct Outcome {
    pub bucket: Bucket,
    pub was_sparse: bool,
    /// Above 0 for a later part of a bucket.
    pub first_row: u64,
    /// Its count of each letter, which must be added to the ranks in the next part.
    pub letters: Counts,
    /// The words that inserted each letter, and their numbers.
    pub words: [SpillList<Batch>; LETTERS],
    pub added: Counts,
}

/// The batches with words in the current block, and which of their words those are.
type Held = Vec<(Batch, Range<usize>)>;

impl Insertion<'_> {
    pub fn run(&self, merger: &mut Merger, mut task: Task) -> Result<Outcome> {
        let mut outbox = Outbox::new(self.storage, self.width);
        let mut letters = Counts::default();
        let mut queue = Arrivals::new(std::mem::take(&mut task.lists));
        let was_sparse = task.bucket.is_sparse();
        if task.part.is_none() {
            task.bucket.adapt(self.storage, task.size, task.words, self.workers)?;
        }
        match &mut task.bucket.body {
            Body::Sparse(rope) => compiled!(merger.kernels.cpu(), || self.insert_singly(
                rope,
                &mut queue,
                &mut outbox
            ))?,
            Body::Dense(_) => letters = self.pass(merger, &mut task, &mut queue, &mut outbox)?,
        }
        let (added, words) = outbox.finish()?;
        let first_row = task.part.map_or(0, |part| part.first_row);
        Ok(Outcome { bucket: task.bucket, was_sparse, first_row, letters, words, added })
    }

    /// Returns the count of each letter, which is valid only if the last block is full.
    fn pass(
        &self,
        merger: &mut Merger,
        task: &mut Task,
        queue: &mut Arrivals,
        outbox: &mut Outbox<'_>,
    ) -> Result<Counts> {
        let Part { first_row, first_old_symbol } = task.part.unwrap_or(Part::FIRST);
        let mut old = Window::new(task.bucket.take_blocks(self.storage)?, first_old_symbol);
        let mut new = match task.part {
            Some(_) => SpillWriter::new(self.storage, FileName::Spare),
            None => task.bucket.next_generation(self.storage),
        };
        let mut before = Counts::default();
        let mut held = Held::new();
        let end = first_row + task.size + task.words;
        for start in (first_row..end).step_by(BLOCK_SYMBOLS) {
            let len = (end - start).min(BLOCK_SYMBOLS as u64);
            self.collect(merger, &mut held, queue, start..start + len)?;
            let (block, totals) = merger.merge_block(&mut old, len as usize)?;
            new.push(block)?;

            let mut later =
                held.iter().map(|(batch, _)| batch).chain(queue.upcoming()).skip(BATCHES_AHEAD);
            let mut first_insertion = 0;
            for (batch, words) in &held {
                let ahead = later.next().unwrap_or(batch);
                let ranked = Ranked { batch, words: words.clone(), first_insertion, ahead };
                outbox.extend(merger, ranked, &before)?;
                first_insertion += words.len();
            }
            drop(later);
            held.retain(|(batch, words)| words.end < batch.len);
            before.iter_mut().zip(totals).for_each(|(before, total)| *before += u64::from(total));
        }
        task.bucket.body = Body::Dense(new.finish()?);
        Ok(before)
    }

    /// Gives the merger the letters of the words that insert into `rows`.
    fn collect(
        &self,
        merger: &mut Merger,
        held: &mut Held,
        queue: &mut Arrivals,
        rows: Range<u64>,
    ) -> Result<()> {
        merger.insertions.clear();
        let mut unfinished = held.pop().map(|(batch, words)| (batch, words.end));
        loop {
            let (batch, first) = match unfinished.take() {
                Some(unfinished) => unfinished,
                None => match queue.read()? {
                    Some(batch) => (batch, 0),
                    None => return Ok(()),
                },
            };
            let shift = batch.origin.wrapping_sub(rows.start) as u16;
            let end = rows.end.saturating_sub(batch.origin).min(u32::MAX.into()) as u32;
            let positions = batch.lane(POSITION_LANE, first..batch.len);
            let bases = batch.lane(LETTER_LANE, first..batch.len);
            let count = compiled!(merger.kernels.cpu(), || merger
                .insertions
                .extend(positions, bases, shift, end, self.bit));
            let is_used_up = first + count == batch.len;
            held.push((batch, first..first + count));
            if !is_used_up {
                return Ok(());
            }
        }
    }

    #[inline(always)]
    fn insert_singly(
        &self,
        rope: &mut Rope,
        queue: &mut Arrivals,
        outbox: &mut Outbox<'_>,
    ) -> Result<()> {
        const TOGETHER: usize = 12;
        while let Some(batch) = queue.read()? {
            for index in 0..batch.len {
                if index % TOGETHER == 0 {
                    for (unplaced, ahead) in (0..).zip(index..batch.len.min(index + TOGETHER)) {
                        let word = batch.get(ahead);
                        rope.prefetch(word.position.0 - unplaced, word.letter(self.bit));
                    }
                }
                let word = batch.get(index);
                let letter = word.letter(self.bit);
                let position = Position(rope.insert(word.position, letter)?);
                outbox.push(letter, ActiveWord { position, ..word })?;
            }
        }
        Ok(())
    }
}
