//! The counter trees, which turn a rank within a bucket into a position in the next bucket.
//!
//! One array in Eytzinger order holds the paper's four trees, with their roots at 4 to 7 and three
//! nodes above that join them. An inner node counts the letters in its left subtree, and a leaf
//! those in its bucket.
//!
//! All rows that a base leads to from four sibling buckets lie in one bucket, so a base's next
//! position is its count in the earlier siblings plus its rank. All rows of `N` lie in one bucket,
//! so `N` is counted across the whole tree, and follows that bucket's other rows.

use crate::buckets::keys::{BucketKey, Counts, Letter, Routing, add};

/// The letters that one iteration inserted into one bucket.
#[derive(Clone, Copy, Debug)]
pub struct BucketCounts {
    pub key: BucketKey,
    pub added: Counts,
}

pub struct CounterTrees {
    routing: Routing,
    nodes: Vec<Counts>,
}

impl CounterTrees {
    pub fn new(routing: Routing) -> Self {
        Self { routing, nodes: vec![Counts::default(); 2 * routing.level.buckets()] }
    }

    #[inline(always)]
    fn first_leaf(&self) -> usize {
        self.nodes.len() / 2
    }

    /// The letters in each bucket.
    #[inline(always)]
    pub fn leaves(&self) -> &[Counts] {
        &self.nodes[self.first_leaf()..]
    }

    /// The letters in each bucket that has any.
    pub fn filled(&self) -> Vec<BucketCounts> {
        let all = self.routing.level.keys().zip(self.leaves());
        let all = all.map(|(key, &added)| BucketCounts { key, added });
        all.filter(|bucket| bucket.added != Counts::default()).collect()
    }

    pub fn size(&self, key: BucketKey) -> u64 {
        self.leaves()[key.index()].iter().sum()
    }

    /// The rows that precede those of `N` in their bucket.
    #[inline(always)]
    pub fn rows_before_unknown(&self) -> u64 {
        let letter = self.routing.before_unknown().index();
        self.nodes[self.nodes.len() - 4..].iter().map(|counts| counts[letter]).sum()
    }

    /// Counts one insertion, and returns what its rank must be raised by. For `N` the caller adds
    /// [`Self::rows_before_unknown`] once the iteration is complete.
    #[inline(always)]
    pub fn count_one(&mut self, key: BucketKey, letter: Letter) -> u64 {
        let mut node = self.first_leaf() + key.index();
        self.nodes[node][letter.index()] += 1;
        let mut everywhere = 0;
        let mut among_siblings = 0;
        for height in 0..self.routing.level.bits() {
            let is_right = node as u64 & 1;
            node /= 2;
            let left = &mut self.nodes[node][letter.index()];
            everywhere += *left * is_right;
            *left += 1 - is_right;
            if height == 1 {
                among_siblings = everywhere;
            }
        }
        if letter == Letter::N { everywhere } else { among_siblings }
    }

    /// Counts a whole iteration, given by rising key. Returns for each of its buckets what the
    /// ranks of each letter must be raised by. Untouched subtrees are not visited.
    pub fn count_all(&mut self, touched: &[BucketCounts]) -> Vec<Counts> {
        let mut offsets = Vec::with_capacity(touched.len());
        self.descend(1, self.routing.level.bits(), touched, Counts::default(), &mut offsets);
        let before_unknown = self.rows_before_unknown();
        offsets.iter_mut().for_each(|offsets| offsets[Letter::N.index()] += before_unknown);
        offsets
    }

    /// Returns the sum of the counts. `accumulator` counts the letters to the left of `node`.
    fn descend(
        &mut self,
        node: usize,
        height: u32,
        touched: &[BucketCounts],
        mut accumulator: Counts,
        offsets: &mut Vec<Counts>,
    ) -> Counts {
        let Some(first) = touched.first() else { return Counts::default() };
        if height == 0 {
            add(&mut self.nodes[node], &first.added);
            offsets.push(accumulator);
            return first.added;
        }
        if height == 2 {
            accumulator[..Letter::N.index()].fill(0);
        }
        let (left, right) = touched
            .split_at(touched.partition_point(|bucket| bucket.key.0 >> (height - 1) & 1 == 0));
        let mut added = self.descend(2 * node, height - 1, left, accumulator, offsets);
        add(&mut self.nodes[node], &added);
        add(&mut accumulator, &self.nodes[node]);
        add(&mut added, &self.descend(2 * node + 1, height - 1, right, accumulator, offsets));
        added
    }
}

#[cfg(test)]
mod tests {
    use ibb_dna::alphabet::Collation;

    use super::*;
    use crate::buckets::keys::Level;

    #[test]
    fn single_and_bulk_counting_agree() {
        let mut random = fastrand::Rng::with_seed(5);
        for bits in 2..8 {
            let routing =
                Routing { level: Level::from_bits(bits).unwrap(), collation: Collation::NLast };
            let mut single = CounterTrees::new(routing);
            let mut bulk = CounterTrees::new(routing);
            for _ in 0..50 {
                let keys: Vec<_> = routing.level.keys().filter(|_| random.bool()).collect();
                let count =
                    |&key: &BucketKey| Letter::ALL.map(|letter| single.count_one(key, letter));
                let mut expected: Vec<Counts> = keys.iter().map(count).collect();
                expected.iter_mut().for_each(|offsets| offsets[4] += single.rows_before_unknown());
                let touched: Vec<_> =
                    keys.iter().map(|&key| BucketCounts { key, added: [1; 5] }).collect();
                assert_eq!(bulk.count_all(&touched), expected);
            }
        }
    }
}
