//! One iteration: each active word inserts a letter, all touched buckets side by side.

use ibb_shared::error::Result;
use ibb_shared::formats::store::EPOCH;

use super::Engine;
use super::active_words::{ActiveWord, Position, Width};
use super::bucket::{Body, Bucket};
use super::counter_trees::Tally;
use super::keys::{BucketKey, Letter};
use super::letters::ColumnSlice;
use super::merge::{Merger, Pass};
use super::partition::Outbox;
use super::right_alignment::Feed;
use super::rope::Rope;
use super::runs::{Queue, Run};
use super::window::Window;
use crate::storage::{FileName, Storage, TapeWriter};

/// A bucket and the words that insert into it.
pub struct Task {
    pub bucket: Bucket,
    pub size: u64,
    pub words: u64,
    pub queue: Queue,
}

impl Task {
    pub fn new(bucket: Bucket, size: u64, runs: Vec<Run>, markers: u64) -> Self {
        let words = runs.iter().map(|run| run.words).sum();
        Self { bucket, size, words, queue: Queue::new(runs, markers) }
    }

    /// About the time it takes, in that of one word in a dense bucket.
    fn with_cost(self) -> (u64, Self) {
        let cost =
            if self.bucket.is_sparse() { 24 * self.words } else { self.words + self.size / 128 };
        (cost + 256, self)
    }
}

impl Engine<'_> {
    pub(super) fn iteration(&mut self, feed: &mut Feed) -> Result<()> {
        self.refill(feed)?;
        self.start_words(feed)?;
        self.place.fingerprint = feed.fingerprint();

        self.runs.sort_unstable_by_key(|run| run.target);
        let mut tasks = Vec::new();
        while let Some(key) = self.runs.last().map(|run| run.target) {
            let first =
                self.runs.iter().rposition(|run| run.target != key).map_or(0, |other| other + 1);
            let (bucket, runs) = (self.buckets[key.index()].take(), self.runs.split_off(first));
            tasks
                .push(Task::new(bucket, self.trees.size(key), runs, self.place.active).with_cost());
        }
        let step = Step {
            storage: self.storage,
            width: self.width,
            workers: self.workers.count(),
            bit: ((self.place.remaining - 1) % EPOCH) as u32,
        };
        let mut done = self.workers.run(tasks, |merger, mut task| {
            let outbox = step.insert(merger, &mut task)?.finish()?;
            Ok((task.bucket, outbox))
        })?;

        let own = done.iter().map(|(bucket, (added, _))| Tally { key: bucket.key, added: *added });
        let tallies = self.share_tallies(own.collect())?;
        let offsets = self.trees.count_all(&tallies);
        for (bucket, (added, tapes)) in done.drain(..) {
            let key = bucket.key;
            let offsets = offsets[tallies.partition_point(|tally| tally.key < key)];
            for (letter, batches) in Letter::ALL.into_iter().zip(tapes) {
                let (words, offset) = (added[letter.index()], offsets[letter.index()]);
                if words > 0 {
                    self.runs.push(Run {
                        offset,
                        ..Run::leaving(self.routing, key, letter, words, batches)
                    });
                }
            }
            self.buckets[key.index()] = bucket;
        }
        self.place.remaining -= 1;
        self.place.inserted += self.place.active;
        self.redistribute(&tallies)
    }

    /// At the start of an epoch, gives the active words their next letters.
    fn refill(&mut self, feed: &mut Feed) -> Result<()> {
        let (storage, mut slice) = (self.storage, ColumnSlice::default());
        while slice.advance(feed, self.place.remaining, self.column_memory)? {
            let tasks = self.runs.iter_mut().map(|run| (run.words, &mut run.batches)).collect();
            self.workers.run(tasks, |_, batches| {
                batches.update(storage, |batch, next| slice.refill(batch, next))
            })?;
        }
        Ok(())
    }

    /// Puts the words that start now at the front of the first bucket.
    pub fn start_words(&mut self, feed: &mut Feed) -> Result<()> {
        let is_owner = self.owners.of(BucketKey::FIRST) == self.ranks.own();
        let (mut words, mut batches) = (0, TapeWriter::new(self.storage, FileName::Spare));
        while let Some(batch) = feed.starts(self.place.remaining)? {
            words += batch.len as u64;
            if is_owner {
                batches.push(batch)?;
            }
        }
        self.place.active += words;
        if is_owner && words > 0 {
            self.runs.push(Run {
                target: BucketKey::FIRST,
                order: 0,
                offset: 0,
                words,
                batches: batches.finish()?,
            });
        }
        Ok(())
    }
}

/// What all tasks of an iteration have in common.
struct Step<'a> {
    storage: &'a Storage,
    width: Width,
    workers: usize,
    /// Which of its epoch's letters each word inserts.
    bit: u32,
}

impl<'a> Step<'a> {
    fn insert(&self, merger: &mut Merger, task: &mut Task) -> Result<Outbox<'a>> {
        let Task { bucket, size, words, queue } = task;
        let mut outbox = Outbox::new(self.storage, self.width);
        bucket.adapt(self.storage, *size, *words, self.workers)?;
        if let Body::Sparse(rope) = &mut bucket.body {
            merger.cpu.run(
                #[inline(always)]
                || self.insert_singly(rope, queue, &mut outbox),
            )?;
            return Ok(outbox);
        }
        let old = Window::new(bucket.take_blocks(self.storage)?);
        let mut pass =
            Pass { old, new: bucket.next_generation(self.storage), size: *size + *words };
        match self.width {
            Width::Narrow => merger.insert_letters::<3>(&mut pass, queue, self.bit, &mut outbox)?,
            Width::Wide => merger.insert_letters::<4>(&mut pass, queue, self.bit, &mut outbox)?,
        }
        bucket.body = Body::Dense(pass.new.finish()?);
        Ok(outbox)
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
