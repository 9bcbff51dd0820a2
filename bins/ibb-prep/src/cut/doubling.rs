//! Finishes the sorting of the cuts in memory. Cuts with equal phrases (see `Strings`) sort as their
//! last cuts do, so this is prefix doubling on a string with one symbol for each cut.
//!
//! A suffix's rank is the number of those known to be smaller. Each round sorts the suffixes that
//! are still tied by the ranks of three later ones, and so looks four times as far as the last.
//! The tied suffixes stay in sorted order and look ranks up at random, which files would not allow.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use ibb_runtime::cpu::prefetch_far;
use ibb_runtime::threads;

use crate::string_sort::{Ranked, between_ties, for_each_chunk, sort_by_key};

const TASK: usize = 1 << 12;
const AHEAD: usize = 48;

pub struct Ranks(Vec<AtomicU32>);

/// `sorted` is in the order of the phrases, which have `reach` pieces. It is left in disorder.
pub fn rank_suffixes(sorted: &mut [Ranked], mut reach: usize) -> Ranks {
    let ranks = Ranks(vec![0; sorted.len()].into_iter().map(AtomicU32::new).collect());
    let mut tasks = between_ties(sorted, TASK);
    loop {
        threads::for_each(&mut tasks, |tied| ranks.publish(tied));
        tasks.retain(|tied| !tied.is_empty());
        if tasks.is_empty() {
            return ranks;
        }
        for_each_chunk(&mut tasks, |tied| tied.len(), |tied| ranks.refine(tied, reach));
        reach *= 4;
    }
}

impl Ranks {
    /// Past the end, where no comparison gets, the rank is 0.
    #[inline(always)]
    pub fn get(&self, index: usize) -> u32 {
        self.0.get(index).map_or(0, |rank| rank.load(Relaxed))
    }

    /// Records the entries' ranks, and keeps only those that are tied.
    fn publish(&self, entries: &mut &mut [Ranked]) {
        let mut kept = 0;
        let mut previous = None;
        for at in 0..entries.len() {
            prefetch_far(&self.0, entries.get(at + AHEAD).map_or(0, |entry| entry.index()));
            let (entry, next) = (entries[at], entries.get(at + 1).map(|entry| entry.rank()));
            let rank = Some(entry.rank());
            self.0[entry.index()].store(entry.rank(), Relaxed);
            entries[kept] = entry;
            kept += usize::from((rank == previous) | (rank == next));
            previous = rank;
        }
        *entries = &mut std::mem::take(entries)[..kept];
    }

    /// Gives new ranks to entries that are tied over their first `reach` pieces. A cut with a
    /// marker among those is tied with no other, so what lies beyond markers never decides.
    fn refine(&self, entries: &mut [Ranked], reach: usize) {
        let mut keys = Vec::from_iter(entries.iter().enumerate().map(|(at, entry)| {
            let later = entries.get(at + AHEAD).map_or(0, |entry| entry.index());
            (1..4).for_each(|step| prefetch_far(&self.0, later + step * reach));
            let rank = |step: usize| u128::from(self.get(entry.index() + step * reach));
            rank(1) << 96 | rank(2) << 64 | rank(3) << 32 | entry.index() as u128
        }));
        let mut keys = &mut keys[..];
        for tie in entries.chunk_by_mut(|a, b| a.rank() == b.rank()) {
            let keys = keys.split_off_mut(..tie.len()).expect("a key for each entry");
            if keys.iter().all(|key| key >> 32 == keys[0] >> 32) {
                continue;
            }
            sort_by_key(keys, |key| key >> 32);
            let first = tie[0].rank();
            let mut smaller = 0;
            for (at, (entry, key)) in tie.iter_mut().zip(&*keys).enumerate() {
                smaller = if key >> 32 == keys[at.saturating_sub(1)] >> 32 { smaller } else { at };
                *entry = Ranked::new(first + smaller as u32, *key as u32 as usize);
            }
        }
    }
}
