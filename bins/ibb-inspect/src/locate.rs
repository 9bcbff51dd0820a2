//! `locate`: the sequence, offset and strand of each occurrence.

mod direct;
mod landmarks;
mod ssa;

use std::io::{BufWriter, Write};

use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::formats::companions;
use ibb_shared::index::TextPosition;
use ibb_shared::process::output::{Content, Output};
use ibb_shared::process::resources::Resources;
use ibb_shared::process::{escape, report};
use rayon::prelude::*;

use crate::indexed::IndexedBwt;
use crate::names::{Names, write_name};
use crate::patterns::{Match, Patterns, Query};
use direct::Direct;
use landmarks::OwnSamples;
use ssa::Ssa;

/// A pattern's hits are sorted in groups of this many, so that no budget changes the output.
const GROUP: u64 = 1 << 14;
/// What a hit takes on its way, with a name of ordinary length.
const HIT_BYTES: u64 = 192;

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

#[derive(Clone, Copy)]
struct Hit {
    row: u64,
    place: TextPosition,
    /// The length of the sequence, unless a `.ssa` file gave the place.
    length: u64,
    /// Hits of one group are of one pattern.
    group: u32,
    /// In the batch of patterns.
    pattern: u32,
}

impl Hit {
    const NOWHERE: TextPosition = TextPosition { sequence: u64::MAX, offset: 0 };

    fn new(row: u64, group: usize, pattern: usize) -> Self {
        Self { row, place: Self::NOWHERE, length: 0, group: group as u32, pattern: pattern as u32 }
    }
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let patterns = Patterns::gather(&options.query, resources)?;
    let mut bwt = IndexedBwt::load(Some(&options.query.bwt), resources)?;
    let names = Names::of(&mut bwt)?;
    let mut out = BufWriter::with_capacity(1 << 16, Output::create(None, Content::Text)?);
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
                locator.place(&mut hits, to_come)?;
                print(&mut hits, matches, &bwt, &names, options.bed, &mut out)?;
                to_come -= hits.len() as u64;
                hits.clear();
            }
        }
        Ok(())
    })?;
    Ok(out.flush()?)
}

/// Uses the cheapest of three ways to a place, and gives up those that prove slow.
struct Locator<'a> {
    bwt: &'a IndexedBwt,
    resources: &'a Resources,
    ssa: Option<Ssa>,
    direct: Direct,
    samples: Option<OwnSamples>,
}

impl<'a> Locator<'a> {
    fn new(bwt: &'a IndexedBwt, resources: &'a Resources) -> Result<Self> {
        let mut ssa = None;
        if let Some(path) = bwt.companion(companions::SAMPLES) {
            ssa = Ssa::open(&path, &bwt.index, resources)?;
            if ssa.is_none() {
                let path = escape::path(&path);
                report::warning(&format!("{path}: not used: it is damaged, or of another BWT"));
            }
        }
        Ok(Self { bwt, resources, ssa, direct: Direct::new(bwt), samples: None })
    }

    /// `to_come` counts these hits and those known to follow.
    fn place(&mut self, hits: &mut [Hit], to_come: u64) -> Result<()> {
        let index = &self.bwt.index;
        if let Some(ssa) = &self.ssa {
            if landmarks::place(ssa, index, hits, self.resources)? {
                return Ok(());
            }
            self.ssa = None;
        }
        let samples = match &self.samples {
            Some(samples) => samples,
            None if self.direct.place(self.bwt, hits, to_come)? => return Ok(()),
            None => self.samples.insert(OwnSamples::new(index, to_come, self.resources)?),
        };
        samples.place(index, hits, self.resources)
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
    hits.par_sort_unstable_by_key(|hit| hit.place.sequence);
    let (mut lines, mut labels, mut rows) = (names.lines(), Vec::new(), Vec::new());
    let input_of = |hit: &Hit| names.origin(hit.place.sequence).0;
    for hits in hits.chunk_by(|a, b| input_of(a) == input_of(b)) {
        let (input, start, mut length) = (input_of(&hits[0]), labels.len(), hits[0].length);
        if let Some(lines) = &mut lines {
            lines.advance_to(input)?;
            write_name(&mut labels, lines.name())?;
            length = lines.length().unwrap_or(0);
        } else {
            write!(labels, "{}", names.first_strand(input))?;
        }
        for hit in hits {
            let is_reversed = names.origin(hit.place.sequence).1;
            let end = hit.place.offset + matches[hit.pattern as usize].pattern.len() as u64;
            let offset = if is_reversed { length.checked_sub(end) } else { Some(hit.place.offset) };
            let offset = offset.ok_or_else(|| {
                failure!("{}: the lengths kept with it are wrong; build it again", bwt.name)
            })?;
            rows.push((hit.group, start, offset, is_reversed, labels.len(), hit.pattern));
        }
    }
    rows.par_sort_unstable();
    for (_, start, offset, is_reversed, end, pattern) in rows {
        let (label, pattern) = (&labels[start..end], matches[pattern as usize].pattern);
        let strand = if is_reversed { '-' } else { '+' };
        if as_bed {
            out.write_all(label)?;
            write!(out, "\t{offset}\t{}\t", offset + pattern.len() as u64)?;
            out.write_all(pattern)?;
            writeln!(out, "\t0\t{strand}")?;
        } else {
            [pattern, b"\t", label].iter().try_for_each(|field| out.write_all(field))?;
            writeln!(out, "\t{offset}\t{strand}")?;
        }
    }
    Ok(())
}
