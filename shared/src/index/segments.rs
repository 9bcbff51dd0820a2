//! Walks every row of a BWT once, however few and long its sequences are.
//!
//! One walk starts at each splitter and ends at the next, which gives a table of links. The links
//! form lists just as the rows do, only shorter, so the same is done to them, until one thread
//! can follow what is left. Places are then handed back down, level by level.

mod traversals;

use bytemuck::{Pod, Zeroable};

use super::{RankIndex, Splitters, walk};
use crate::dna::alphabet::Symbol;
use crate::dna::digest::SequenceHash;
use crate::error::Result;
use crate::failure;
use crate::process::report::Progress;
use crate::process::resources::Resources;
use crate::process::size::counted;
use crate::spill::{Array, Entry, scatter};
use traversals::{Contraction, Expansion, Hop, Link, Next};

/// What is summed along a sequence. All zeros is the weight of no letters.
pub trait Weight: Pod + Send + Sync {
    fn with_first(self, letter: Symbol) -> Self;
    fn then(self, later: Self) -> Self;
    fn letters(self) -> u64;
}

/// The length alone.
impl Weight for u64 {
    #[inline(always)]
    fn with_first(self, _: Symbol) -> Self {
        self + 1
    }

    #[inline(always)]
    fn then(self, later: Self) -> Self {
        self + later
    }

    fn letters(self) -> u64 {
        self
    }
}

impl Weight for SequenceHash {
    #[inline(always)]
    fn with_first(mut self, letter: Symbol) -> Self {
        self.prepend(letter);
        self
    }

    #[inline(always)]
    fn then(self, later: Self) -> Self {
        if later.length() == 0 { self } else { self.followed_by(later) }
    }

    fn letters(self) -> u64 {
        self.length()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Sequence<W> {
    pub number: u64,
    pub weight: W,
    pub measure: W,
    /// Its place when all are sorted, which is the rank of its marker in the BWT.
    pub rank: u64,
}

/// Where a row's suffix begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct TextPosition {
    pub sequence: u64,
    pub offset: u64,
}

/// Shows `each` every sequence in order. Fails, afterwards, if any row belongs to none.
/// `resources.memory` is what the index leaves.
pub fn measure<W: Weight>(
    index: &RankIndex,
    resources: &Resources,
    mut each: impl FnMut(Sequence<W>) -> Result<()>,
) -> Result<()> {
    let mut each = |sequence| each(sequence).map(|()| TextPosition::zeroed());
    let mut join = Join { index, wants_places: false, each: &mut each };
    join.rows(&index.splitters(), resources).map(drop)
}

/// Like [`measure`], and gives the place of every splitter. `each` names the place of the sequence's
/// end, from which the others count down.
pub fn place(
    index: &RankIndex,
    splitters: &Splitters,
    resources: &Resources,
    mut each: impl FnMut(Sequence<u64>) -> Result<TextPosition>,
) -> Result<Array<TextPosition>> {
    Join { index, wants_places: true, each: &mut each }.rows(splitters, resources)
}

impl RankIndex {
    /// Enough splitters to keep all lanes busy in memory, or to need few passes on disk.
    pub fn splitters(&self) -> Splitters {
        self.splitters_every(match self.pages.resident() {
            Some(_) => (self.bases() >> 16).clamp(64, 4096),
            None if self.bases() / 512 < self.sequences() => 256,
            None => 32,
        })
    }

    /// About one splitter in `spacing` rows.
    pub fn splitters_every(&self, spacing: u64) -> Splitters {
        Splitters::new(self.rows(), self.sequences(), spacing)
    }
}

struct Join<'a, W> {
    index: &'a RankIndex,
    wants_places: bool,
    each: &'a mut dyn FnMut(Sequence<W>) -> Result<TextPosition>,
}

impl<W: Weight> Join<'_, W> {
    fn rows(
        &mut self,
        splitters: &Splitters,
        resources: &Resources,
    ) -> Result<Array<TextPosition>> {
        let progress = Progress::start("walking", Some(self.index.rows()));
        let links = self.contract(&self.index.pages, splitters, resources, &progress)?;
        drop(progress);
        self.links(&links, splitters.count(), resources, &Progress::start("joining", None))
    }

    /// Links each splitter to the next.
    fn contract<T: Hop<W>>(
        &self,
        array: &Array<T>,
        splitters: &Splitters,
        resources: &Resources,
        progress: &Progress,
    ) -> Result<Array<Link<W>>> {
        let traversal = Contraction::new(*splitters, self.index);
        let half = resources.with_memory(resources.memory / 2);
        scatter(splitters.count(), splitters.count(), &half, |put| {
            walk::run(array, &traversal, &half, progress, put)
        })
    }

    /// The places of all `count` links, or an empty array if none are wanted.
    fn links(
        &mut self,
        links: &Array<Link<W>>,
        count: u64,
        resources: &Resources,
        progress: &Progress,
    ) -> Result<Array<TextPosition>> {
        let (resources, heads) = (links.spare(resources), self.index.sequences());
        let few = (resources.memory / 4 / size_of::<Link<W>>() as u64).clamp(16, 1 << 18);
        if count - heads <= few {
            return self.follow(links, count, &resources);
        }
        let splitters =
            Splitters::new(count, heads, if links.resident().is_some() { 128 } else { 8 });
        let upper = self.contract(links, &splitters, &resources, progress)?;
        let upper_places = self.links(&upper, splitters.count(), &resources, progress)?;
        if !self.wants_places {
            return Ok(upper_places);
        }
        drop(upper);
        let half = resources.with_memory(upper_places.spare(&resources).memory / 2);
        let traversal = Expansion { splitters, places: &upper_places };
        scatter(count, count, &half, |put| walk::run(links, &traversal, &half, progress, put))
    }

    /// Follows the list from each head, on one thread.
    fn follow(
        &mut self,
        links: &Array<Link<W>>,
        count: u64,
        resources: &Resources,
    ) -> Result<Array<TextPosition>> {
        let (heads, mut links) = (self.index.sequences(), links.reader()?);
        let inner = (heads..count).map(|splitter| links.get(splitter).copied());
        let inner = inner.collect::<Result<Vec<_>>>()?;
        let places = if self.wants_places { count } else { 0 };
        scatter(places, places, &resources.with_memory(resources.memory / 2), |put| {
            let (mut entries, mut letters) = (Vec::new(), 0);
            for number in 0..heads {
                let head = *links.get(number)?;
                let list = std::iter::successors(Some((number, head)), |(_, link)| {
                    let Next::Position(splitter) = link.next() else { return None };
                    Some((splitter, inner[(splitter - heads) as usize]))
                });
                let mut sequence =
                    Sequence { number, weight: W::zeroed(), measure: W::zeroed(), rank: 0 };
                for (_, link) in list.clone() {
                    sequence.weight = { link.weight }.then(sequence.weight);
                    if let Next::Marker(rank) = link.next() {
                        sequence.rank = rank;
                    }
                }
                sequence.measure = sequence.weight;
                letters += sequence.weight.letters();
                let mut place = (self.each)(sequence)?;
                for (splitter, link) in list.take_while(|_| self.wants_places) {
                    entries.push(Entry { index: splitter, item: place });
                    place.offset -= { link.weight }.letters();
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
