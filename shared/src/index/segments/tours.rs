//! The walks from one stop to the next: up to a level of fewer links, and down again.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::{Place, Weight};
use crate::alphabet::Symbol;
use crate::cpu::prefetch;
use crate::error::Result;
use crate::index::walk::{Terrain, Tour, Walk};
use crate::index::{Array, Entry, Page, RankIndex, Stops};

/// What lies before a stretch of a sequence.
#[derive(Clone, Copy)]
pub enum Next {
    Position(u64),
    /// The sequence begins here; this is the rank of its marker.
    Marker(u64),
}

/// A segment. All zeros leads nowhere, which suits the numbers that no stop uses.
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

impl<W: Weight> Terrain for Link<W> {
    const SHIFT: u32 = 0;

    #[inline(always)]
    fn prefetch(&self, _: u64) {
        let bytes = bytemuck::bytes_of(self);
        prefetch(bytes, 0);
        prefetch(bytes, bytes.len() - 1);
    }
}

/// Rows and links alike lead one hop toward the start of a sequence.
pub trait Hop<W>: Terrain {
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

/// Finds each stop's link. Nothing is led to twice, so even in a damaged BWT every walk ends.
pub struct Contraction<'a, W> {
    stops: Stops,
    index: &'a RankIndex,
    weight: PhantomData<W>,
}

impl<'a, W> Contraction<'a, W> {
    pub fn new(stops: Stops, index: &'a RankIndex) -> Self {
        Self { stops, index, weight: PhantomData }
    }
}

impl<W: Weight, T: Hop<W>> Tour<T> for Contraction<'_, W> {
    /// The stop that the walk began at, and the weight since.
    type State = Entry<W>;
    type Finding = Entry<Link<W>>;

    fn walks(&self) -> u64 {
        self.stops.count()
    }

    fn start(&self, stops: Range<u64>, walks: &mut Vec<Walk<Self::State>>) -> Result<()> {
        walks.extend(stops.filter_map(|stop| {
            let state = Entry { index: stop, item: W::zeroed() };
            Some(Walk { position: self.stops.position(stop)?, state })
        }));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, item: &T, walk: &mut Walk<Self::State>, found: &mut Vec<Self::Finding>) -> bool {
        let (mut next, weight) = item.hop(self.index, walk.position, walk.state.item);
        if let Next::Position(position) = next {
            let Some(stop) = self.stops.past_heads(position) else {
                (walk.position, walk.state.item) = (position, weight);
                return true;
            };
            next = Next::Position(stop);
        }
        found.push(Entry { index: walk.state.index, item: Link::new(next, weight) });
        false
    }
}

/// Given the places of the stops, finds those of all links between them.
pub struct Expansion<'a> {
    pub stops: Stops,
    pub places: &'a Array<Place>,
}

impl<W: Weight> Tour<Link<W>> for Expansion<'_> {
    type State = Place;
    type Finding = Entry<Place>;

    fn walks(&self) -> u64 {
        self.stops.count()
    }

    fn start(&self, stops: Range<u64>, walks: &mut Vec<Walk<Place>>) -> Result<()> {
        let mut places = self.places.reader()?;
        for stop in stops {
            if let Some(position) = self.stops.position(stop) {
                walks.push(Walk { position, state: *places.get(stop)? });
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&self, link: &Link<W>, walk: &mut Walk<Place>, found: &mut Vec<Entry<Place>>) -> bool {
        found.push(Entry { index: walk.position, item: walk.state });
        let Next::Position(position) = link.next() else { return false };
        walk.position = position;
        walk.state.offset -= { link.weight }.letters();
        self.stops.past_heads(position).is_none()
    }
}
