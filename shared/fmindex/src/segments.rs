//! Walks every row of a BWT once, however few and long its sequences are.
//!
//! One walk starts at each splitter and ends at the next. That gives a table of links, each of which
//! says how long a segment is and which one comes before it in its sequence. Joining the links
//! gives the whole sequences, and the text position of every splitter.

mod bundles;
mod join;
mod link;
mod measure;
mod sampler;
mod shared_links;
mod traversals;

pub(super) use bundles::link_bundles;
pub(super) use join::Join;
pub(super) use link::{Link, Next};
pub use measure::{Measure, Sequence, TextPosition};
#[cfg(test)]
pub(super) use sampler::Finding;
pub(super) use sampler::{RelativeFormat, SampledRows, Sampler};

use super::rank_index::RankIndex;
use super::splitters::Splitters;
use super::walk::Tally;
use ibb_dna::digest::SequenceHash;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Array;

/// Shows `each` every sequence in order. Fails, afterwards, if any row belongs to none.
/// `resources.memory` is what the index leaves.
pub fn measure<M: Measure>(
    index: &RankIndex,
    resources: &Resources,
    mut each: impl FnMut(Sequence<M>) -> Result<()>,
) -> Result<()> {
    // The usual measures go through functions that are not generic, and so are compiled once.
    if const { matches!(M::TALLY, Some(Tally::Length)) } {
        lengths(index, resources, &mut |sequence| each(sequence.cast()))
    } else if const { matches!(M::TALLY, Some(Tally::Hash)) } {
        hashes(index, resources, &mut |sequence| each(sequence.cast()))
    } else {
        measure_any(index, resources, &mut each)
    }
}

pub(super) type Each<'a, M> = &'a mut dyn FnMut(Sequence<M>) -> Result<()>;

#[inline(never)]
fn lengths(index: &RankIndex, resources: &Resources, each: Each<'_, u64>) -> Result<()> {
    measure_any(index, resources, each)
}

#[inline(never)]
fn hashes(index: &RankIndex, resources: &Resources, each: Each<'_, SequenceHash>) -> Result<()> {
    measure_any(index, resources, each)
}

fn measure_any<M: Measure>(
    index: &RankIndex,
    resources: &Resources,
    each: Each<'_, M>,
) -> Result<()> {
    let mut each = |sequence| each(sequence).map(|()| TextPosition::default());
    let mut join = Join { index, wants_places: false, each: &mut each };
    match link_bundles(index, SampledRows::NONE, &|_| Ok(()), resources)? {
        Some(links) => join.run_shared(&links, resources),
        None => {
            join.run(&link_rows(index, index.splitters_within(resources), resources)?, resources)
        }
    }
    .map(drop)
}

/// Like [`measure`], and gives the place of every splitter. `each` names the place of the sequence's
/// end, from which the others count down.
pub fn place(
    index: &RankIndex,
    splitters: &Splitters,
    resources: &Resources,
    each: &mut dyn FnMut(Sequence<u64>) -> Result<TextPosition>,
) -> Result<Array<TextPosition>> {
    let links = link_rows(index, *splitters, resources)?;
    Join { index, wants_places: true, each }.run(&links, resources)
}

fn link_rows<M: Measure>(
    index: &RankIndex,
    splitters: Splitters,
    resources: &Resources,
) -> Result<Array<Link<M>>> {
    let sampler = Sampler::new(splitters, SampledRows::NONE, [0, 1]);
    Ok(sampler.take(index, &|_| Ok(()), resources, resources)?.2)
}

impl RankIndex {
    /// Enough splitters for the walks to lie close together in memory, or to share the reads of a file.
    pub fn splitters(&self) -> Splitters {
        self.splitters_every(self.spacing())
    }

    /// About one splitter in `spacing` rows.
    pub fn splitters_every(&self, spacing: u64) -> Splitters {
        Splitters::new(self.rows(), self.sequences(), spacing)
    }

    /// [`Self::splitters`], or fewer if that keeps their links in memory beside the index.
    pub fn splitters_within(&self, resources: &Resources) -> Splitters {
        let most = if self.is_resident() { self.bases() >> 12 } else { 0 };
        let needed = self.bases() / (resources.memory / 128).max(1);
        self.splitters_every(self.spacing().max(needed.min(most)))
    }

    fn spacing(&self) -> u64 {
        match self.is_resident() {
            true => (self.bases() >> 16).clamp(64, 1024),
            false if self.bases() / 512 < self.sequences() => 256,
            false => 64,
        }
    }
}
