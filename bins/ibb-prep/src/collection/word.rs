//! Where words lie in a text.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

/// The place where one word ends and the next begins: a sequence's marker, or a cut.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Boundary(u64);

impl Boundary {
    #[inline(always)]
    pub fn new(position: u64, begins_sequence: bool) -> Self {
        Self(position << 8 | u64::from(begins_sequence))
    }

    /// A cut that also records how many letters follow it, up to a cap below 128.
    #[inline(always)]
    pub fn cut(position: u64, context: u64) -> Self {
        Self(position << 8 | context << 1)
    }

    #[inline(always)]
    pub fn position(self) -> u64 {
        self.0 >> 8
    }

    #[inline(always)]
    pub fn context(self) -> u64 {
        self.0 >> 1 & 0x7f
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
