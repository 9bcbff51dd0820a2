//! The moving of counters, buckets and runs between ranks.

use std::ops::Range;

use ibb_shared::error::Result;

use super::Engine;
use super::bucket::Bucket;
use super::counter_trees::Tally;
use super::keys::BucketKey;
use super::ownership;
use super::runs::Run;
use super::transfer::{Arrivals, Assembler, post_bucket, post_run};
use crate::ranks::Ranks;
use crate::storage::Storage;

/// A rank exchanges what it has gathered once that is this much.
const ROUND_BYTES: usize = 1 << 18;

/// An all-to-all of any size, in rounds of bounded size.
struct Shuffle<'a> {
    ranks: &'a dyn Ranks,
    outgoing: Vec<Vec<u8>>,
    gathered: usize,
    assemblers: Vec<Assembler<'a>>,
}

impl<'a> Shuffle<'a> {
    fn new(ranks: &'a dyn Ranks, storage: &'a Storage) -> Self {
        let assemblers = (0..ranks.count()).map(|_| Assembler::new(storage, &|_| true)).collect();
        Self { ranks, outgoing: vec![Vec::new(); ranks.count()], gathered: 0, assemblers }
    }

    fn post(&mut self, to: usize, write: &dyn Fn(&mut Vec<u8>)) -> Result<()> {
        let before = self.outgoing[to].len();
        write(&mut self.outgoing[to]);
        self.gathered += self.outgoing[to].len() - before;
        if self.gathered >= ROUND_BYTES {
            self.round(true)?;
        }
        Ok(())
    }

    fn round(&mut self, has_more: bool) -> Result<bool> {
        let accept = &mut |from: usize, messages: &[u8]| self.assemblers[from].accept(messages);
        let any_has_more = self.ranks.exchange(&self.outgoing, has_more, accept)?;
        for buffer in &mut self.outgoing {
            buffer.clear();
            buffer.shrink_to(8 * ROUND_BYTES / self.ranks.count());
        }
        self.gathered = 0;
        Ok(any_has_more)
    }

    fn finish(mut self) -> Result<Arrivals> {
        while self.round(false)? {}
        let mut arrivals = Arrivals::default();
        self.assemblers.into_iter().try_for_each(|assembler| assembler.finish(&mut arrivals))?;
        Ok(arrivals)
    }
}

impl Engine<'_> {
    /// All ranks' tallies, by rising key. Their paces come along.
    pub(super) fn share_tallies(&mut self, mut tallies: Vec<Tally>) -> Result<Vec<Tally>> {
        if self.ranks.count() > 1 {
            let mut numbers = vec![self.workers.pace()];
            for tally in &tallies {
                numbers.push(tally.key.0.into());
                numbers.extend(tally.added);
            }
            let all = self.ranks.share(&numbers)?;
            self.paces = all.iter().map(|numbers| numbers[0]).collect();
            if self.paces.contains(&0) {
                self.paces.fill(0);
            }
            let tally = |&[key, added @ ..]: &[u64; 6]| Tally { key: BucketKey(key as u32), added };
            tallies =
                all.iter().flat_map(|numbers| numbers[1..].as_chunks().0).map(tally).collect();
        }
        tallies.sort_unstable_by_key(|tally| tally.key);
        Ok(tallies)
    }

    /// Evens out the ranks' shares, given the tallies of the last iteration, and sends every run to
    /// the rank that will need it.
    pub(super) fn redistribute(&mut self, last: &[Tally]) -> Result<()> {
        if self.ranks.count() == 1 {
            return Ok(());
        }
        let weights = ownership::weights(&self.trees, self.routing, last);
        let leaving = self.owners.balance(&weights, &self.paces, self.ranks.own());
        self.send_to_owners(&leaving)
    }

    /// Sends these buckets, and all runs addressed to other ranks' buckets, to their owners.
    fn send_to_owners(&mut self, leaving: &[BucketKey]) -> Result<()> {
        if self.ranks.count() == 1 {
            return Ok(());
        }
        let mut shuffle = Shuffle::new(self.ranks, self.storage);
        for &key in leaving {
            post_bucket(
                &mut |write| shuffle.post(self.owners.of(key), write),
                &self.buckets[key.index()].take(),
            )?;
        }
        for run in self.runs.extract_if(.., |run| self.owners.of(run.target) != self.ranks.own()) {
            post_run(&mut |write| shuffle.post(self.owners.of(run.target), write), &run)?;
        }
        self.take_in(shuffle.finish()?);
        Ok(())
    }

    pub(super) fn take_in(&mut self, Arrivals { buckets, mut runs }: Arrivals) {
        self.runs.append(&mut runs);
        for bucket in buckets {
            let index = bucket.key.index();
            self.buckets[index] = bucket;
        }
    }

    /// Gives the leader a group's buckets, by rising key, and their runs.
    pub(super) fn gather(&mut self, group: Range<u32>) -> Result<(Vec<Bucket>, Vec<Run>)> {
        let keys = group.clone().map(BucketKey);
        let own = Some(self.ranks.own()).filter(|_| !self.ranks.is_leader());
        let leaving: Vec<_> =
            keys.clone().filter(|&key| Some(self.owners.give_to_leader(key)) == own).collect();
        self.send_to_owners(&leaving)?;
        let own = keys.filter(|_| self.ranks.is_leader());
        let buckets = own.map(|key| self.buckets[key.index()].take()).collect();
        Ok((buckets, self.runs.extract_if(.., |run| group.contains(&run.target.0)).collect()))
    }
}
