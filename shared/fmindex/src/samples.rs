//! Suffix-array samples: the sequence and offset of every so many rows.
//!
//! A walk that starts in the middle of a sequence does not know its text position. So at each
//! sampled row it leaves a *note*: its segment, and the steps that it has taken. Once the segments
//! are joined, the note and the place of the segment give the sample.

mod at_splitters;
mod helpers;
mod notes;
mod start_order;

use std::ops::Range;

pub use at_splitters::SplitterSamples;
pub use helpers::{Helpers, Post, SamplingWalk};
use notes::{NoteFormat, Noting, SampledRows};

use super::rank_index::RankIndex;
use super::segments::{Join, Link, Measure, Sequence, TextPosition};
use ibb_runtime::cpu::prefetch;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Array;

pub struct Samples {
    values: Values,
    start_order: Array<u64>,
}

enum Values {
    /// The places of the segments are in memory, and are added to the notes as these are read.
    Noted {
        notes: Array<u64>,
        format: NoteFormat,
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
        Self::take(index, first, step, helpers, resources, |_: Sequence<u64>| Ok(()))
    }

    /// The same, and shows `each` every sequence in order, from the same walk.
    pub fn measured<M: Measure>(
        index: &RankIndex,
        first: u64,
        step: u64,
        resources: &Resources,
        each: impl FnMut(Sequence<M>) -> Result<()>,
    ) -> Result<Self> {
        Self::take(index, first, step, None, resources, each)
    }

    /// Helpers measure only lengths.
    fn take<M: Measure>(
        index: &RankIndex,
        first: u64,
        step: u64,
        helpers: Option<&dyn Helpers>,
        resources: &Resources,
        mut each: impl FnMut(Sequence<M>) -> Result<()>,
    ) -> Result<Self> {
        let sampled = SampledRows::new(index.rows(), first, step);
        let (memory, note_bytes) = (resources.memory, 8 * sampled.count);
        let splitters = index.splitters_within(&resources.with_memory(memory / 2));
        // Joining holds the links and the places, and gives each table half of what is left.
        let for_joining = 5 * splitters.count() * size_of::<Link<M>>() as u64;
        let kept = if index.is_resident() { for_joining.min(memory / 2) } else { memory / 2 };
        let for_notes = note_bytes.min(memory - kept);
        let walk = SamplingWalk { first, step, spacing: splitters.spacing() };
        let shares = helpers.map_or(1, |helpers| helpers.enlist(index, walk));
        let (notes, format, links) = Noting::<M>::new(splitters, sampled, [0, shares]).take(
            index,
            |deliver| match helpers.filter(|_| shares > 1) {
                Some(helpers) => helpers.collect(&mut |message| helpers::unpack(message, deliver)),
                None => Ok(()),
            },
            &resources.with_memory(for_notes),
            &resources.with_memory(memory - for_notes),
        )?;
        let (start_order, places) =
            start_order::gather(index, &notes.spare(resources), |note_start, rest| {
                let mut each = |sequence: Sequence<M>| each(sequence).and(note_start(sequence));
                Join { index, wants_places: true, each: &mut each }.run(&links, rest)
            })?;
        drop(links);
        let values = match places.resident() {
            Some(_) => Values::Noted { notes, format, places },
            None => {
                let rest = start_order.spare(&notes.spare(resources));
                Values::Placed(notes::resolve(&notes, format, &places, &rest)?)
            }
        };
        Ok(Self { values, start_order })
    }

    /// The number of sampled rows.
    pub fn count(&self) -> u64 {
        match &self.values {
            Values::Noted { notes, .. } => notes.len(),
            Values::Placed(samples) => samples.len(),
        }
    }

    /// What the samples leave of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        self.start_order.spare(&match &self.values {
            Values::Noted { notes, places, .. } => notes.spare(&places.spare(resources)),
            Values::Placed(samples) => samples.spare(resources),
        })
    }

    /// Replaces `samples` with those that have these numbers. Any thread may call it.
    pub fn read(&self, numbers: Range<u64>, samples: &mut Vec<TextPosition>) -> Result<()> {
        samples.clear();
        match &self.values {
            Values::Placed(array) => array.visit(numbers, |part| samples.extend_from_slice(part)),
            Values::Noted { notes, format, places } => {
                let places = places.resident().unwrap_or_default();
                notes.visit(numbers, |notes| {
                    samples.extend(notes.iter().enumerate().map(|(at, &note)| {
                        let ahead = notes.get(at + 32).unwrap_or(&note);
                        prefetch(places, format.segment(*ahead) as usize);
                        format.sample(note, places[format.segment(note) as usize])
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
            Ok(part.get((number % AT_ONCE) as usize).copied().unwrap_or_default())
        }))
    }

    /// The sequence numbers sorted by whole sequence: entry `j` belongs to the `j`th marker.
    pub fn start_order(&self) -> Result<impl Iterator<Item = Result<u64>>> {
        let mut order = self.start_order.reader()?;
        Ok((0..self.start_order.len()).map(move |rank| order.get(rank).copied()))
    }
}
