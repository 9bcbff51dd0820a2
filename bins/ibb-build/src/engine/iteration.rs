//! One iteration: each active word inserts a letter, all touched buckets side by side.

use ibb_shared::error::Result;
use ibb_shared::formats::store::EPOCH;

use super::Engine;
use super::counter_trees::Tally;
use super::keys::{BucketKey, Counts, Letter, add};
use super::letters::ColumnSlice;
use super::right_alignment::Feed;
use super::runs::Run;
use super::step::{Outcome, Step};
use super::task::Task;
use crate::storage::{FileName, TapeWriter};

impl Engine<'_> {
    pub(super) fn iteration(&mut self, feed: &mut Feed) -> Result<()> {
        self.refill(feed)?;
        self.start_words(feed)?;
        self.place.fingerprint = feed.fingerprint();

        let tasks = self.tasks()?.into_iter().map(|task| (task.cost(), task)).collect();
        let step = Step {
            storage: self.storage,
            width: self.width,
            workers: self.workers.count(),
            bit: ((self.place.remaining - 1) % EPOCH) as u32,
        };
        let mut outcomes = self.workers.run_paced(tasks, |merger, task| step.run(merger, task))?;
        outcomes
            .sort_unstable_by_key(|done| (done.bucket.key, done.part.map(|part| part.first_row)));

        let own = outcomes.chunk_by(|a, b| a.bucket.key == b.bucket.key).map(|parts| {
            let mut tally = Tally { key: parts[0].bucket.key, added: Counts::default() };
            parts.iter().for_each(|part| add(&mut tally.added, &part.added));
            tally
        });
        let tallies = self.share_tallies(own.collect())?;
        let offsets = self.trees.count_all(&tallies);
        for parts in outcomes.chunk_by_mut(|a, b| a.bucket.key == b.bucket.key) {
            let index = tallies.partition_point(|tally| tally.key < parts[0].bucket.key);
            self.settle(parts, offsets[index])?;
        }
        self.place.remaining -= 1;
        self.place.inserted += self.place.active;
        self.redistribute(&tallies)
    }

    /// Takes out the touched buckets and their words. A bucket that would keep the other workers
    /// waiting is split: that of a repeat, or the first one when many words start at once.
    fn tasks(&mut self) -> Result<Vec<Task>> {
        self.runs.sort_unstable_by_key(|run| run.target);
        let mut tasks = Vec::new();
        while let Some(key) = self.runs.last().map(|run| run.target) {
            let first =
                self.runs.iter().rposition(|run| run.target != key).map_or(0, |other| other + 1);
            let (bucket, runs) = (self.buckets[key.index()].take(), self.runs.split_off(first));
            tasks.push(Task::new(bucket, self.trees.size(key), runs, self.place.active));
        }
        let workers = self.workers.count() as u64;
        let limit = tasks.iter().map(Task::cost).sum::<u64>() / (2 * workers);
        let is_large = |task: &mut Task| workers > 1 && task.parts_wanted(limit) > 1;
        for task in tasks.extract_if(.., is_large).collect::<Vec<_>>() {
            let (key, parts) = (task.bucket.key, task.parts_wanted(limit));
            self.buckets[key.index()] = task.split(parts, self.storage, &mut tasks)?;
        }
        Ok(tasks)
    }

    /// Puts a bucket back, and sends its words on with the `offsets` that the counters give.
    fn settle(&mut self, parts: &mut [Outcome], mut offsets: Counts) -> Result<()> {
        let key = parts[0].bucket.key;
        for Outcome { added, words, letters, .. } in &mut *parts {
            for (letter, batches) in Letter::ALL.into_iter().zip(words.drain(..)) {
                let (words, offset) = (added[letter.index()], offsets[letter.index()]);
                if words > 0 {
                    self.runs.push(Run {
                        offset,
                        ..Run::leaving(self.routing, key, letter, words, batches)
                    });
                }
            }
            add(&mut offsets, letters);
        }
        match parts {
            [Outcome { bucket, part: None, .. }] => self.buckets[key.index()] = bucket.take(),
            _ => self.buckets[key.index()]
                .join(self.storage, parts.iter_mut().map(|part| part.bucket.take()))?,
        }
        Ok(())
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
