//! Positions from samples that are taken on the spot, by one walk through the whole BWT. That pays
//! for many hits, and it proves that every later walk ends.

use ibb_fmindex::nearest_sample::{Sample, SampleRule};
use ibb_fmindex::{RankIndex, SplitterSamples, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

use super::hit::{Hit, rows_of, sort_by_sequence};

pub struct OwnSamples(SplitterSamples);

impl OwnSamples {
    pub fn new(index: &RankIndex, hits: u64, resources: &Resources) -> Result<Self> {
        // A sample costs about as much as 16 steps, and a hit walks from one to the next. They are
        // further apart than that if more of them would not fit in memory.
        let spacing = (16 * index.rows() / hits).isqrt().clamp(32, 1024);
        let affordable = index.rows() / (resources.memory / 128).max(1);
        let splitters = match index.is_resident() {
            true => index.splitters_every(spacing.max(affordable.min(1 << 16))),
            false => index.splitters(),
        };
        SplitterSamples::at_splitters(index, splitters, resources).map(Self)
    }

    pub fn locate(&self, index: &RankIndex, hits: &mut [Hit], resources: &Resources) -> Result<()> {
        let (positions, starts) = (self.0.place_table(), self.0.start_table());
        let resources = starts.spare(&positions.spare(resources));
        let (mut positions, mut starts) = (positions.reader()?, starts.reader()?);
        for arrival in
            SampleRule::At(*self.0.splitters()).walk(index, &rows_of(hits), &resources)?
        {
            hits[arrival.walk].position = arrival.origin(match arrival.sample {
                Sample::Row(splitter) => *positions.get(splitter)?,
                Sample::Start(rank) => TextPosition { sequence: *starts.get(rank)?, offset: 0 },
            });
        }
        // The first splitters are the ends of the sequences, so their offsets are the lengths.
        sort_by_sequence(hits);
        for hit in hits {
            hit.length = positions.get(hit.position.sequence)?.offset;
        }
        Ok(())
    }
}
