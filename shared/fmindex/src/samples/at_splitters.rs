//! Samples at the splitters themselves, for a caller that does not mind which rows are sampled.
//! Every walk meets one soon, which evenly spaced rows cannot promise.

use super::start_order;
use crate::rank_index::RankIndex;
use crate::segments::{TextPosition, place};
use crate::splitters::Splitters;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Array;

pub struct SplitterSamples {
    splitters: Splitters,
    places: Array<TextPosition>,
    start_order: Array<u64>,
}

impl SplitterSamples {
    /// `resources.memory` is what the index leaves.
    pub fn at_splitters(
        index: &RankIndex,
        splitters: Splitters,
        resources: &Resources,
    ) -> Result<Self> {
        let (start_order, places) = start_order::gather(index, resources, |see_sequence, rest| {
            place(index, &splitters, rest, see_sequence)
        })?;
        Ok(Self { splitters, places, start_order })
    }

    #[inline(always)]
    pub fn splitters(&self) -> &Splitters {
        &self.splitters
    }

    /// The place of each splitter.
    pub fn place_table(&self) -> &Array<TextPosition> {
        &self.places
    }

    /// The number of the sequence that each marker of the BWT belongs to.
    pub fn start_table(&self) -> &Array<u64> {
        &self.start_order
    }

    /// What the samples leave of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        self.start_order.spare(&self.places.spare(resources))
    }
}
