//! The engine's state between two iterations, taken out and put back.

use ibb_shared::error::Result;

use super::bucket::Bucket;
use super::counter_trees::Tally;
use super::keys::{Counts, Level};
use super::ownership;
use super::transfer::{Arrivals, Assembler, Post, post_bucket, post_run};
use super::{Engine, Place};

/// The small part of the state. The buckets and runs follow in any number of streams.
pub struct Outline {
    pub level: Level,
    pub place: Place,
    pub bucket_counts: Vec<Counts>,
}

impl Place {
    pub fn numbers(self) -> [u64; 5] {
        [self.remaining, self.active, self.inserted, self.few_words.into(), self.fingerprint]
    }

    pub fn from_numbers(numbers: &[u64]) -> Self {
        let &[remaining, active, inserted, few_words, fingerprint] =
            numbers.first_chunk().unwrap_or(&[0; 5]);
        Self { remaining, active, inserted, few_words: few_words == 1, fingerprint }
    }
}

/// Hands a stream's messages to its argument.
pub type ReadStream<'a> =
    &'a mut dyn FnMut(usize, &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;

impl Engine<'_> {
    /// Only the leader's is always complete.
    pub fn outline(&self) -> Outline {
        Outline {
            level: self.routing.level,
            place: self.place,
            bucket_counts: self.trees.leaves().to_vec(),
        }
    }

    /// Posts this rank's buckets and runs.
    pub fn save(&self, post: Post<'_>) -> Result<()> {
        let holds = |bucket: &&Bucket| {
            self.owners.of(bucket.key) == self.ranks.own() && self.trees.size(bucket.key) > 0
        };
        self.buckets.iter().filter(holds).try_for_each(|bucket| post_bucket(post, bucket))?;
        self.runs.iter().try_for_each(|run| post_run(post, run))
    }

    /// Fills a new engine. Each rank picks its share from all streams, so the number of ranks may
    /// differ from that which saved them.
    pub fn restore(
        &mut self,
        outline: &Outline,
        streams: usize,
        read: ReadStream<'_>,
    ) -> Result<()> {
        self.place = outline.place;
        if self.ranks.is_leader() || !self.place.few_words {
            let counts = self.routing.level.keys().zip(&outline.bucket_counts);
            self.trees
                .count_all(&counts.map(|(key, &added)| Tally { key, added }).collect::<Vec<_>>());
        }
        if !self.place.few_words {
            let weights = ownership::weights(&self.trees, self.routing, &[]);
            self.owners.balance(&weights, &self.paces, self.ranks.own());
        }
        let admit = |key| self.owners.of(key) == self.ranks.own();
        let mut arrivals = Arrivals::default();
        for stream in 0..streams {
            let mut assembler = Assembler::new(self.storage, &admit);
            read(stream, &mut |messages| assembler.accept(messages))?;
            assembler.finish(&mut arrivals)?;
        }
        self.take_in(arrivals);
        Ok(())
    }
}
