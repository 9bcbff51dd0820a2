//! The walk that leaves a relative sample at each sampled row, and how relative samples become text positions.

use std::ops::Range;

use crate::lf_table::Lf;
use crate::rank_index::RankIndex;
use crate::segments::{Link, Linking, Measure, TextPosition};
use crate::splitters::Splitters;
use crate::walk::{self, OrdinaryStep, Traversal, Walk};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Indexed, Part, Parts, scatter, with_shuffle};
use ibb_runtime::threads;

/// The rows `first + j * 2^shift`.
#[derive(Clone, Copy)]
pub struct SampledRows {
    pub first: u64,
    pub shift: u32,
    pub count: u64,
}

impl SampledRows {
    pub fn new(rows: u64, first: u64, step: u64) -> Self {
        assert!(step.is_power_of_two());
        Self { first, shift: step.ilog2(), count: rows.saturating_sub(first).div_ceil(step) }
    }

    /// The number of the sample at `row`, if there is one.
    #[inline(always)]
    fn at(self, row: u64) -> Option<u64> {
        // A remainder turns into the top bits, and so does a row before the first.
        let number = row.wrapping_sub(self.first).rotate_right(self.shift);
        (number < self.count).then_some(number)
    }
}

/// A relative sample is one limb: the segment in its low bits, and the steps above.
#[derive(Clone, Copy)]
pub struct RelativeFormat {
    segment_bits: u32,
}

impl RelativeFormat {
    #[inline(always)]
    pub fn segment(self, relative: u64) -> u64 {
        relative & !(u64::MAX << self.segment_bits)
    }

    /// `place` is that of the relative sample's segment.
    #[inline(always)]
    pub fn sample(self, relative: u64, place: TextPosition) -> TextPosition {
        TextPosition { offset: place.offset - (relative >> self.segment_bits), ..place }
    }
}

/// Takes relative samples and links, from any thread.
type Deliver<'a, M> = &'a (dyn Fn(&[Indexed<u64>], &[Indexed<Link<M>>]) -> Result<()> + Sync);

#[derive(Clone, Copy)]
pub enum Finding<M: Measure> {
    Sample(Indexed<u64>),
    Link(Indexed<Link<M>>),
}

pub struct Sampler<M> {
    linking: Linking<M>,
    splitters: Splitters,
    sampled: SampledRows,
    format: RelativeFormat,
    /// The segments are dealt out to so many processes in turn, and this one is of that number.
    shares: u64,
    share: u64,
}

impl<M: Measure> Sampler<M> {
    pub fn new(splitters: Splitters, sampled: SampledRows, [share, shares]: [u64; 2]) -> Self {
        let format = RelativeFormat { segment_bits: splitters.number_bits() };
        Self { linking: Linking::new(splitters), splitters, sampled, format, shares, share }
    }

    /// Walks this share, and has `others` deliver the rest. The relative samples get the memory of `own`, and
    /// the links and the walks that of `rest`.
    pub fn take(
        &self,
        index: &RankIndex,
        others: impl FnOnce(Deliver<'_, M>) -> Result<()>,
        own: &Resources,
        rest: &Resources,
    ) -> Result<(Array<u64>, RelativeFormat, Array<Link<M>>)> {
        let (half, segments, mut links) =
            (rest.with_memory(rest.memory / 2), self.splitters.count(), None);
        let relatives = scatter(self.sampled.count, self.sampled.count, own, |put_samples| {
            links = Some(scatter(segments, segments, &half, |put_links| {
                let put: Deliver<'_, M> =
                    &|relatives, links| put_samples(relatives).and_then(|()| put_links(links));
                self.walk(index, &half, put).and_then(|()| others(put))
            })?);
            Ok(())
        })?;
        Ok((relatives, self.format, links.expect("the relatives were taken")))
    }

    pub fn walk(
        &self,
        index: &RankIndex,
        resources: &Resources,
        deliver: Deliver<'_, M>,
    ) -> Result<()> {
        let progress = Progress::start("sampling", Some(index.rows() / self.shares));
        walk::follow_lf(index, self, resources, &progress, &|found| {
            let (mut relatives, mut links) = (Vec::with_capacity(found.len()), Vec::new());
            for finding in found {
                match *finding {
                    Finding::Sample(relative) => relatives.push(relative),
                    Finding::Link(link) => links.push(link),
                }
            }
            let steps = |link: &Indexed<Link<M>>| { link.item.measure }.letters();
            if links.iter().any(|link| steps(link).leading_zeros() < self.format.segment_bits) {
                return Err(failure!("{}: too large to be sampled", index.name));
            }
            deliver(&relatives, &links)
        })
    }
}

impl<M: Measure> Traversal<Lf> for Sampler<M> {
    type State = Indexed<M>;
    type Finding = Finding<M>;
    const MAY_BE_ORDINARY: bool = true;

    fn walks(&self) -> u64 {
        self.splitters.count().saturating_sub(self.share).div_ceil(self.shares)
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Indexed<M>>>) -> Result<()> {
        walks.extend(self.linking.starts(numbers.map(|number| number * self.shares + self.share)));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<Indexed<M>>, found: &mut Vec<Finding<M>>) -> bool {
        self.note(walk, found);
        let Some(link) = self.linking.advance(lf, walk) else { return true };
        found.push(Finding::Link(link));
        false
    }

    #[inline(always)]
    fn note(&self, walk: &Walk<Indexed<M>>, found: &mut Vec<Finding<M>>) {
        if let Some(index) = self.sampled.at(walk.position) {
            let Indexed { index: segment, item: measure } = walk.state;
            let item = measure.letters() << self.format.segment_bits | segment;
            found.push(Finding::Sample(Indexed { index, item }));
        }
    }

    fn ordinary_step(&self) -> Option<OrdinaryStep> {
        let (first_noted, noted_mask) = (self.sampled.first, (1 << self.sampled.shift) - 1);
        let linking = Traversal::<Lf>::ordinary_step(&self.linking)?;
        Some(OrdinaryStep { first_noted, noted_mask, ..linking })
    }
}

/// Turns all relative samples into samples, where `places` is in a file. They are shuffled by segment, so
/// that each part of `places` is read once.
pub fn resolve(
    relatives: &Array<u64>,
    format: RelativeFormat,
    places: &Array<TextPosition>,
    resources: &Resources,
) -> Result<Array<TextPosition>> {
    const AT_ONCE: u64 = 1 << 16;
    let quarter = resources.with_memory(resources.memory / 4);
    let parts = Parts::small(places.len(), size_of::<TextPosition>() as u64, &quarter);
    let count = relatives.len();
    with_shuffle(parts, count, &quarter, |by_segment| {
        threads::try_for_each((0..count).step_by(AT_ONCE as usize), |first| {
            let mut reader = relatives.reader()?;
            let mut some = Vec::new();
            for index in first..count.min(first + AT_ONCE) {
                let item = *reader.get(index)?;
                some.push((format.segment(item), Indexed { index, item }));
                if some.len() == 1024 {
                    by_segment.put(some.drain(..))?;
                }
            }
            by_segment.put(some)
        })?;
        scatter(count, count, &resources.with_memory(resources.memory / 2), |put| {
            let place = |part: &mut Part| {
                let blocks = 1 << (parts.shift() - Array::<TextPosition>::BLOCK_SHIFT);
                let mut reader = places.reader_of(blocks)?;
                by_segment.drain(part.number, &mut |taken| {
                    let placed = taken.iter().map(|&Indexed { index, item }| {
                        let item = format.sample(item, *reader.get(format.segment(item))?);
                        Ok(Indexed { index, item })
                    });
                    put(&placed.collect::<Result<Vec<_>>>()?)
                })
            };
            parts.assemble(&mut (0..parts.count()), &place, &mut |_| Ok(()))
        })
    })
}
