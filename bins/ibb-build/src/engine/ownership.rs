//! Which rank holds which bucket.

use super::counter_trees::{CounterTrees, Tally};
use super::keys::{BucketKey, Letter, Level, Routing};

/// An active word takes about as much memory, and time, as this many symbols of a bucket.
const SYMBOLS_PER_WORD: u64 = 64;
/// Empty buckets have some weight, so that they are spread before they fill.
const EMPTY_WEIGHT: u64 = 4096;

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

    /// Returns the rank that had it.
    pub fn give_to_leader(&mut self, key: BucketKey) -> usize {
        std::mem::take(&mut self.ranks[key.index()])
    }

    /// Divides the line anew into stretches of one weight, if that relieves the fullest rank enough
    /// to be worth the move. Returns the keys that moved away from `own`.
    pub fn balance(&mut self, weights: &[u64], ranks: usize, own: usize) -> Vec<BucketKey> {
        let share = weights.iter().sum::<u64>().div_ceil(ranks as u64);
        let (mut even, mut before) = (self.ranks.clone(), 0);
        let (mut loads, mut even_loads) = (vec![0; ranks], vec![0; ranks]);
        for &key in &self.line {
            let weight = weights[key.index()];
            even[key.index()] = ((before + weight / 2) / share) as usize;
            before += weight;
            loads[self.of(key)] += weight;
            even_loads[even[key.index()]] += weight;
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

/// What each bucket holds, with the words that the last iteration sent on to it.
pub fn weights(trees: &CounterTrees, routing: Routing, last: &[Tally]) -> Vec<u64> {
    let mut weights: Vec<_> =
        routing.level.keys().map(|key| trees.size(key) + EMPTY_WEIGHT).collect();
    for tally in last {
        for (letter, words) in Letter::ALL.into_iter().zip(tally.added) {
            weights[routing.next(tally.key, letter).index()] += SYMBOLS_PER_WORD * words;
        }
    }
    weights
}
