//! What the reader hands to its caller.

use std::ops::Range;

use ibb_dna::symbols::Symbols;

/// The next stretch of the input: up to about a million letters, and at times only a few.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Batch {
    /// Only `ACGTN`.
    pub letters: Symbols,
    /// Where sequences end in `letters`. What follows the last end goes on in the next batch.
    pub ends: Vec<u32>,
    /// If kept: for each end the part of its header that the rules ask for, and a line feed.
    pub headers: Vec<u8>,
    /// If the rules ask for them. A hole comes whole, no later than the batch in which its
    /// sequence ends.
    pub holes: Vec<Hole>,
    /// If the rules ask for them: the longest stretches of characters other than `A` to `Z` within
    /// a record. They are counted and arrive like holes.
    pub masks: Vec<Range<u64>>,
}

/// A longest stretch of one ambiguous character within a record. Its letters arrive as `N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    /// Counted from the first letter of the first batch.
    pub start: u64,
    pub length: u64,
    pub character: u8,
}

/// A hole or a mask. Both are found in parts, which are joined where they meet.
pub(super) trait Span: Clone {
    fn end(&self) -> u64;

    fn moved_by(&self, offset: u64) -> Self;

    /// Grows by `next` if that continues it.
    fn absorb(&mut self, next: &Self) -> bool;
}

impl Span for Hole {
    fn end(&self) -> u64 {
        self.start + self.length
    }

    fn moved_by(&self, offset: u64) -> Self {
        Self { start: self.start + offset, ..*self }
    }

    #[inline]
    fn absorb(&mut self, next: &Self) -> bool {
        let continues = self.end() == next.start && self.character == next.character;
        self.length += if continues { next.length } else { 0 };
        continues
    }
}

impl Span for Range<u64> {
    fn end(&self) -> u64 {
        self.end
    }

    fn moved_by(&self, offset: u64) -> Self {
        self.start + offset..self.end + offset
    }

    #[inline]
    fn absorb(&mut self, next: &Self) -> bool {
        let continues = self.end == next.start;
        self.end = if continues { next.end } else { self.end };
        continues
    }
}
