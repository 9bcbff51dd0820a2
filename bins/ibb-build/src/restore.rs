//! From the BWT of the store's words to that of the input.
//!
//! `ibb-prep` spares the engine two kinds of work: it merges equal words and it shortens gaps.
//! Both are undone here, as the store's attachments say, so that neither the engine nor the output
//! knows of them. `docs/pangenomes.md` explains why the result is exact.

mod gaps;
mod run_totals;
mod weights;

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Run, RunReader, RunSource, SymbolSource, push_run};
use ibb_fmindex::RankIndex;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::store::StoreHeader;
use ibb_presets::memory_plan::restore_memory;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{List, Spool};

use self::gaps::{MissingBlocks, WithGaps};

/// What the finished runs may keep of `resources`. Those that go to a file cost little, since they
/// are written and read once.
pub fn memory_kept(header: &StoreHeader, resources: &Resources) -> u64 {
    (restore_memory(header) / 2).min(resources.memory / 3)
}

/// Lends `work` the BWT of the input, given that of the store's words. All of `resources` may be
/// used before `work` begins, and at most [`memory_kept`] after that.
pub fn with_whole_bwt<T>(
    reduced: &mut dyn SymbolSource,
    header: &StoreHeader,
    mut attachments: Attachments,
    resources: &Resources,
    work: impl FnOnce(&mut dyn SymbolSource, Attachments) -> Result<T>,
) -> Result<T> {
    let read =
        |gaps: Spool| MissingBlocks::read(&gaps, header.manifest.rows())?.ok_or_else(mismatch);
    let blocks = attachments.remove(Attachment::Gaps).map(read).transpose()?;
    let mut expected = header.manifest.counts;
    let unknown = &mut expected[Symbol::N as usize];
    let missing = blocks.as_ref().map_or(0, MissingBlocks::rows);
    *unknown = unknown.checked_sub(missing).ok_or_else(mismatch)?;

    let mut weighed;
    let (source, counts): (&mut dyn SymbolSource, _) = match attachments.remove(Attachment::Weights)
    {
        None => (reduced, header.reduced_counts),
        Some(weights) => {
            let (runs, counts) = weighed_runs(reduced, header, &weights, resources)?;
            weighed = RunReader::new(ListedRuns { runs, delivered: 0 });
            (&mut weighed, counts)
        }
    };
    if counts != expected {
        return Err(mismatch());
    }
    match blocks {
        None => work(source, attachments),
        Some(blocks) => work(&mut WithGaps::new(source, blocks), attachments),
    }
}

fn mismatch() -> Error {
    failure!("the store's gaps and weights do not fit its words; write it again with ibb-prep")
}

/// The runs of the BWT with every merged word counted in full, and the counts of their symbols.
fn weighed_runs(
    reduced: &mut dyn SymbolSource,
    header: &StoreHeader,
    weights: &Spool,
    resources: &Resources,
) -> Result<(List<Run>, [u64; 6])> {
    if weights.len() != 4 * header.words {
        return Err(mismatch());
    }
    let for_runs = memory_kept(header, resources);
    let resources = resources.with_memory(resources.memory - for_runs);
    let collation = header.manifest.settings.collation;
    let index = RankIndex::build(reduced, collation, "the BWT of the merged words", &resources)?;
    let mut runs = List::new(&resources.scratch, for_runs as usize);
    let mut counts = [0; 6];
    let mut open = Run::new(Symbol::Marker, 0);
    weights::weigh(&index, weights, &index.spare(&resources), &mut |run| {
        counts[run.code()] += run.length();
        if run.code() == open.code() {
            open.lengthen(run.length());
            return Ok(());
        }
        runs.push(std::mem::replace(&mut open, run))
    })?;
    runs.push(open)?;
    Ok((runs, counts))
}

struct ListedRuns {
    runs: List<Run>,
    delivered: u64,
}

impl RunSource for ListedRuns {
    fn read(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        let next = self.delivered..self.runs.len().min(self.delivered + (1 << 13));
        self.delivered = next.end;
        let listed = self.runs.load(next)?.into_iter().filter(|run| run.length() > 0);
        listed.for_each(|run| push_run(runs, run));
        Ok(self.delivered < self.runs.len())
    }
}
