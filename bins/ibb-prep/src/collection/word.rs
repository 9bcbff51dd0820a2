//! Where words lie in a text.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

/// The place where one word ends and the next begins: a sequence's marker, or a cut.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Boundary(u64);

impl Boundary {
    /// The greatest [`Self::context`], which stands for any more.
    pub const MOST_CONTEXT: u64 = 0x7fff;

    #[inline(always)]
    pub fn new(position: u64, begins_sequence: bool) -> Self {
        Self(position << 16 | u64::from(begins_sequence))
    }

    /// A cut that has `left` letters between it and its sequence's marker.
    #[inline(always)]
    pub fn cut(position: u64, left: u64) -> Self {
        Self(position << 16 | left.min(Self::MOST_CONTEXT) << 1)
    }

    #[inline(always)]
    pub fn position(self) -> u64 {
        self.0 >> 16
    }

    /// How many letters follow a cut in its sequence; 0 for a marker.
    #[inline(always)]
    pub fn context(self) -> u64 {
        self.0 >> 1 & Self::MOST_CONTEXT
    }

    /// Whether the next word begins a sequence, and so whether this is the marker of the one before.
    #[inline(always)]
    pub fn begins_sequence(self) -> bool {
        self.0 & 1 == 1
    }
}

#[derive(Clone, Copy, Default)]
pub struct Word {
    pub start: u64,
    pub length: u64,
    pub begins_sequence: bool,
}

impl Word {
    #[inline(always)]
    pub fn between(first: Boundary, next: Boundary) -> Self {
        let start = first.position();
        Self { start, length: next.position() - start, begins_sequence: first.begins_sequence() }
    }

    #[inline(always)]
    pub fn all_between(bounds: &[Boundary]) -> impl ExactSizeIterator<Item = Self> {
        bounds.windows(2).map(|pair| Self::between(pair[0], pair[1]))
    }

    #[inline(always)]
    pub fn end(self) -> u64 {
        self.start + self.length
    }

    #[inline(always)]
    pub fn letters(self) -> Range<u64> {
        self.start..self.end()
    }
}
