//! Keeps the engine's state spread over the MPI ranks: shares the counters, and moves buckets and
//! word lists to their owners.

use std::collections::BTreeMap;
use std::ops::Range;

use ibb_runtime::error::Result;

use super::ownership::{self, Owners};
use super::processes::Cluster;
use super::transfer::{Assembler, post_bucket, post_list};
use crate::buckets::keys::{BucketKey, Level};
use crate::engine::State;
use crate::engine::counter_trees::BucketCounts;
use crate::words::list::WordList;

/// A message is sent once it has this size, which keeps it in the cache on both sides.
const MESSAGE_BYTES: usize = 1 << 17;

pub struct Distribution<'a> {
    pub cluster: &'a dyn Cluster,
    owners: Owners,
    /// How long each process has lately taken over a unit of work; all 0 until each has said.
    paces: Vec<u64>,
}

impl<'a> Distribution<'a> {
    /// To begin with, the leader owns every bucket.
    pub fn new(cluster: &'a dyn Cluster, level: Level) -> Self {
        Self { cluster, owners: Owners::all_with_leader(level), paces: vec![0; cluster.count()] }
    }

    pub fn owns(&self, key: BucketKey) -> bool {
        self.owners.of(key) == self.cluster.own()
    }

    /// The counts of all processes, by rising key. Their paces come along.
    pub fn share_counts(&mut self, own: Vec<BucketCounts>, pace: u64) -> Vec<BucketCounts> {
        const PACE: u64 = u64::MAX;
        if self.cluster.count() == 1 {
            return own;
        }
        let mut numbers = vec![PACE, pace, 0, 0, 0, 0];
        for bucket in own {
            numbers.push(bucket.key.0.into());
            numbers.extend(bucket.added);
        }
        let mut counts = Vec::new();
        self.paces.clear();
        for &[key, added @ ..] in self.cluster.gather(&numbers).as_chunks::<6>().0 {
            match key {
                PACE => self.paces.push(added[0]),
                key => counts.push(BucketCounts { key: BucketKey(key as u32), added }),
            }
        }
        if self.paces.contains(&0) {
            self.paces.fill(0);
        }
        counts.sort_unstable_by_key(|bucket| bucket.key);
        counts
    }

    /// Evens out the shares, given the counts of the last iteration, and sends every word list to
    /// the process that will need it.
    pub fn rebalance(&mut self, state: &mut State<'_>, last: &[BucketCounts]) -> Result<()> {
        if self.cluster.count() == 1 {
            return Ok(());
        }
        let weights = ownership::weights(&state.trees, state.routing, last);
        let leaving = self.owners.balance(&weights, &self.paces, self.cluster.own());
        self.send_to_owners(state, leaving)
    }

    /// After a checkpoint was read: `held` are the buckets that were in this process's parts.
    pub fn spread_restored(
        &mut self,
        state: &mut State<'_>,
        mut held: Vec<BucketKey>,
    ) -> Result<()> {
        if !state.stage.few_words {
            let weights = ownership::weights(&state.trees, state.routing, &[]);
            self.owners.balance(&weights, &self.paces, self.cluster.own());
        }
        held.retain(|&key| !self.owns(key));
        self.send_to_owners(state, held)
    }

    /// Gives the leader a group of finished buckets.
    pub fn collect(&mut self, state: &mut State<'_>, group: Range<u32>) -> Result<()> {
        let own = Some(self.cluster.own()).filter(|_| !self.cluster.is_leader());
        let leaving = group
            .map(BucketKey)
            .filter(|&key| Some(self.owners.give_to_leader(key)) == own)
            .collect();
        self.send_to_owners(state, leaving)
    }

    /// Sends away these buckets, and all word lists that are addressed to others' buckets.
    fn send_to_owners(&self, state: &mut State<'_>, buckets: Vec<BucketKey>) -> Result<()> {
        if self.cluster.count() == 1 {
            return Ok(());
        }
        let mut outgoing = BTreeMap::<usize, (Vec<BucketKey>, Vec<WordList>)>::new();
        for key in buckets {
            outgoing.entry(self.owners.of(key)).or_default().0.push(key);
        }
        for list in state.lists.extract_if(.., |list| !self.owns(list.target)) {
            outgoing.entry(self.owners.of(list.target)).or_default().1.push(list);
        }
        // Each begins with the next process, so that they do not all wait for the same one.
        let later = outgoing.split_off(&self.cluster.own());

        let empty = Assembler::new(state);
        let mut assemblers = BTreeMap::new();
        let accept = &mut |from, message: &[u8]| {
            assemblers.entry(from).or_insert_with(|| empty.another()).accept(message)
        };
        let mut message = Vec::new();
        for (to, (buckets, lists)) in later.into_iter().chain(outgoing) {
            let post = &mut |write: &dyn Fn(&mut Vec<u8>)| {
                if message.len() >= MESSAGE_BYTES {
                    self.cluster.send(to, &message, accept)?;
                    message.clear();
                }
                write(&mut message);
                Ok(())
            };
            buckets
                .iter()
                .try_for_each(|key| post_bucket(post, &state.buckets[key.index()].take()))?;
            lists.into_iter().try_for_each(|list| post_list(post, &list))?;
            self.cluster.send(to, &message, accept)?;
            message.clear();
        }
        self.cluster.finish_sending(accept)?;
        assemblers.into_values().try_for_each(|assembler| assembler.finish(state).map(drop))
    }
}
