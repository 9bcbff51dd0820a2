//! `locate`: the sequence, offset and strand of each occurrence of a pattern.
//!
//! Backward search gives the rows of the occurrences. Their positions come from ropebwt3's samples
//! beside the index, from walks to both ends of the sequence, or from samples taken for this run.

mod direct;
mod hit;
mod own_samples;
mod sweep;

use std::io::Write;
use std::ops::Range;

use ibb_presets::companions::Ssa;
use ibb_runtime::error::Result;
use ibb_runtime::failure;

use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::counted;
use ibb_runtime::process::{escape, report};
use ibb_runtime::spill::{List, Sorter};
use ibb_runtime::threads;

use crate::indexed::IndexedBwt;
use crate::names::{Names, write_name};
use crate::patterns::{Match, Pattern, Patterns, Query};
use crate::text_output::TextOutput;
use direct::Direct;
use hit::{Hit, rows_of, sort_by_sequence};
use own_samples::OwnSamples;
use sweep::Matches;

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

    // One half is for the search and then for samples, the other for its results and then for hits.
    let half = bwt.spare.with_memory(bwt.spare.memory / 2);
    let matches = find_matches(&patterns, &bwt, &half)?;
    let mut locator = Locator::new(&bwt, &matches, &half)?;
    let mut finish = |batch: &mut HitBatch| -> Result<()> {
        locator.locate(&mut batch.hits)?;
        print(std::mem::take(batch), &bwt, &names, options.bed, &mut out)
    };
    let room = (half.memory / 2).min(HIT_BYTES << 20);
    let mut batch = HitBatch::default();
    let mut reader = patterns.reader();
    let mut open_pattern = None;
    let mut in_group = 0;
    for found in matches.ranges.iter() {
        let [key, start, end] = found?;
        for row in start..end {
            if open_pattern.replace(key / 2) != Some(key / 2) || in_group == GROUP {
                if HIT_BYTES * batch.hits.len() as u64 + 2 * batch.labels.len() as u64 > room {
                    finish(&mut batch)?;
                }
                batch.begin_group(&reader.at(key / 2)?);
                in_group = 0;
            }
            batch.hits.push(Hit::new(row, batch.groups.len() - 1, key % 2 == 1));
            in_group += 1;
        }
    }
    if !batch.hits.is_empty() {
        finish(&mut batch)?;
    }
    out.commit()
}

/// All are found before any is located, since their number decides on the way to their positions.
fn find_matches(patterns: &Patterns, bwt: &IndexedBwt, half: &Resources) -> Result<Matches> {
    let mut sorter = Sorter::<3>::new(half.memory as usize / 2, &half.scratch);
    let mut hits = 0;
    let mut keep = |Match { pattern, is_complement, rows }| {
        hits += rows.end - rows.start;
        sorter.push([2 * pattern + u64::from(is_complement), rows.start, rows.end])
    };
    patterns.search(bwt, half, &mut keep, &mut |_, _| Ok(()))?;
    let mut ranges = List::new(&half.scratch, half.memory as usize / 8);
    sorter.empty(|&range| ranges.push(range))?;
    report::detail(&counted(hits, "hit"));
    Ok(Matches { ranges, hits })
}

#[derive(Default)]
struct HitBatch {
    hits: Vec<Hit>,
    /// For each group, its pattern's place in `labels` and its length.
    groups: Vec<(Range<usize>, u64)>,
    labels: Vec<u8>,
}

impl HitBatch {
    fn begin_group(&mut self, pattern: &Pattern<'_>) {
        let start = self.labels.len();
        self.labels.extend_from_slice(pattern.label);
        self.groups.push((start..self.labels.len(), pattern.letters.len() as u64));
    }
}

/// Uses the cheapest of three ways to a position, and gives up those that prove slow or wrong.
struct Locator<'a> {
    bwt: &'a IndexedBwt,
    matches: &'a Matches,
    /// The hits that have not been located yet.
    to_come: u64,
    resources: &'a Resources,
    ssa: Option<Ssa<'a>>,
    direct: Direct,
    samples: Option<OwnSamples>,
}

impl<'a> Locator<'a> {
    fn new(bwt: &'a IndexedBwt, matches: &'a Matches, resources: &'a Resources) -> Result<Self> {
        let ssa = bwt.stored_samples()?;
        if ssa.is_none() {
            warn_of_samples(bwt);
        }
        Ok(Self {
            bwt,
            matches,
            to_come: matches.hits,
            resources,
            ssa,
            direct: Direct::new(bwt),
            samples: None,
        })
    }

    fn locate(&mut self, hits: &mut [Hit]) -> Result<()> {
        let to_come = self.to_come;
        self.to_come -= hits.len() as u64;
        if self.locate_by_ssa(hits, to_come)? {
            return Ok(());
        }
        let index = &self.bwt.index;
        let samples = match &self.samples {
            Some(samples) => samples,
            None if self.direct.locate(self.bwt, hits, to_come)? => return Ok(()),
            None => {
                self.samples.insert(OwnSamples::new(index, self.matches, to_come, self.resources)?)
            }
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
    HitBatch { mut hits, groups, labels: patterns }: HitBatch,
    bwt: &IndexedBwt,
    names: &Names,
    as_bed: bool,
    out: &mut impl Write,
) -> Result<()> {
    sort_by_sequence(&mut hits);
    let mut records = names.records();
    let mut labels = Vec::new();
    let mut lines = Vec::with_capacity(hits.len());
    let record_of = |hit: &Hit| names.origin(hit.position.sequence).0;
    for hits in hits.chunk_by(|a, b| record_of(a) == record_of(b)) {
        let record = record_of(&hits[0]);
        let start = labels.len();
        let mut length = hits[0].length;
        if let Some(records) = &mut records {
            records.advance_to(record)?;
            write_name(&mut labels, records.name())?;
            length = records.length();
        } else {
            write!(labels, "{}", names.first_strand(record))?;
        }
        for hit in hits {
            let is_reversed = names.origin(hit.position.sequence).1;
            let end = hit.position.offset + groups[hit.group as usize].1;
            let offset =
                if is_reversed { length.checked_sub(end) } else { Some(hit.position.offset) };
            let offset = offset.ok_or_else(|| {
                failure!("{}: the lengths kept with it are wrong; build it again", bwt.name)
            })?;
            lines.push((hit.group, start, offset, is_reversed != hit.is_complement, labels.len()));
        }
    }
    threads::sort_by(&mut lines, Ord::cmp);
    for (group, start, offset, is_minus, end) in lines {
        let label = &labels[start..end];
        let (place, length) = &groups[group as usize];
        let pattern = &patterns[place.clone()];
        let ending = if is_minus { b"\t-\n" } else { b"\t+\n" };
        if as_bed {
            out.write_all(label)?;
            write!(out, "\t{offset}\t{}\t", offset + length)?;
            [pattern, b"\t0", ending].iter().try_for_each(|field| out.write_all(field))?;
        } else {
            [pattern, b"\t", label, b"\t"].iter().try_for_each(|field| out.write_all(field))?;
            write!(out, "{offset}")?;
            out.write_all(ending)?;
        }
    }
    Ok(())
}
