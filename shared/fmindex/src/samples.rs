//! Suffix-array samples: the sequence and offset of every so many rows.
//!
//! A walk that starts in the middle of a sequence does not know its text position. So at each
//! sampled row it leaves a *relative sample*: its segment, and the steps that it has taken. Once the
//! segments are joined, the place of the segment turns that into a text position.

mod at_splitters;
mod helpers;
mod relative;
mod row_ranges;
mod start_order;

use std::ops::Range;

pub use at_splitters::SplitterSamples;
pub use helpers::{Helpers, Post, SamplingWalk};
use relative::SampledRows;
use relative::{RelativeFormat, Sampler};
pub(super) use row_ranges::RowRanges;

use super::rank_index::RankIndex;
use super::segments::{Each, Join, Link, Measure, Sequence, TextPosition};
use ibb_dna::digest::SequenceHash;
use ibb_runtime::cpu::prefetch;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Array;

pub struct Samples {
    values: Values,
    start_order: Array<u64>,
}

enum Values {
    /// The places of the segments are in memory, and are added to the relative samples as these are read.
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
        Self::take::<u64>(index, sampled, helpers, resources, &mut |_| Ok(()))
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
        Self::take(index, sampled, None, resources, each)
    }

    /// Helpers measure only lengths.
    fn take<M: Measure>(
        index: &RankIndex,
        sampled: SampledRows,
        helpers: Option<&dyn Helpers>,
        resources: &Resources,
        each: Each<'_, M>,
    ) -> Result<Self> {
        let (memory, sample_bytes) = (resources.memory, 8 * sampled.count);
        let splitters = index.splitters_within(&resources.with_memory(memory / 2));
        // Joining holds the links and the places, and gives each table half of what is left.
        let for_joining = 5 * splitters.count() * size_of::<Link<M>>() as u64;
        let kept = if index.is_resident() { for_joining.min(memory / 2) } else { memory / 2 };
        let for_samples = sample_bytes.min(memory - kept);
        let walk = SamplingWalk {
            first: sampled.first,
            step: 1 << sampled.shift,
            spacing: splitters.spacing(),
        };
        let shares = helpers.map_or(1, |helpers| helpers.enlist(index, walk));
        let (relatives, format, links) = Sampler::<M>::new(splitters, sampled, [0, shares]).take(
            index,
            |deliver| match helpers.filter(|_| shares > 1) {
                Some(helpers) => helpers.collect(&mut |message| helpers::unpack(message, deliver)),
                None => Ok(()),
            },
            &resources.with_memory(for_samples),
            &resources.with_memory(memory - for_samples),
        )?;
        let (start_order, places) =
            start_order::gather(index, &relatives.spare(resources), |see_sequence, rest| {
                let mut each = |sequence: Sequence<M>| each(sequence).and(see_sequence(sequence));
                Join { index, wants_places: true, each: &mut each }.run(&links, rest)
            })?;
        drop(links);
        let values = match places.resident() {
            Some(_) => Values::Relative { relatives, format, places },
            None => {
                let rest = start_order.spare(&relatives.spare(resources));
                Values::Placed(relative::resolve(&relatives, format, &places, &rest)?)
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
