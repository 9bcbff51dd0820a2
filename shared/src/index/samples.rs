//! Suffix-array samples: the sequence and offset of every so many rows.

use std::ops::Range;

use super::{RankIndex, Sequence, Splitters, TextPosition, Weight, measure, place};
use crate::error::Result;
use crate::process::resources::Resources;
use crate::spill::{Array, Entry, scatter};

/// The text position of every splitter.
pub type SplitterSamples = Samples;

pub struct Samples {
    splitters: Splitters,
    places: Array<TextPosition>,
    start_order: Array<u64>,
    sequences: u64,
    first: u64,
    step: u64,
    rows: u64,
}

impl Samples {
    /// Samples the rows `first + j * step`, where `step` is a power of two.
    /// `resources.memory` is what the index leaves: see [`RankIndex::spare`].
    pub fn regular(
        index: &RankIndex,
        first: u64,
        step: u64,
        resources: &Resources,
    ) -> Result<Self> {
        // As a rule these rows make enough walks, and the other splitters only make sure.
        let are_dense = step <= if index.pages.resident().is_some() { 256 } else { 32 };
        let splitters = if are_dense { index.splitters_every(2048) } else { index.splitters() };
        let samples = Self::at_splitters(index, splitters.with_regular(first, step), resources)?;
        Ok(Self { first, step, ..samples })
    }

    /// [`Self::regular`] and [`measure`] together.
    pub fn measured<W: Weight>(
        index: &RankIndex,
        first: u64,
        step: u64,
        resources: &Resources,
        each: impl FnMut(Sequence<W>) -> Result<()>,
    ) -> Result<Self> {
        measure(index, resources, each)?;
        Self::regular(index, first, step, resources)
    }

    /// The number of sampled rows.
    pub fn count(&self) -> u64 {
        self.rows.saturating_sub(self.first).div_ceil(self.step)
    }

    /// Replaces `places` with the samples that have these numbers. Any thread may call it.
    pub fn read(&self, numbers: Range<u64>, places: &mut Vec<TextPosition>) -> Result<()> {
        let mut table = self.places.reader()?;
        places.clear();
        for splitter in numbers.filter_map(|j| self.splitters.at(self.first + j * self.step)) {
            places.push(*table.get(splitter)?);
        }
        Ok(())
    }

    /// What the samples leave of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        self.start_order.spare(&self.places.spare(resources))
    }

    pub fn at_splitters(
        index: &RankIndex,
        splitters: Splitters,
        resources: &Resources,
    ) -> Result<Self> {
        let (sequences, rows) = (index.sequences(), index.rows());
        let own = resources.with_memory((8 * sequences).min(resources.memory / 4));
        let rest = resources.with_memory(resources.memory - own.memory);
        let mut places = None;
        let start_order = scatter(sequences, sequences, &own, |put| {
            let mut entries = Vec::new();
            places = Some(place(index, &splitters, &rest, |sequence| {
                entries.push(Entry { index: sequence.rank, item: sequence.number });
                if entries.len() == 1024 {
                    put(&entries)?;
                    entries.clear();
                }
                Ok(TextPosition { sequence: sequence.number, offset: sequence.weight })
            })?);
            put(&entries)
        })?;
        let places = places.expect("the start order was filled");
        Ok(Self { splitters, places, start_order, sequences, first: rows, step: 1, rows })
    }

    #[inline(always)]
    pub fn splitters(&self) -> &Splitters {
        &self.splitters
    }

    /// The place of each splitter.
    pub fn place_table(&self) -> &Array<TextPosition> {
        &self.places
    }

    /// [`Self::start_order`], to be read at random.
    pub fn start_table(&self) -> &Array<u64> {
        &self.start_order
    }

    /// The sequence numbers sorted by whole sequence: entry `j` belongs to the `j`th marker.
    pub fn start_order(&self) -> Result<impl Iterator<Item = Result<u64>>> {
        let mut order = self.start_order.reader()?;
        Ok((0..self.sequences).map(move |rank| order.get(rank).copied()))
    }

    /// The places of the regular rows, in order.
    pub fn places(&self) -> Result<impl Iterator<Item = Result<TextPosition>>> {
        let mut places = self.places.reader()?;
        let rows = (self.first..self.rows).step_by(self.step as usize);
        Ok(rows
            .filter_map(|row| self.splitters.at(row))
            .map(move |splitter| places.get(splitter).copied()))
    }
}
