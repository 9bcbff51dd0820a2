//! What the walks find out about each sequence.

use bytemuck::{Pod, Zeroable};

use crate::walk::Tally;
use ibb_dna::alphabet::Symbol;
use ibb_dna::digest::SequenceHash;

/// A property of a string that can be put together from those of its parts, such as its length or
/// its hash. All zeros is the measure of no letters.
pub trait Measure: Pod + Send + Sync {
    /// Set if a kernel knows this measure.
    const TALLY: Option<Tally> = None;

    /// The measure with one more letter in front.
    fn with_first(self, letter: Symbol) -> Self;
    /// The measure of this string followed by `later`.
    fn then(self, later: Self) -> Self;
    fn letters(self) -> u64;
}

/// The length alone.
impl Measure for u64 {
    const TALLY: Option<Tally> = Some(Tally::Length);

    #[inline(always)]
    fn with_first(self, _: Symbol) -> Self {
        self + 1
    }

    #[inline(always)]
    fn then(self, later: Self) -> Self {
        self + later
    }

    #[inline(always)]
    fn letters(self) -> u64 {
        self
    }
}

impl Measure for SequenceHash {
    const TALLY: Option<Tally> = Some(Tally::Hash);

    #[inline(always)]
    fn with_first(mut self, letter: Symbol) -> Self {
        self.prepend(letter);
        self
    }

    #[inline(always)]
    fn then(self, later: Self) -> Self {
        if later.length() == 0 { self } else { self.followed_by(later) }
    }

    #[inline(always)]
    fn letters(self) -> u64 {
        self.length()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Sequence<M> {
    pub number: u64,
    pub measure: M,
    /// The rank of its marker in the BWT, which is its place when all sequences are sorted.
    pub rank: u64,
}

impl<M: Pod> Sequence<M> {
    /// For generic code that knows the two types to be the same.
    pub(crate) fn cast<Same: Pod>(self) -> Sequence<Same> {
        Sequence { number: self.number, measure: bytemuck::cast(self.measure), rank: self.rank }
    }
}

/// Where a row's suffix begins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct TextPosition {
    pub sequence: u64,
    pub offset: u64,
}
