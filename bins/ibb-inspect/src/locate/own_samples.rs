//! Positions from samples that are taken on the spot, by one walk through the whole BWT. That pays
//! for many hits, and it proves that every later walk ends.

use ibb_fmindex::nearest_sample::{Sample, SampleRule};
use ibb_fmindex::walk::Table;
use ibb_fmindex::{RankIndex, SplitterSamples, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::process::report;
use ibb_runtime::process::resources::Resources;

use super::hit::{Hit, rows_of, sort_by_sequence};
use super::sweep::{Matches, Sweep};

/// Reading a page of the index from its file costs about this many steps.
const PAGE_STEPS: u64 = 128;

pub struct OwnSamples {
    samples: SplitterSamples,
    /// Without it, each hit walks to the nearest sample.
    sweep: Option<Sweep>,
}

impl OwnSamples {
    /// So many `hits` of the `matches` are still to be located.
    pub fn new(
        index: &RankIndex,
        matches: &Matches,
        hits: u64,
        resources: &Resources,
    ) -> Result<Self> {
        // A sample costs about as much as 16 steps, and a hit walks from one to the next. They are
        // further apart than that if more of them would not fit in memory.
        let spacing = (16 * index.rows() / hits).isqrt().clamp(32, 1024);
        let affordable = index.rows() / (resources.memory / 128).max(1);
        let splitters = match index.is_resident() {
            true => index.splitters_every(spacing.max(affordable.min(1 << 16))),
            false => index.splitters(),
        };
        // The hits of one batch share their reads.
        let batch = (resources.memory / 512).clamp(1, hits);
        let pages_read = if index.is_resident() { 0 } else { index.pages().blocks().min(batch) };
        let steps =
            hits.saturating_mul(splitters.spacing() * (1 + PAGE_STEPS * pages_read / batch));
        if steps < index.rows() {
            report::detail(&format!("walking to samples {} rows apart", splitters.spacing()));
            let samples = SplitterSamples::at_splitters(index, splitters, resources)?;
            return Ok(Self { samples, sweep: None });
        }
        let half = resources.with_memory(resources.memory / 2);
        let samples =
            SplitterSamples::at_splitters(index, index.splitters_within(&half), resources)?;
        let sweep = Sweep::new(index, &samples, matches, &samples.spare(resources))?;
        Ok(Self { samples, sweep: Some(sweep) })
    }

    pub fn locate(&self, index: &RankIndex, hits: &mut [Hit], resources: &Resources) -> Result<()> {
        let mut positions = self.samples.place_table().reader()?;
        if let Some(sweep) = &self.sweep {
            sweep.locate(hits)?;
        } else {
            let mut starts = self.samples.start_table().reader()?;
            let rule = SampleRule::At(*self.samples.splitters());
            for arrival in rule.walk(index, &rows_of(hits), &self.samples.spare(resources))? {
                hits[arrival.walk].position = arrival.origin(match arrival.sample {
                    Sample::Row(splitter) => *positions.get(splitter)?,
                    Sample::Start(rank) => TextPosition { sequence: *starts.get(rank)?, offset: 0 },
                });
            }
        }
        // The first splitters are the ends of the sequences, so their offsets are the lengths.
        sort_by_sequence(hits);
        for hit in hits {
            hit.length = positions.get(hit.position.sequence)?.offset;
        }
        Ok(())
    }
}
