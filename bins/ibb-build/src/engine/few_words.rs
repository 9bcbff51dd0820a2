//! The first iterations, in which only the longest words are active, perhaps for millions of
//! letters. One thread takes them word by word through ropes, with no task, page or message, so
//! that an iteration costs only what its words cost.

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;
use ibb_shared::formats::store::EPOCH;

use super::Engine;
use super::active_words::{ActiveWord, Batch, Position};
use super::bucket::Body;
use super::counter_trees::Tally;
use super::keys::{BucketKey, Counts, Letter};
use super::letters::ColumnSlice;
use super::right_alignment::Feed;
use super::runs::{Queue, Run};
use crate::storage::{FileName, TapeWriter};

/// A stint ends after about this many insertions, so that signals and checkpoints get their turn.
const STINT: u64 = 1 << 20;

/// The active words: those starting, then one list for each letter last inserted, in sort order.
type Lists = [Vec<(BucketKey, ActiveWord)>; 6];

impl Engine<'_> {
    /// The leader, which owns every bucket so far, does the work; the other ranks then catch up.
    pub(super) fn stint(&mut self, feed: &mut Feed) -> Result<()> {
        if self.ranks.is_leader() {
            let in_ropes = self
                .buckets
                .iter()
                .all(|bucket| bucket.is_sparse() || self.trees.size(bucket.key) == 0);
            self.place.few_words = in_ropes;
            if in_ropes {
                let mut lists = [self.unpack_runs()?, Lists::default()];
                let outcome = Cpu::chosen().run(
                    #[inline(always)]
                    || self.insert_word_by_word(&mut lists, feed),
                );
                // The state stays whole when the store fails, so that it can be saved.
                self.place.fingerprint = feed.fingerprint();
                self.pack_runs(lists).and(outcome)?;
            }
        }
        self.place = super::Place::from_numbers(&self.ranks.share(&self.place.numbers())?[0]);
        feed.skip_to(self.place.remaining)?;
        if !self.place.few_words || self.place.remaining == 0 {
            self.place.few_words = false;
            let leaves = self.routing.level.keys().zip(self.trees.leaves());
            let known = leaves.filter(|(_, added)| **added != Counts::default());
            let tallies =
                self.share_tallies(known.map(|(key, &added)| Tally { key, added }).collect())?;
            if !self.ranks.is_leader() {
                self.trees.count_all(&tallies);
            }
            self.redistribute(&[])?;
        }
        Ok(())
    }

    /// Beyond this, each bucket gets enough words to be worth a task.
    fn few(&self) -> u64 {
        (4 * self.buckets.len() as u64).clamp(1024, 2048)
    }

    #[inline(always)]
    fn insert_word_by_word(&mut self, lists: &mut [Lists; 2], feed: &mut Feed) -> Result<()> {
        let (end, routing) = (self.place.inserted + STINT, self.routing);
        let mut list_of = [0; 5];
        (1..).zip(routing.ascending()).for_each(|(list, letter)| list_of[letter.index()] = list);
        let mut slice = ColumnSlice::default();
        let [mut current, mut next] = lists.each_mut();
        while self.place.remaining > 0 && self.place.inserted < end {
            let has_room = self.storage.has_room(self.place.active as usize / 16);
            if !has_room
                || (feed.has_something_for(self.place.remaining)?
                    && !self.take_delivery(current, feed, &mut slice)?)
            {
                self.place.few_words = false;
                break;
            }
            self.place.remaining -= 1;
            self.place.inserted += self.place.active;
            let bit = (self.place.remaining % EPOCH) as u32;
            for (number, list) in current.iter_mut().enumerate() {
                for &(key, word) in list.iter() {
                    let markers =
                        if key == BucketKey::FIRST && number > 0 { self.place.active } else { 0 };
                    let letter = word.letters.at(bit);
                    let body = &mut self.buckets[key.index()].body;
                    if let Body::Dense(_) = body {
                        *body = Body::Sparse(Box::default());
                    }
                    let Body::Sparse(rope) = body else { continue };
                    // Later words insert above this one, so its rank is already final.
                    let rank = rope.insert(Position(word.position.0 + markers), letter);
                    let position = Position(rank + self.trees.count_one(key, letter));
                    next[list_of[letter.index()]]
                        .push((routing.next(key, letter), ActiveWord { position, ..word }));
                }
                list.clear();
            }
            for (_, word) in &mut next[list_of[Letter::N.index()]] {
                word.position.0 += self.trees.rows_before_unknown();
            }
            std::mem::swap(&mut current, &mut next);
        }
        Ok(())
    }

    /// Takes in new letters and starting words, unless those would be too many.
    #[inline(never)]
    fn take_delivery(
        &mut self,
        lists: &mut Lists,
        feed: &mut Feed,
        slice: &mut ColumnSlice,
    ) -> Result<bool> {
        let remaining = self.place.remaining;
        if feed.starts_exceed(remaining, self.few().saturating_sub(self.place.active))? {
            return Ok(false);
        }
        while slice.advance(feed, remaining, self.column_memory)? {
            for (_, word) in lists.iter_mut().flatten() {
                word.letters = slice.lookup(self.width, word.slot).unwrap_or(word.letters);
            }
        }
        while let Some(batch) = feed.starts(remaining)? {
            self.place.active += batch.len as u64;
            lists[0].extend(batch.iter().map(|word| (BucketKey::FIRST, word)));
        }
        Ok(true)
    }

    fn unpack_runs(&mut self) -> Result<Lists> {
        let mut lists = Lists::default();
        self.runs.sort_unstable_by_key(|run| run.target);
        for run in self.runs.drain(..) {
            let (key, mut queue) = (run.target, Queue::new(vec![run], 0));
            while let Some(batch) = queue.read()? {
                lists[1].extend(batch.iter().map(|word| (key, word)));
            }
        }
        Ok(lists)
    }

    /// Makes one run for each bucket. One of the two sets of lists is empty.
    fn pack_runs(&mut self, lists: [Lists; 2]) -> Result<()> {
        for words in lists.as_flattened().concat().chunk_by(|a, b| a.0 == b.0) {
            let mut batches = TapeWriter::new(self.storage, FileName::Spare);
            let mut batch = Batch::new(self.width, 0);
            for &(_, word) in words {
                batch.push(word).map_or(Ok(()), |closed| batches.push(closed))?;
            }
            batches.push(batch)?;
            let (target, words) = (words[0].0, words.len() as u64);
            self.runs.push(Run { target, order: 1, offset: 0, words, batches: batches.finish()? });
        }
        Ok(())
    }
}
