//! The walk through all rows. It finds the link of each segment, and leaves a relative sample at
//! each sampled row.

use std::ops::Range;

use super::link::Link;
use super::measure::{Measure, TextPosition};
use super::traversals::Linking;
use crate::lf_table::Lf;
use crate::rank_index::RankIndex;
use crate::splitters::Splitters;
use crate::walk::{self, OrdinaryStep, Tally, Traversal, Walk};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Indexed, scatter};

/// The rows `first + j * 2^shift`.
#[derive(Clone, Copy)]
pub struct SampledRows {
    pub first: u64,
    pub shift: u32,
    pub count: u64,
}

impl SampledRows {
    pub const NONE: Self = Self { first: u64::MAX, shift: 63, count: 0 };

    pub fn new(rows: u64, first: u64, step: u64) -> Self {
        assert!(step.is_power_of_two());
        Self { first, shift: step.ilog2(), count: rows.saturating_sub(first).div_ceil(step) }
    }

    #[inline(always)]
    pub fn row(self, sample: u64) -> u64 {
        self.first + (sample << self.shift)
    }

    /// The number of samples in earlier rows.
    #[inline(always)]
    pub fn before(self, row: u64) -> u64 {
        (row.saturating_sub(self.first) + ((1 << self.shift) - 1)) >> self.shift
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
    pub segment_bits: u32,
}

impl RelativeFormat {
    #[inline(always)]
    pub fn pack(self, segment: u64, steps: u64) -> u64 {
        steps << self.segment_bits | segment
    }

    #[inline(always)]
    pub fn steps(self, relative: u64) -> u64 {
        relative >> self.segment_bits
    }

    #[inline(always)]
    pub fn segment(self, relative: u64) -> u64 {
        relative & !(u64::MAX << self.segment_bits)
    }

    /// `place` is that of the relative sample's segment.
    #[inline(always)]
    pub fn sample(self, relative: u64, place: TextPosition) -> TextPosition {
        TextPosition { offset: place.offset - self.steps(relative), ..place }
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

    /// Walks this share, and has `others` deliver the rest. The relative samples get the memory
    /// of `own`, and the links and the walks that of `rest`.
    pub fn take(
        &self,
        index: &RankIndex,
        others: &dyn Fn(Deliver<'_, M>) -> Result<()>,
        own: &Resources,
        rest: &Resources,
    ) -> Result<(Array<u64>, RelativeFormat, Array<Link<M>>)> {
        let half = rest.with_memory(rest.memory / 2);
        let segments = self.splitters.count();
        let mut links = None;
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
        let stage = if self.sampled.count > 0 { "sampling" } else { "walking" };
        let progress = Progress::start(stage, Some(index.rows() / self.shares));
        walk::follow_lf(index, self, resources, &progress, &|found| {
            let mut relatives = Vec::with_capacity(found.len());
            let mut links = Vec::new();
            for finding in found {
                match *finding {
                    Finding::Sample(relative) => relatives.push(relative),
                    Finding::Link(link) => links.push(link),
                }
            }
            let steps = |link: &Indexed<Link<M>>| { link.item.measure }.letters();
            if links.iter().any(|link| steps(link).leading_zeros() < self.format.segment_bits) {
                return Err(failure!("{}: too large to be walked", index.name));
            }
            deliver(&relatives, &links)
        })
    }
}

impl<M: Measure> Traversal<Lf> for Sampler<M> {
    type State = Indexed<M>;
    type Finding = Finding<M>;
    const TALLY: Option<Tally> = M::TALLY;

    fn walks(&self) -> u64 {
        self.splitters.count().saturating_sub(self.share).div_ceil(self.shares)
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Indexed<M>>>) -> Result<()> {
        walks.extend(self.linking.starts(numbers.map(|number| number * self.shares + self.share)));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<Indexed<M>>, found: &mut Vec<Finding<M>>) -> bool {
        self.sample(walk, found);
        let Some(link) = self.linking.advance(lf, walk) else { return true };
        found.push(Finding::Link(link));
        false
    }

    #[inline(always)]
    fn sample(&self, walk: &Walk<Indexed<M>>, found: &mut Vec<Finding<M>>) {
        if let Some(index) = self.sampled.at(walk.position) {
            let Indexed { index: segment, item: measure } = walk.state;
            let item = self.format.pack(segment, measure.letters());
            found.push(Finding::Sample(Indexed { index, item }));
        }
    }

    fn ordinary_step(&self) -> Option<OrdinaryStep> {
        Some(OrdinaryStep {
            splitters: self.splitters,
            first_sampled: self.sampled.first,
            sample_mask: (1 << self.sampled.shift) - 1,
        })
    }
}
