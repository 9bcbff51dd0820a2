//! Sorts strings that open with the same letters.
//!
//! This is a quicksort that keeps more of each comparison than its sign. A string's *departure* is
//! the offset at which it first differs from the pivot, and its letter there. Strings with different
//! departures are already in order, so only those with equal ones are compared again, from that
//! offset on. Near copies thus cost about one comparison each.

use std::ops::Range;

use ibb_dna::alphabet::Collation;
use ibb_dna::symbols::Planes;
use ibb_runtime::compiled;

use super::key::collate;
use super::ranked::{Ranked, Strings, sort_by_key};
use crate::collection::PackedText;

/// The departure of a string that equals the pivot. Smaller strings have smaller ones.
const EQUAL: u64 = 1 << 62;
const AHEAD: usize = 48;
const CACHED_TIE: usize = 1 << 11;
/// The memory for each string of a bucket.
pub const STRING_BYTES: usize = size_of::<Tied>();

#[derive(Clone, Copy)]
struct Tied {
    /// The letters that are not yet known to equal those of the others in its tie.
    start: u64,
    end: u64,
    departure: u64,
    index: u32,
    has_marker: bool,
}

pub struct TieBreaker<'a> {
    text: &'a PackedText,
    collation: Collation,
    strings: Vec<Tied>,
    /// The ties among `strings` that are still to break.
    pending: Vec<Range<usize>>,
    /// How many of `strings` have been prefetched.
    fetched: usize,
}

impl<'a> TieBreaker<'a> {
    pub fn new(text: &'a PackedText, collation: Collation) -> Self {
        Self { text, collation, strings: Vec::new(), pending: Vec::new(), fetched: 0 }
    }

    /// Turns entries that are sorted by key into sorted and ranked ones.
    pub fn rank(&mut self, entries: &mut [Ranked], smaller: u32, source: Strings<'_>) {
        // Gathering in a loop of its own lets the cache misses overlap.
        self.strings.clear();
        for tie in entries.chunk_by(|a, b| a.rank() == b.rank()).filter(|tie| tie.len() > 1) {
            let unfetched = |entry: &Ranked| Tied {
                start: 0,
                end: 0,
                departure: 0,
                has_marker: false,
                index: entry.index() as u32,
            };
            self.strings.extend(tie.iter().map(unfetched));
        }
        for at in 0..self.strings.len() {
            source.prefetch(self.strings.get(at + AHEAD).map_or(0, |later| later.index as usize));
            let tied = &mut self.strings[at];
            (Range { start: tied.start, end: tied.end }, tied.has_marker) =
                source.get(tied.index as usize);
        }
        self.fetched = 0;
        compiled!(|| {
            let mut rank = smaller;
            let mut first = 0;
            for tie in entries.chunk_by_mut(|a, b| a.rank() == b.rank()) {
                if let [single] = tie {
                    *single = Ranked::new(rank, single.index());
                } else {
                    self.break_tie(first, tie, rank);
                    first += tie.len();
                }
                rank += tie.len() as u32;
            }
        });
    }

    /// Sorts the strings from `first` on into `tie`.
    #[inline(always)]
    fn break_tie(&mut self, first: usize, tie: &mut [Ranked], smaller: u32) {
        self.pending.push(first..first + tie.len());
        while let Some(part) = self.pending.pop() {
            // A scrambled choice, since repeats arrive in all kinds of regular order.
            let scrambled = (part.start + part.end).wrapping_mul(0x9e37_79b9) as u32;
            let pivot = self.strings
                [part.start + ((u64::from(scrambled) * part.len() as u64) >> 32) as usize];
            let mut all_equal = true;
            for at in part.clone() {
                while self.fetched < self.strings.len().min(at + AHEAD) {
                    let Tied { start, end, .. } = self.strings[self.fetched];
                    self.text.prefetch(start);
                    self.text.prefetch(end.min(start + 256));
                    self.fetched += 1;
                }
                // The strings of a large tie have left the cache when they are compared again.
                if tie.len() > CACHED_TIE && at + AHEAD / 4 < part.end {
                    self.text.prefetch(self.strings[at + AHEAD / 4].start);
                }
                let tied = &mut self.strings[at];
                tied.departure = EQUAL;
                if tied.index != pivot.index {
                    tied.depart_from(&pivot, self.text, self.collation);
                }
                all_equal &= tied.departure == EQUAL;
            }
            let strings = &mut self.strings[part.clone()];
            if !all_equal {
                sort_by_departure(strings);
            }
            let mut at = part.start;
            for alike in strings.chunk_by_mut(|a, b| a.departure == b.departure) {
                if alike.len() > 1 && alike[0].departure != EQUAL {
                    self.pending.push(at..at + alike.len());
                } else {
                    let has_marker = alike[0].has_marker;
                    if has_marker && alike.len() > 1 {
                        alike.sort_unstable_by_key(|tied| tied.index);
                    }
                    let mut rank = smaller + (at - first) as u32;
                    for (entry, tied) in tie[at - first..].iter_mut().zip(&*alike) {
                        *entry = Ranked::new(rank, tied.index as usize);
                        rank += u32::from(has_marker);
                    }
                }
                at += alike.len();
            }
        }
    }
}

impl Tied {
    /// Sets the departure unless the two are equal, and skips the letters that they share.
    #[inline(always)]
    fn depart_from(&mut self, pivot: &Self, text: &PackedText, collation: Collation) {
        let lengths = [self.end - self.start, pivot.end - pivot.start];
        let shorter = lengths[0].min(lengths[1]);
        let starts = [self.start, pivot.start];
        let bases = text.without_specials();
        let mut found = first_difference(
            starts,
            shorter,
            #[inline(always)]
            |position| {
                let [low, high] = bases.window(position);
                Planes { low, high, special: 0 }
            },
        );
        let may_have_n = |start| text.has_special_near(start..start + found.0);
        if text.has_specials() && (may_have_n(starts[0]) || may_have_n(starts[1])) {
            found = first_difference(
                starts,
                shorter,
                #[inline(always)]
                |position| text.window(position),
            );
        }
        let (shared, windows) = found;
        if lengths == [shared; 2] {
            return;
        }
        let [own, other] = [0, 1].map(|which| {
            let bits = collate(windows[which], collation).map(|plane| plane >> (shared % 64) & 1);
            if lengths[which] == shared { 0 } else { 1 + bits.low + 2 * bits.high + bits.special }
        });
        self.departure = own + if own < other { 8 * shared } else { 2 * EQUAL - 8 * shared };
        self.start += shared;
    }
}

/// How many of `most` letters two strings share, and the windows that they were last compared in.
#[inline(always)]
fn first_difference(
    starts: [u64; 2],
    most: u64,
    window: impl Fn(u64) -> Planes,
) -> (u64, [Planes; 2]) {
    let mut shared = 0;
    loop {
        let own = window(starts[0] + shared);
        let other = window(starts[1] + shared);
        let differs =
            (own.low ^ other.low) | (own.high ^ other.high) | (own.special ^ other.special);
        if differs != 0 || shared + 64 > most {
            return (most.min(shared + u64::from(differs.trailing_zeros())), [own, other]);
        }
        shared += 64;
    }
}

#[inline(always)]
fn sort_by_departure(strings: &mut [Tied]) {
    match strings {
        [first, second] if first.departure > second.departure => std::mem::swap(first, second),
        [_, _] => {}
        _ => sort_by_key(strings, |tied| tied.departure),
    }
}
