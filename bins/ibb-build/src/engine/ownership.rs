//! Which rank holds which bucket, and the moving of buckets and runs between ranks.

use std::ops::Range;

use ibb_shared::error::Result;

use super::Engine;
use super::active_words::Run;
use super::bucket::Bucket;
use super::counter_trees::{CounterTrees, Tally};
use super::keys::{BucketKey, Level};
use super::transfer::{Arrivals, Assembler, post_bucket, post_run};
use crate::ranks::Ranks;
use crate::storage::Storage;

/// A rank exchanges what it has gathered once that is this much.
const ROUND_BYTES: usize = 1 << 20;

/// The rank of each bucket. Every rank works this out from the counters, and gets the same.
pub struct Owners {
    ranks: Vec<usize>,
    /// All keys by rising [`Level::affinity`]; each rank holds a stretch of them.
    line: Vec<BucketKey>,
}

impl Owners {
    pub fn all_with_leader(level: Level) -> Self {
        let mut line: Vec<_> = level.keys().collect();
        line.sort_by_key(|&key| level.affinity(key));
        Self { ranks: vec![0; line.len()], line }
    }

    pub fn of(&self, key: BucketKey) -> usize {
        self.ranks.get(key.index()).copied().unwrap_or(usize::MAX)
    }

    /// Divides the line anew into stretches of one size, if that relieves the fullest rank enough
    /// to be worth the move. Returns the keys that moved away from `own`.
    pub fn balance(&mut self, trees: &CounterTrees, ranks: usize, own: usize) -> Vec<BucketKey> {
        // Empty buckets have some weight, so that they are spread before they fill.
        let weight = |key: BucketKey| trees.size(key) + 4096;
        let share = self.line.iter().map(|&key| weight(key)).sum::<u64>().div_ceil(ranks as u64);
        let (mut even, mut before) = (self.ranks.clone(), 0);
        let (mut loads, mut even_loads) = (vec![0; ranks], vec![0; ranks]);
        for &key in &self.line {
            even[key.index()] = ((before + weight(key) / 2) / share) as usize;
            before += weight(key);
            loads[self.of(key)] += weight(key);
            even_loads[even[key.index()]] += weight(key);
        }
        let fullest = |loads: Vec<u64>| loads.into_iter().max().unwrap_or(0);
        if fullest(loads) <= fullest(even_loads) + share / 64 {
            return Vec::new();
        }
        let earlier = std::mem::replace(&mut self.ranks, even);
        let has_left = |key: &BucketKey| earlier[key.index()] == own && self.of(*key) != own;
        self.line.iter().copied().filter(has_left).collect()
    }
}

/// An all-to-all of any size, in rounds of bounded size.
struct Shuffle<'a> {
    ranks: &'a dyn Ranks,
    outgoing: Vec<Vec<u8>>,
    gathered: usize,
    assemblers: Vec<Assembler<'a>>,
}

impl<'a> Shuffle<'a> {
    fn new(
        ranks: &'a dyn Ranks,
        storage: &'a Storage,
        admit: &'a dyn Fn(BucketKey) -> Option<Bucket>,
    ) -> Self {
        let assemblers = (0..ranks.count()).map(|_| Assembler::new(storage, admit)).collect();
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
    /// All ranks' tallies, by rising key.
    pub(super) fn share_tallies(&self, mut tallies: Vec<Tally>) -> Result<Vec<Tally>> {
        if self.ranks.count() > 1 {
            let numbers = tallies
                .iter()
                .flat_map(|tally| [tally.key.0.into()].into_iter().chain(tally.added));
            let all = self.ranks.share(&numbers.collect::<Vec<u64>>())?.concat();
            let tally = |&[key, added @ ..]: &[u64; 6]| Tally { key: BucketKey(key as u32), added };
            tallies = all.as_chunks().0.iter().map(tally).collect();
        }
        tallies.sort_unstable_by_key(|tally| tally.key);
        Ok(tallies)
    }

    pub(super) fn rebalance(&mut self) -> Result<()> {
        if self.ranks.count() == 1 {
            return Ok(());
        }
        let leaving = self.owners.balance(&self.trees, self.ranks.count(), self.ranks.own());
        self.send_to_owners(&leaving)
    }

    /// Sends these buckets, and all runs addressed to other ranks' buckets, to their owners.
    pub(super) fn send_to_owners(&mut self, leaving: &[BucketKey]) -> Result<()> {
        if self.ranks.count() == 1 {
            return Ok(());
        }
        let admit = |key| Some(Bucket::new(key));
        let mut shuffle = Shuffle::new(self.ranks, self.storage, &admit);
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
        let is_away =
            |key: &BucketKey| !self.ranks.is_leader() && self.owners.of(*key) == self.ranks.own();
        let leaving: Vec<_> = keys.clone().filter(is_away).collect();
        keys.clone().for_each(|key| self.owners.ranks[key.index()] = 0);
        self.send_to_owners(&leaving)?;
        let own = keys.filter(|_| self.ranks.is_leader());
        let buckets = own.map(|key| self.buckets[key.index()].take()).collect();
        Ok((buckets, self.runs.extract_if(.., |run| group.contains(&run.target.0)).collect()))
    }
}
