//! `locate`: the sequence, offset and strand of each occurrence of a pattern.
//!
//! Backward search gives the rows of the occurrences. Their positions come from ropebwt3's samples
//! beside the index, from walks to both ends of the sequence, or from samples taken for this run.

mod direct;
mod hit;
mod own_samples;

use std::io::Write;

use ibb_presets::companions::Ssa;
use ibb_runtime::error::Result;
use ibb_runtime::failure;

use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::{escape, report};
use ibb_runtime::threads;

use crate::indexed::IndexedBwt;
use crate::names::{Names, write_name};
use crate::patterns::{Match, Patterns, Query};
use crate::text_output::TextOutput;
use direct::Direct;
use hit::{Hit, rows_of, sort_by_sequence};
use own_samples::OwnSamples;

/// A pattern's hits are sorted in groups of this many, so that no budget changes the output.
const GROUP: u64 = 1 << 14;
/// What a hit takes on its way, with a name of ordinary length.
const HIT_BYTES: u64 = 256;

#[derive(clap::Args)]
#[command(
    before_help = "Example: ibb-inspect locate genome.ibb GATTACA --bed",
    after_help = "Prints pattern, sequence, offset from 0, and strand, with TABs between them."
)]
pub struct Options {
    #[command(flatten)]
    query: Query,

    /// Print BED: sequence, start, end, pattern, 0, strand
    #[arg(long)]
    bed: bool,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let mut out = TextOutput::standard()?;
    let patterns = Patterns::gather(&options.query, resources)?;
    let mut bwt = IndexedBwt::load(Some(&options.query.bwt), resources)?;
    let names = Names::of(&mut bwt)?;
    bwt.warn_of_shifted_positions();

    // A quarter each for patterns and hits, and half for samples.
    let half = bwt.spare.with_memory(bwt.spare.memory / 2);
    let batch = (half.memory / 2 / HIT_BYTES).min(1 << 20) as usize;
    let mut locator = Locator::new(&bwt, &half)?;
    patterns.search(&bwt.index, &half, |matches| {
        let (mut hits, mut to_come) = (Vec::new(), matches.iter().map(Match::count).sum());
        let groups = matches.iter().enumerate().flat_map(|(pattern, Match { rows, .. })| {
            let firsts = rows.clone().step_by(GROUP as usize);
            firsts.map(move |first| (pattern, first..rows.end.min(first + GROUP)))
        });
        for (pattern, rows) in groups {
            let group = hits.len();
            hits.extend(rows.map(|row| Hit::new(row, group, pattern)));
            if hits.len() >= batch || hits.len() as u64 == to_come {
                locator.locate(&mut hits, to_come)?;
                print(&mut hits, matches, &bwt, &names, options.bed, &mut out)?;
                to_come -= hits.len() as u64;
                hits.clear();
            }
        }
        Ok(())
    })?;
    out.commit()
}

/// Uses the cheapest of three ways to a position, and gives up those that prove slow or wrong.
struct Locator<'a> {
    bwt: &'a IndexedBwt,
    resources: &'a Resources,
    ssa: Option<Ssa<'a>>,
    direct: Direct,
    samples: Option<OwnSamples>,
}

impl<'a> Locator<'a> {
    fn new(bwt: &'a IndexedBwt, resources: &'a Resources) -> Result<Self> {
        let ssa = bwt.stored_samples()?;
        if ssa.is_none() {
            warn_of_samples(bwt);
        }
        Ok(Self { bwt, resources, ssa, direct: Direct::new(bwt), samples: None })
    }

    /// `to_come` counts these hits and those known to follow.
    fn locate(&mut self, hits: &mut [Hit], to_come: u64) -> Result<()> {
        if self.locate_by_ssa(hits, to_come)? {
            return Ok(());
        }
        let index = &self.bwt.index;
        let samples = match &self.samples {
            Some(samples) => samples,
            None if self.direct.locate(self.bwt, hits, to_come)? => return Ok(()),
            None => self.samples.insert(OwnSamples::new(index, to_come, self.resources)?),
        };
        samples.locate(index, hits, self.resources)
    }

    /// Returns `false`, now and from then on, if the file does not give every position.
    fn locate_by_ssa(&mut self, hits: &mut [Hit], to_come: u64) -> Result<bool> {
        let Some(ssa) = self.ssa.take().filter(|ssa| ssa.pays_for(to_come)) else {
            return Ok(false);
        };
        let Ok(positions) = ssa.positions(&rows_of(hits), self.resources)? else {
            warn_of_samples(self.bwt);
            return Ok(false);
        };
        for (hit, position) in hits.iter_mut().zip(positions) {
            let Some(position) = position else { return Ok(false) };
            hit.position = position;
        }
        self.ssa = Some(ssa);
        Ok(true)
    }
}

fn warn_of_samples(bwt: &IndexedBwt) {
    if let Some(path) = &bwt.companions.samples {
        report::warning(&format!(
            "{}: not used: it is damaged, or of another BWT; the positions are found without it, \
             and ropebwt3 ssa can write it again",
            escape::path(path)
        ));
    }
}

fn print(
    hits: &mut [Hit],
    matches: &[Match<'_>],
    bwt: &IndexedBwt,
    names: &Names,
    as_bed: bool,
    out: &mut impl Write,
) -> Result<()> {
    sort_by_sequence(hits);
    let (mut records, mut labels, mut lines) = (names.records(), Vec::new(), Vec::new());
    let record_of = |hit: &Hit| names.origin(hit.position.sequence).0;
    for hits in hits.chunk_by(|a, b| record_of(a) == record_of(b)) {
        let (record, start, mut length) = (record_of(&hits[0]), labels.len(), hits[0].length);
        if let Some(records) = &mut records {
            records.advance_to(record)?;
            write_name(&mut labels, records.name())?;
            length = records.length();
        } else {
            write!(labels, "{}", names.first_strand(record))?;
        }
        for hit in hits {
            let is_reversed = names.origin(hit.position.sequence).1;
            let end = hit.position.offset + matches[hit.pattern as usize].length;
            let offset =
                if is_reversed { length.checked_sub(end) } else { Some(hit.position.offset) };
            let offset = offset.ok_or_else(|| {
                failure!("{}: the lengths kept with it are wrong; build it again", bwt.name)
            })?;
            lines.push((hit.group, start, offset, is_reversed, labels.len(), hit.pattern));
        }
    }
    threads::sort_by(&mut lines, Ord::cmp);
    for (_, start, offset, is_reversed, end, pattern) in lines {
        let (label, Match { label: pattern, length, .. }) =
            (&labels[start..end], &matches[pattern as usize]);
        let strand = if is_reversed { '-' } else { '+' };
        if as_bed {
            out.write_all(label)?;
            write!(out, "\t{offset}\t{}\t", offset + length)?;
            out.write_all(pattern)?;
            writeln!(out, "\t0\t{strand}")?;
        } else {
            [*pattern, b"\t", label].iter().try_for_each(|field| out.write_all(field))?;
            writeln!(out, "\t{offset}\t{strand}")?;
        }
    }
    Ok(())
}
