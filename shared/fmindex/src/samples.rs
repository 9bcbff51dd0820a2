//! Suffix-array samples: the sequence and offset of every so many rows.
//!
//! A walk that starts in the middle of a sequence does not know its text position. So at each
//! sampled row it leaves a *relative sample*: its segment, and the steps that it has taken. Once the
//! segments are joined, the place of the segment turns that into a text position.

mod at_splitters;
pub(super) mod dense;
mod helpers;
mod resolve;
mod start_order;

use std::ops::Range;

pub use at_splitters::SplitterSamples;
pub use helpers::{Helpers, Post, SamplingWalk};

use super::rank_index::RankIndex;
use super::segments::{
    Each, Join, Link, Measure, RelativeFormat, SampledRows, Sampler, Sequence, TextPosition,
    link_bundles,
};
use super::splitters::Splitters;
use ibb_dna::digest::SequenceHash;
use ibb_runtime::cpu::prefetch;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, scatter};

pub struct Samples {
    values: Values,
    start_order: Array<u64>,
}

enum Values {
    /// The places of the segments are in memory, and are added as the samples are read.
    Relative {
        relatives: Array<u64>,
        format: RelativeFormat,
        places: Array<TextPosition>,
    },
    Placed(Array<TextPosition>),
}

impl Samples {
    /// Samples the rows `first + j * step`, where `step` is a power of two.
    /// `resources.memory` is what the index leaves: see [`RankIndex::spare`].
    pub fn regular(
        index: &RankIndex,
        first: u64,
        step: u64,
        helpers: Option<&dyn Helpers>,
        resources: &Resources,
    ) -> Result<Self> {
        let sampled = SampledRows::new(index.rows(), first, step);
        let ignore: Each<'_, u64> = &mut |_| Ok(());
        if let Some(samples) = Self::in_bundles(index, sampled, resources, ignore)? {
            return Ok(samples);
        }
        let spacing = Self::splitters(index, resources).spacing();
        let walk = SamplingWalk { first, step, spacing };
        let shares = helpers.map_or(1, |helpers| helpers.enlist(index, walk));
        let helpers = helpers.filter(|_| shares > 1);
        if helpers.is_none()
            && let Some(taken) = dense::sample(index, sampled, resources)?
        {
            let (relatives, format, links) = taken.finish();
            return Self::joined(index, relatives, format, resources, ignore, move |join, rest| {
                join.run(&links, rest)
            });
        }
        Self::row_by_row(
            index,
            sampled,
            helpers.map(|helpers| (helpers, shares)),
            resources,
            ignore,
        )
    }

    /// The same, and shows `each` every sequence in order, from the same walk.
    pub fn measured(
        index: &RankIndex,
        first: u64,
        step: u64,
        resources: &Resources,
        mut each: impl FnMut(Sequence<SequenceHash>) -> Result<()>,
    ) -> Result<Self> {
        Self::hashed(index, SampledRows::new(index.rows(), first, step), resources, &mut each)
    }

    #[inline(never)]
    fn hashed(
        index: &RankIndex,
        sampled: SampledRows,
        resources: &Resources,
        each: Each<'_, SequenceHash>,
    ) -> Result<Self> {
        match Self::in_bundles(index, sampled, resources, each)? {
            Some(samples) => Ok(samples),
            None => Self::row_by_row(index, sampled, None, resources, each),
        }
    }

    fn splitters(index: &RankIndex, resources: &Resources) -> Splitters {
        index.splitters_within(&resources.with_memory(resources.memory / 2))
    }

    /// `None` if the index does not suit, or the memory does not suffice.
    fn in_bundles<M: Measure>(
        index: &RankIndex,
        sampled: SampledRows,
        resources: &Resources,
        each: Each<'_, M>,
    ) -> Result<Option<Self>> {
        let Some(format) = index.bundle_format() else { return Ok(None) };
        let own = resources.with_memory((8 * sampled.count).min(resources.memory / 3));
        let rest = resources.with_memory(resources.memory - own.memory);
        let mut links = None;
        let relatives = scatter(sampled.count, sampled.count, &own, |put| {
            link_bundles(index, sampled, put, &rest).map(|found| links = found)
        })?;
        let Some(links) = links else { return Ok(None) };
        let place = move |join: &mut Join<'_, M>, rest: &Resources| join.run_shared(&links, rest);
        Self::joined(index, relatives, format, resources, each, place).map(Some)
    }

    /// `helpers` come with the number of shares, and measure only lengths.
    pub(super) fn row_by_row<M: Measure>(
        index: &RankIndex,
        sampled: SampledRows,
        helpers: Option<(&dyn Helpers, u64)>,
        resources: &Resources,
        each: Each<'_, M>,
    ) -> Result<Self> {
        let memory = resources.memory;
        let splitters = Self::splitters(index, resources);
        // Joining holds the links and the places, and gives each table half of what is left.
        let for_joining = 5 * splitters.count() * size_of::<Link<M>>() as u64;
        let kept = if index.is_resident() { for_joining.min(memory / 2) } else { memory / 2 };
        let for_samples = (8 * sampled.count).min(memory - kept);
        let shares = helpers.map_or(1, |(_, shares)| shares);
        let (relatives, format, links) = Sampler::<M>::new(splitters, sampled, [0, shares]).take(
            index,
            &|deliver| match helpers {
                Some((helpers, _)) => helpers.collect(&mut |bytes| helpers::unpack(bytes, deliver)),
                None => Ok(()),
            },
            &resources.with_memory(for_samples),
            &resources.with_memory(memory - for_samples),
        )?;
        Self::joined(index, relatives, format, resources, each, move |join, rest| {
            join.run(&links, rest)
        })
    }

    /// `place` owns the links, and finds the places of their segments.
    fn joined<M: Measure>(
        index: &RankIndex,
        relatives: Array<u64>,
        format: RelativeFormat,
        resources: &Resources,
        each: Each<'_, M>,
        place: impl FnOnce(&mut Join<'_, M>, &Resources) -> Result<Array<TextPosition>>,
    ) -> Result<Self> {
        let (start_order, places) =
            start_order::gather(index, &relatives.spare(resources), |see_sequence, rest| {
                let mut each = |sequence: Sequence<M>| each(sequence).and(see_sequence(sequence));
                place(&mut Join { index, wants_places: true, each: &mut each }, rest)
            })?;
        let values = match places.resident() {
            Some(_) => Values::Relative { relatives, format, places },
            None => {
                let rest = start_order.spare(&relatives.spare(resources));
                Values::Placed(resolve::resolve(&relatives, format, &places, &rest)?)
            }
        };
        Ok(Self { values, start_order })
    }

    /// The number of sampled rows.
    pub fn count(&self) -> u64 {
        match &self.values {
            Values::Relative { relatives, .. } => relatives.len(),
            Values::Placed(samples) => samples.len(),
        }
    }

    /// What the samples leave of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        self.start_order.spare(&match &self.values {
            Values::Relative { relatives, places, .. } => relatives.spare(&places.spare(resources)),
            Values::Placed(samples) => samples.spare(resources),
        })
    }

    /// Replaces `samples` with those that have these numbers. Any thread may call it.
    pub fn read(&self, numbers: Range<u64>, samples: &mut Vec<TextPosition>) -> Result<()> {
        samples.clear();
        match &self.values {
            Values::Placed(array) => array.visit(numbers, |part| samples.extend_from_slice(part)),
            Values::Relative { relatives, format, places } => {
                let places = places.resident().expect("otherwise the samples were placed");
                relatives.visit(numbers, |relatives| {
                    samples.extend(relatives.iter().enumerate().map(|(at, &relative)| {
                        let ahead = relatives.get(at + 32).unwrap_or(&relative);
                        prefetch(places, format.segment(*ahead) as usize);
                        format.sample(relative, places[format.segment(relative) as usize])
                    }));
                })
            }
        }
    }

    /// All samples, in order.
    pub fn places(&self) -> Result<impl Iterator<Item = Result<TextPosition>>> {
        const AT_ONCE: u64 = 1 << 12;
        let mut part = Vec::new();
        Ok((0..self.count()).map(move |number| {
            if number % AT_ONCE == 0 {
                self.read(number..self.count().min(number + AT_ONCE), &mut part)?;
            }
            Ok(*part.get((number % AT_ONCE) as usize).expect("the caller stops at an error"))
        }))
    }

    /// The sequence numbers sorted by whole sequence: entry `j` belongs to the `j`th marker.
    pub fn start_order(&self) -> Result<impl Iterator<Item = Result<u64>>> {
        let mut order = self.start_order.reader()?;
        Ok((0..self.start_order.len()).map(move |rank| order.get(rank).copied()))
    }
}
