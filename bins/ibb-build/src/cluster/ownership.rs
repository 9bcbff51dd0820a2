//! Which MPI rank holds which bucket. The shares are even in size and work, and are chosen so that a
//! word's next bucket is most often on the same process.

use crate::buckets::keys::{BucketKey, Letter, Level, Routing};
use crate::engine::counter_trees::{BucketCounts, CounterTrees};

/// An active word takes about as much memory, and time, as this many symbols of a bucket.
const SYMBOLS_PER_WORD: u64 = 64;
/// Empty buckets have some weight, so that they are spread before they fill.
const EMPTY_WEIGHT: u64 = 4096;

/// The MPI rank of each bucket. Every process works this out from the counters, and gets the same.
pub struct Owners {
    ranks: Vec<usize>,
    /// All keys by rising [`Level::affinity`]; each MPI rank holds a stretch of them.
    line: Vec<BucketKey>,
}

impl Owners {
    pub fn all_with_leader(level: Level) -> Self {
        let mut line: Vec<_> = level.keys().collect();
        line.sort_by_key(|&key| level.affinity(key));
        Self { ranks: vec![0; line.len()], line }
    }

    pub fn of(&self, key: BucketKey) -> usize {
        self.ranks[key.index()]
    }

    /// Returns the MPI rank that had it.
    pub fn give_to_leader(&mut self, key: BucketKey) -> usize {
        std::mem::take(&mut self.ranks[key.index()])
    }

    /// Divides the line anew into stretches that the processes take equally long over, if that relieves
    /// the slowest enough to be worth the move. Returns the keys that moved away from `own`.
    pub fn balance(&mut self, weights: &[u64], paces: &[u64], own: usize) -> Vec<BucketKey> {
        let shares = shares(weights.iter().sum(), paces);
        let mut even = self.ranks.clone();
        let mut rank = 0;
        let mut room = shares[0] as i64;
        let (mut loads, mut even_loads) = (vec![0; paces.len()], vec![0; paces.len()]);
        for &key in &self.line {
            let weight = weights[key.index()];
            while room < weight as i64 / 2 && rank + 1 < shares.len() {
                rank += 1;
                room += shares[rank] as i64;
            }
            room -= weight as i64;
            even[key.index()] = rank;
            loads[self.of(key)] += weight;
            even_loads[rank] += weight;
        }
        let excess = |loads: &[u64]| {
            loads
                .iter()
                .zip(&shares)
                .map(|(load, share)| load.saturating_sub(*share))
                .max()
                .unwrap_or(0)
        };
        if excess(&loads) <= excess(&even_loads) + shares[0] / 48 {
            return Vec::new();
        }
        let earlier = std::mem::replace(&mut self.ranks, even);
        let has_left = |key: &BucketKey| earlier[key.index()] == own && self.of(*key) != own;
        self.line.iter().copied().filter(has_left).collect()
    }
}

/// A faster process takes more, but at most an eighth above the mean, since memory must be shared too.
/// Whole numbers give every process the same result.
fn shares(total: u64, paces: &[u64]) -> Vec<u64> {
    const ONE: u128 = 1 << 40;
    let speeds = paces.iter().map(|&pace| ONE / u128::from(pace.max(1)));
    let mean = speeds.clone().sum::<u128>() / paces.len() as u128;
    let furthest = speeds.clone().map(|speed| speed.abs_diff(mean)).max().unwrap_or(0);
    let scale = mean.max(8 * furthest).max(1);
    let even = u128::from(total.div_ceil(paces.len() as u64));
    speeds.map(|speed| (even * (scale + speed - mean) / scale) as u64).collect()
}

/// What each bucket holds, with the words that the last iteration sent on to it.
pub fn weights(trees: &CounterTrees, routing: Routing, last: &[BucketCounts]) -> Vec<u64> {
    let mut weights: Vec<_> =
        routing.level.keys().map(|key| trees.size(key) + EMPTY_WEIGHT).collect();
    for bucket in last {
        for (letter, words) in Letter::ALL.into_iter().zip(bucket.added) {
            weights[routing.next(bucket.key, letter).index()] += SYMBOLS_PER_WORD * words;
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_follow_the_paces_within_an_eighth() {
        assert_eq!(shares(9000, &[7, 7, 7]), [3000; 3]);
        assert_eq!(shares(2100, &[100, 110]), [1100, 1000]);
        assert_eq!(shares(3200, &[1, 900, 900, 900]), [900, 766, 766, 766]);
    }

    #[test]
    fn buckets_move_only_for_a_gain() {
        let level = Level::from_bits(6).unwrap();
        let (mut owners, weights) = (Owners::all_with_leader(level), [1000; 64]);
        assert_eq!(owners.balance(&weights, &[100, 100], 0).len(), 32);
        assert_eq!(owners.balance(&weights, &[101, 100], 0), []);
        assert_eq!(owners.balance(&weights, &[200, 100], 0).len(), 4);
        assert_eq!(level.keys().filter(|&key| owners.of(key) == 1).count(), 36);
    }
}
