//! The whole suffix array, streamed in the order of the rows.
//!
//! To put a value at a random row costs more than the step that found it. But
//! `SA[LF(i)] = SA[i] - 1`, and LF keeps the rows of one letter in order. So a walk gives values
//! only to the *seeds*, about 29% of the rows, and two sequential passes induce all others, as in
//! the second stage of Itoh and Tanaka's suffix sort.

mod induction;
mod queues;
mod seeds;
mod stretches;

use super::rank_index::RankIndex;
use super::segments::TextPosition;
use super::splitters::Splitters;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;
use ibb_runtime::spill::{Array, Part, Parts};
use ibb_runtime::threads::pipeline;
use induction::Induction;
use queues::BlockStore;
use seeds::Seeds;
use stretches::Stretches;

/// The entries of some consecutive rows.
#[derive(Default)]
pub struct SuffixBlock {
    pub first_row: u64,
    pub values: Vec<u64>,
    /// For the caller's encoding. It still holds that of an earlier block.
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy)]
pub enum SuffixValues<'a> {
    /// Where each suffix begins, in the sequences and their markers laid end to end.
    Offsets,
    /// The number of each suffix's sequence.
    Sequences,
    /// The offsets as `relocate` changes them, to at most `largest`. It sees only the seeds, so it
    /// must shift each stretch of bases as a whole, and `N` must sort last. Rows that begin with
    /// `N` or a marker then have no meaningful value.
    Relocated { largest: u64, relocate: &'a (dyn Fn(&mut [u64]) + Sync) },
}

pub struct SuffixArray<'a> {
    index: &'a RankIndex,
    resources: Resources,
    known: Option<(Splitters, &'a Array<TextPosition>)>,
}

impl<'a> SuffixArray<'a> {
    /// `resources.memory` is what the index leaves.
    pub fn new(index: &'a RankIndex, resources: &Resources) -> Self {
        Self { index, resources: resources.clone(), known: None }
    }

    /// Spares a walk in little memory. The offsets of the splitters' `places` count from the start of the text.
    pub fn knowing(self, splitters: Splitters, places: &'a Array<TextPosition>) -> Self {
        Self { known: Some((splitters, places)), ..self }
    }

    /// With this much beside the index, ordinary DNA needs no temporary files.
    pub fn ample_memory(rows: u64) -> u64 {
        rows * if rows >> 32 == 0 { 7 } else { 9 } + 32 * MIB
    }

    /// Has the pool `encode` block after block, and shows them to `consume` in order.
    pub fn write(
        &self,
        values: SuffixValues<'_>,
        encode: &(dyn Fn(&mut SuffixBlock) + Sync),
        consume: &mut (dyn FnMut(&mut SuffixBlock) -> Result<()> + Send),
    ) -> Result<()> {
        let Self { index, resources, known } = self;
        let share = |sixteenths: u64| resources.with_memory(resources.memory / 16 * sixteenths);
        let is_offset = !matches!(values, SuffixValues::Sequences);
        let largest = match values {
            SuffixValues::Offsets => index.rows(),
            SuffixValues::Sequences => index.sequences(),
            SuffixValues::Relocated { largest, .. } => largest,
        };
        resources.scratch.expect(3 * index.rows());
        let stretches = Stretches::of(index)?;
        let store = BlockStore::new(largest, index.rows(), &share(14))?;
        let block_rows = 4 * store.block_values();
        let mut induction = Induction::new(index, &stretches, store, is_offset.into());

        // What the walks take then goes to the induction.
        let parts = Parts::small(stretches.seeds().count, 8, &share(1)).holding(index.rows());
        let seeds = Seeds { index, rows: stretches.seeds(), parts, is_offset, known: *known };
        seeds.find(&share(15), &mut |fill, unused| {
            let progress = Progress::start("inducing", Some(parts.len()));
            let assemble = |Part { number, values: seeds, .. }: &mut Part| {
                fill(*number, seeds)?;
                if let SuffixValues::Relocated { relocate, .. } = values {
                    relocate(seeds);
                }
                seeds.reverse();
                Ok(())
            };
            induction.allow(unused);
            parts.assemble(&mut (0..parts.count()).rev(), &assemble, &mut |part| {
                progress.advance(part.values.len() as u64);
                induction.descend(&part.values)
            })
        })?;

        induction.allow(share(14).memory);
        let affordable = share(1).memory as usize / (16 * block_rows);
        let in_flight = affordable.min(2 * resources.threads + 2);
        let progress = Progress::start("writing", Some(index.rows()));
        let fill = |block: &mut SuffixBlock| {
            block.first_row = induction.ascend(block_rows, &mut block.values)?;
            progress.advance(block.values.len() as u64);
            Ok(!block.values.is_empty())
        };
        pipeline::run(if resources.threads > 1 { in_flight } else { 1 }, fill, encode, consume)
    }
}
