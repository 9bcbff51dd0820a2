//! Joins segments into sequences.
//!
//! The links form one list for each sequence, just as the rows do, only shorter. So they too are
//! cut at splitters and walked on all threads, again and again, until one thread can follow what is
//! left. The text positions that it finds are then handed back down, level by level.

use super::link::{Link, Next};
use super::measure::{Measure, Sequence, TextPosition};
use super::shared_links::SharedLinks;
use super::traversals::{Linking, Placing};
use crate::rank_index::RankIndex;
use crate::splitters::Splitters;
use crate::table::Table;
use crate::walk;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::counted;
use ibb_runtime::spill::{Array, Indexed, scatter};

/// One thread follows up to this many links, besides those of the heads.
const FEW_LINKS: u64 = 1 << 15;

pub struct Join<'a, M> {
    pub index: &'a RankIndex,
    pub wants_places: bool,
    /// Gets every sequence in order, and says where it ends.
    pub each: &'a mut dyn FnMut(Sequence<M>) -> Result<TextPosition>,
}

impl<M: Measure> Join<'_, M> {
    /// The place of each link, or an empty array if none are wanted. `resources.memory` includes
    /// that of `links`.
    pub fn run(
        &mut self,
        links: &Array<Link<M>>,
        resources: &Resources,
    ) -> Result<Array<TextPosition>> {
        self.level(links, resources, &Progress::start("joining", None))
    }

    /// [`Self::run`] for the links that bundles have found.
    pub fn run_shared(
        &mut self,
        links: &SharedLinks<M>,
        resources: &Resources,
    ) -> Result<Array<TextPosition>> {
        let count = links.splitters();
        let rest = resources.with_memory(resources.memory.saturating_sub(links.memory()));
        let progress = Progress::start("joining", Some(count << u32::from(self.wants_places)));
        self.by_next_level(links, count, (count >> 16).clamp(16, 4096), &rest, &progress)
    }

    fn level(
        &mut self,
        links: &Array<Link<M>>,
        resources: &Resources,
        progress: &Progress,
    ) -> Result<Array<TextPosition>> {
        let resources = links.spare(resources);
        let heads = self.index.sequences();
        let count = links.len();
        let few = (resources.memory / 4 / size_of::<Link<M>>() as u64).clamp(16, FEW_LINKS);
        if count - heads <= few {
            return self.follow(links, &resources);
        }
        let spacing = if links.resident().is_some() { 64 } else { 8 };
        self.by_next_level(links, count, spacing, &resources, progress)
    }

    /// Cuts the lists of `count` links into segments, and joins those.
    fn by_next_level<T: Table<Item = Link<M>>>(
        &mut self,
        links: &T,
        count: u64,
        spacing: u64,
        resources: &Resources,
        progress: &Progress,
    ) -> Result<Array<TextPosition>> {
        let splitters = Splitters::new(count, self.index.sequences(), spacing);
        let upper = Linking::new(splitters).run(links, resources, progress)?;
        let upper_places = self.level(&upper, resources, progress)?;
        if !self.wants_places {
            return Ok(upper_places);
        }
        drop(upper);
        let half = resources.with_memory(upper_places.spare(resources).memory / 2);
        let traversal = Placing { splitters, places: &upper_places };
        scatter(count, count, &half, |put| walk::run(links, &traversal, &half, progress, put))
    }

    /// Follows the list from each head, on one thread.
    fn follow(
        &mut self,
        links: &Array<Link<M>>,
        resources: &Resources,
    ) -> Result<Array<TextPosition>> {
        let heads = self.index.sequences();
        let count = links.len();
        let mut reader = links.reader()?;
        let inner = (heads..count).map(|splitter| reader.get(splitter).copied());
        let inner = inner.collect::<Result<Vec<_>>>()?;
        let places = if self.wants_places { count } else { 0 };
        scatter(places, places, &resources.with_memory(resources.memory / 2), |put| {
            let mut entries = Vec::new();
            let mut letters = 0;
            for number in 0..heads {
                let head = *reader.get(number)?;
                let list = std::iter::successors(Some((number, head)), |(_, link)| {
                    let Next::Position(splitter) = link.next() else { return None };
                    Some((splitter, inner[(splitter - heads) as usize]))
                });
                let mut sequence = Sequence { number, measure: M::zeroed(), rank: 0 };
                for (_, link) in list.clone() {
                    sequence.measure = { link.measure }.then(sequence.measure);
                    if let Next::Marker(rank) = link.next() {
                        sequence.rank = rank;
                    }
                }
                letters += sequence.measure.letters();
                let mut place = (self.each)(sequence)?;
                for (splitter, link) in list.take_while(|_| self.wants_places) {
                    entries.push(Indexed { index: splitter, item: place });
                    place.offset -= { link.measure }.letters();
                    if entries.len() == 1024 {
                        put(&entries)?;
                        entries.clear();
                    }
                }
            }
            match self.index.bases() - letters {
                0 => put(&entries),
                lost => Err(failure!(
                    "{}: not a valid BWT: no walk from an end marker reaches {} of it; it is \
                     damaged or was built wrongly, so build it again",
                    self.index.name,
                    counted(lost, "base")
                )),
            }
        })
    }
}
