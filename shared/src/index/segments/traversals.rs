//! The walks from one splitter to the next: up to a level of fewer links, and down again.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::{TextPosition, Weight};
use crate::cpu::prefetch;
use crate::dna::alphabet::Symbol;
use crate::error::Result;
use crate::index::walk::{Traversal, Walk};
use crate::index::{Page, RankIndex, Splitters};
use crate::spill::Addressable;
use crate::spill::{Array, Entry};

/// What lies before a stretch of a sequence.
#[derive(Clone, Copy)]
pub enum Next {
    Position(u64),
    /// The sequence begins here; this is the rank of its marker.
    Marker(u64),
}

/// A segment. All zeros leads nowhere, which suits the numbers that no splitter uses.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Link<W> {
    next: u64,
    pub weight: W,
}

impl<W: Pod> Link<W> {
    #[inline(always)]
    fn new(next: Next, weight: W) -> Self {
        match next {
            Next::Position(position) => Self { next: position << 1 | 1, weight },
            Next::Marker(rank) => Self { next: rank << 1, weight },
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

impl<W: Weight> Addressable for Link<W> {
    const SHIFT: u32 = 0;

    #[inline(always)]
    fn prefetch(&self, _: u64) {
        let bytes = bytemuck::bytes_of(self);
        prefetch(bytes, 0);
        prefetch(bytes, bytes.len() - 1);
    }
}

/// Rows and links alike lead one hop toward the start of a sequence.
pub trait Hop<W>: Addressable {
    fn hop(&self, index: &RankIndex, position: u64, weight: W) -> (Next, W);
}

impl<W: Weight> Hop<W> for Page {
    #[inline(always)]
    fn hop(&self, index: &RankIndex, row: u64, weight: W) -> (Next, W) {
        match index.lf(self, row) {
            (Symbol::Marker, rank) => (Next::Marker(rank), weight),
            (letter, row) => (Next::Position(row), weight.with_first(letter)),
        }
    }
}

impl<W: Weight> Hop<W> for Link<W> {
    #[inline(always)]
    fn hop(&self, _: &RankIndex, _: u64, weight: W) -> (Next, W) {
        (self.next(), { self.weight }.then(weight))
    }
}

/// Finds each splitter's link. Nothing is led to twice, so even in a damaged BWT every walk ends.
pub struct Contraction<'a, W> {
    splitters: Splitters,
    index: &'a RankIndex,
    weight: PhantomData<W>,
}

impl<'a, W> Contraction<'a, W> {
    pub fn new(splitters: Splitters, index: &'a RankIndex) -> Self {
        Self { splitters, index, weight: PhantomData }
    }
}

impl<W: Weight, T: Hop<W>> Traversal<T> for Contraction<'_, W> {
    /// The splitter that the walk began at, and the weight since.
    type State = Entry<W>;
    type Finding = Entry<Link<W>>;

    fn walks(&self) -> u64 {
        self.splitters.count()
    }

    fn start(&self, splitters: Range<u64>, walks: &mut Vec<Walk<Self::State>>) -> Result<()> {
        walks.extend(splitters.filter_map(|splitter| {
            let state = Entry { index: splitter, item: W::zeroed() };
            Some(Walk { position: self.splitters.position(splitter)?, state })
        }));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, item: &T, walk: &mut Walk<Self::State>, found: &mut Vec<Self::Finding>) -> bool {
        let (mut next, weight) = item.hop(self.index, walk.position, walk.state.item);
        if let Next::Position(position) = next {
            let Some(splitter) = self.splitters.past_heads(position) else {
                (walk.position, walk.state.item) = (position, weight);
                return true;
            };
            next = Next::Position(splitter);
        }
        found.push(Entry { index: walk.state.index, item: Link::new(next, weight) });
        false
    }
}

/// Given the places of the splitters, finds those of all links between them.
pub struct Expansion<'a> {
    pub splitters: Splitters,
    pub places: &'a Array<TextPosition>,
}

impl<W: Weight> Traversal<Link<W>> for Expansion<'_> {
    type State = TextPosition;
    type Finding = Entry<TextPosition>;

    fn walks(&self) -> u64 {
        self.splitters.count()
    }

    fn start(&self, splitters: Range<u64>, walks: &mut Vec<Walk<TextPosition>>) -> Result<()> {
        let mut places = self.places.reader()?;
        for splitter in splitters {
            if let Some(position) = self.splitters.position(splitter) {
                walks.push(Walk { position, state: *places.get(splitter)? });
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn step(
        &self,
        link: &Link<W>,
        walk: &mut Walk<TextPosition>,
        found: &mut Vec<Entry<TextPosition>>,
    ) -> bool {
        found.push(Entry { index: walk.position, item: walk.state });
        let Next::Position(position) = link.next() else { return false };
        walk.position = position;
        walk.state.offset -= { link.weight }.letters();
        self.splitters.past_heads(position).is_none()
    }
}
