//! The two walks from splitter to splitter: one makes links, and one hands text positions on.

use std::marker::PhantomData;
use std::ops::Range;

use super::link::{Link, Next, Predecessor};
use super::measure::{Measure, TextPosition};
use crate::splitters::Splitters;
use crate::walk::{self, Table, Traversal, Walk};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Indexed, scatter};

/// Finds each splitter's link. LF is a permutation, so no two walks reach the same row, and even
/// in a damaged BWT every walk ends: at the latest where it began.
pub struct Linking<M> {
    splitters: Splitters,
    measure: PhantomData<M>,
}

impl<M: Measure> Linking<M> {
    pub fn new(splitters: Splitters) -> Self {
        Self { splitters, measure: PhantomData }
    }

    /// Walks a table of links, for the links of the next level.
    pub fn run<T: Table<Item = Link<M>>>(
        &self,
        table: &T,
        resources: &Resources,
        progress: &Progress,
    ) -> Result<Array<Link<M>>> {
        let count = self.splitters.count();
        let half = resources.with_memory(resources.memory / 2);
        scatter(count, count, &half, |put| walk::run(table, self, &half, progress, put))
    }

    /// The walks from the splitters with these numbers.
    pub fn starts(
        &self,
        numbers: impl Iterator<Item = u64>,
    ) -> impl Iterator<Item = Walk<Indexed<M>>> {
        numbers.filter_map(|splitter| {
            let state = Indexed { index: splitter, item: M::zeroed() };
            Some(Walk { position: self.splitters.position(splitter)?, state })
        })
    }

    /// Takes one step. Returns the segment's link if that was its last.
    #[inline(always)]
    pub fn advance(
        &self,
        item: &(impl Predecessor<M> + ?Sized),
        walk: &mut Walk<Indexed<M>>,
    ) -> Option<Indexed<Link<M>>> {
        let (mut next, measure) = item.follow(walk.state.item);
        if let Next::Position(position) = next {
            (walk.position, walk.state.item) = (position, measure);
            next = Next::Position(self.splitters.past_heads(position)?);
        }
        Some(Indexed { index: walk.state.index, item: Link::new(next, measure) })
    }
}

impl<M: Measure> Traversal<Link<M>> for Linking<M> {
    /// The splitter at which the walk began, and the measure of the letters since.
    type State = Indexed<M>;
    type Finding = Indexed<Link<M>>;

    fn walks(&self) -> u64 {
        self.splitters.count()
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Self::State>>) -> Result<()> {
        walks.extend(self.starts(numbers));
        Ok(())
    }

    #[inline(always)]
    fn step(
        &self,
        item: &Link<M>,
        walk: &mut Walk<Indexed<M>>,
        found: &mut Vec<Self::Finding>,
    ) -> bool {
        let Some(link) = self.advance(item, walk) else { return true };
        found.push(link);
        false
    }
}

/// Given the text positions of the splitters among some links, finds those of all the links.
pub struct Placing<'a> {
    pub splitters: Splitters,
    pub places: &'a Array<TextPosition>,
}

impl<M: Measure> Traversal<Link<M>> for Placing<'_> {
    type State = TextPosition;
    type Finding = Indexed<TextPosition>;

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
        link: &Link<M>,
        walk: &mut Walk<TextPosition>,
        found: &mut Vec<Indexed<TextPosition>>,
    ) -> bool {
        found.push(Indexed { index: walk.position, item: walk.state });
        let Next::Position(position) = link.next() else { return false };
        walk.position = position;
        walk.state.offset -= { link.measure }.letters();
        self.splitters.past_heads(position).is_none()
    }
}
