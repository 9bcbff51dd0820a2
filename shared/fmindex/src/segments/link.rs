//! The link from a segment of a sequence to the segment before it.

use bytemuck::{Pod, Zeroable};

use super::measure::Measure;
use crate::lf_table::Lf;
use ibb_dna::alphabet::Symbol;

/// Where a walk goes next, toward the start of its sequence.
#[derive(Clone, Copy)]
pub enum Next {
    Position(u64),
    /// The sequence begins here; this is the rank of its marker.
    Marker(u64),
}

/// All zeros leads nowhere, which suits a number that no splitter uses.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Link<M> {
    next: u64,
    pub measure: M,
}

impl<M: Pod> Link<M> {
    #[inline(always)]
    pub fn new(next: Next, measure: M) -> Self {
        match next {
            Next::Position(position) => Self { next: position << 1 | 1, measure },
            Next::Marker(rank) => Self { next: rank << 1, measure },
        }
    }

    #[inline(always)]
    pub fn next(&self) -> Next {
        if self.next & 1 == 1 {
            Next::Position(self.next >> 1)
        } else {
            Next::Marker(self.next >> 1)
        }
    }
}

/// A row leads back by one letter and a link by many, so the same walks serve both.
pub trait Predecessor<M> {
    /// Where this leads, and `measure` with the letters on the way put in front.
    fn follow(&self, measure: M) -> (Next, M);
}

impl<M: Measure> Predecessor<M> for Lf {
    #[inline(always)]
    fn follow(&self, measure: M) -> (Next, M) {
        match self.symbol {
            Symbol::Marker => (Next::Marker(self.row), measure),
            letter => (Next::Position(self.row), measure.with_first(letter)),
        }
    }
}

impl<M: Measure> Predecessor<M> for Link<M> {
    #[inline(always)]
    fn follow(&self, measure: M) -> (Next, M) {
        (self.next(), { self.measure }.then(measure))
    }
}
