//! The insertions of one task, into a rope or in a pass over blocks.

use ibb_shared::error::Result;

use super::active_words::{ActiveWord, Batch, Position, Width};
use super::bucket::{Body, Bucket};
use super::keys::Counts;
use super::merge::{Merger, Pass};
use super::partition::Outbox;
use super::rope::Rope;
use super::runs::Queue;
use super::task::{Part, Task};
use super::window::Window;
use crate::storage::{FileName, Storage, Tape, TapeWriter};

/// What all tasks of an iteration have in common.
pub struct Step<'a> {
    pub storage: &'a Storage,
    pub width: Width,
    pub workers: usize,
    /// Which of its epoch's letters each word inserts.
    pub bit: u32,
}

/// What a task leaves.
pub struct Outcome {
    pub bucket: Bucket,
    pub part: Option<Part>,
    /// For a part that another follows: all its letters, by which the ranks there are too low.
    pub letters: Counts,
    /// The words that inserted each letter, and their numbers.
    pub words: Vec<Tape<Batch>>,
    pub added: Counts,
}

impl Step<'_> {
    pub fn run(&self, merger: &mut Merger, mut task: Task) -> Result<Outcome> {
        let (mut outbox, mut letters) = (Outbox::new(self.storage, self.width), Counts::default());
        if task.part.is_none() {
            task.bucket.adapt(self.storage, task.size, task.words, self.workers)?;
        }
        match &mut task.bucket.body {
            Body::Sparse(rope) => merger.cpu.run(
                #[inline(always)]
                || self.insert_singly(rope, &mut task.queue, &mut outbox),
            )?,
            Body::Dense(_) => letters = self.pass(merger, &mut task, &mut outbox)?,
        }
        let (added, words) = outbox.finish()?;
        Ok(Outcome { bucket: task.bucket, part: task.part, letters, words, added })
    }

    fn pass(
        &self,
        merger: &mut Merger,
        task: &mut Task,
        outbox: &mut Outbox<'_>,
    ) -> Result<Counts> {
        let Task { bucket, size, words, queue, part } = task;
        let Part { first_row, first_old_symbol } = part.unwrap_or_default();
        let mut pass = Pass {
            old: Window::new(bucket.take_blocks(self.storage)?, first_old_symbol),
            new: match part {
                Some(_) => TapeWriter::new(self.storage, FileName::Spare),
                None => bucket.next_generation(self.storage),
            },
            rows: first_row..first_row + *size + *words,
        };
        let letters = match self.width {
            Width::Narrow => merger.insert_letters::<3>(&mut pass, queue, self.bit, outbox)?,
            Width::Wide => merger.insert_letters::<4>(&mut pass, queue, self.bit, outbox)?,
        };
        bucket.body = Body::Dense(pass.new.finish()?);
        Ok(letters)
    }

    #[inline(always)]
    fn insert_singly(
        &self,
        rope: &mut Rope,
        queue: &mut Queue,
        outbox: &mut Outbox<'_>,
    ) -> Result<()> {
        const TOGETHER: usize = 12;
        while let Some(batch) = queue.read()? {
            for index in 0..batch.len {
                if index % TOGETHER == 0 {
                    for (unplaced, ahead) in (0..).zip(index..batch.len.min(index + TOGETHER)) {
                        let word = batch.get(ahead);
                        rope.prefetch(word.position.0 - unplaced, word.letters.at(self.bit));
                    }
                }
                let word = batch.get(index);
                let letter = word.letters.at(self.bit);
                let position = Position(rope.insert(word.position, letter));
                outbox.push(letter, ActiveWord { position, ..word })?;
            }
        }
        Ok(())
    }
}
