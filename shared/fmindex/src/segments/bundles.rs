//! A shortcut for repetitive collections, which walks neighbouring rows as one *bundle*.
//!
//! The rows of a run have one symbol, and LF takes them to neighbouring rows again. So the copies
//! of a locus in a thousand genomes are one interval of rows that takes a step at the price of one
//! row, and it comes apart only where the genomes differ.
//!
//! Here the splitters are therefore whole *windows* of rows. A bundle that is partly in a window or
//! in two runs is cut there. When it ends, its rows share one link: each leads to the next splitter
//! after its neighbour's. Every run boundary makes at most one cut, so these links are few, though
//! they stand for a table with an entry for every splitter. That table is then joined like any other.
//!
//! A bundle keeps its rows in order, so the walk that passes a sampled row is found by its index.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ibb_runtime::compiled;
use ibb_runtime::threads;

use super::link::{Link, Next};
use super::measure::Measure;
use super::sampler::{RelativeFormat, SampledRows};
use super::shared_links::{SharedLink, SharedLinks};
use crate::pages::PageView;
use crate::rank_index::RankIndex;
use crate::splitters::Splitters;
use ibb_dna::alphabet::Symbol;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Indexed;

/// With fewer rows for each byte of the index, bundles are too narrow to pay.
const LEAST_ROWS_A_BYTE: u64 = 16;
/// The bundles whose pages are prefetched together.
const IN_FLIGHT: usize = 64;

impl RankIndex {
    /// The form of the relative samples that bundles leave, if the index suits them.
    pub(crate) fn bundle_format(&self) -> Option<RelativeFormat> {
        let segment_bits = Windows::new(self, true)?.splitters().next_power_of_two().ilog2();
        Some(RelativeFormat { segment_bits })
    }
}

/// The links of all splitters, or `None` if the index does not suit or they outgrow the memory.
/// `put` gets the relative samples.
pub fn link_bundles<M: Measure>(
    index: &RankIndex,
    sampled: SampledRows,
    put: &(dyn Fn(&[Indexed<u64>]) -> Result<()> + Sync),
    resources: &Resources,
) -> Result<Option<SharedLinks<M>>> {
    let Some(windows) = Windows::new(index, sampled.count > 0) else { return Ok(None) };
    let pages = index.pages.resident().expect("the index suits");
    let format = index.bundle_format().expect("the index suits");
    let most_links = (resources.memory / 3) as usize / size_of::<SharedLink<M>>();
    let next = AtomicU64::new(0);
    let links = Mutex::new(Vec::new());
    let progress = Progress::start("walking", Some(index.rows()));
    let finished = threads::try_map(0..resources.threads, |_| {
        let mut walker = Walker {
            index,
            pages,
            windows,
            sampled,
            format,
            waiting: Vec::new(),
            ended: Vec::new(),
            samples: Vec::new(),
        };
        let mut active = Vec::new();
        let mut rows = 0;
        loop {
            while walker.waiting.len() < IN_FLIGHT
                && let Some((origin, rows)) = windows.part(next.fetch_add(1, Relaxed))
            {
                let bundle = Bundle { origin, rows, measure: M::zeroed() };
                walker.waiting.extend(Some(bundle).filter(|bundle| !bundle.rows.is_empty()));
            }
            let is_done = walker.waiting.is_empty();
            rows += compiled!(|| walker.step_some(&mut active));
            if walker.samples.len() >= 1024 || is_done {
                put(&walker.samples)?;
                walker.samples.clear();
            }
            if walker.ended.len() >= 1024 || rows >= 1 << 26 || is_done {
                progress.advance(std::mem::take(&mut rows));
                let overflows = |ended: &SharedLink<M>| {
                    { ended.link.measure }.letters().leading_zeros() < format.segment_bits
                };
                if sampled.count > 0 && walker.ended.iter().any(overflows) {
                    return Ok(false);
                }
                let mut links = links.lock().expect("a panic ends the program");
                links.append(&mut walker.ended);
                if links.len() > most_links {
                    return Ok(false);
                }
            }
            if is_done {
                return Ok(true);
            }
        }
    })?;
    let links = links.into_inner().expect("a panic ends the program");
    Ok((!finished.contains(&false)).then(|| SharedLinks::new(links, windows.splitters())))
}

/// The rows past the heads are divided into units of `2^shift`, and some of those are windows.
/// Splitters are numbered as always: the heads, and then the rows of the windows in order.
#[derive(Clone, Copy)]
struct Windows {
    rows: u64,
    heads: u64,
    shift: u32,
    units: Splitters,
}

impl Windows {
    fn new(index: &RankIndex, is_for_samples: bool) -> Option<Self> {
        let rows_a_byte = index.rows() / index.pages.memory();
        (index.is_resident() && rows_a_byte >= LEAST_ROWS_A_BYTE).then(|| {
            // A window should hold several runs. Longer segments leave a smaller table to join, but
            // more of their bundles come apart. Samples need the place of every splitter.
            let shift = (32 * rows_a_byte).ilog2().min(13);
            let spacing = if is_for_samples { 256 } else { rows_a_byte.min(256) };
            let units = Splitters::new(index.bases().div_ceil(1 << shift), 0, spacing);
            Self { rows: index.rows(), heads: index.sequences(), shift, units }
        })
    }

    fn splitters(self) -> u64 {
        match self.units.count().checked_sub(1) {
            Some(last) => self.heads + (last << self.shift) + self.window(last).count() as u64,
            None => self.heads,
        }
    }

    /// Only the last may be short or empty.
    fn window(self, number: u64) -> Range<u64> {
        let start =
            self.units.position(number).map_or(self.rows, |unit| self.heads + (unit << self.shift));
        start..self.rows.min(start + (1 << self.shift))
    }

    /// The splitters in parts of a window's size: the number of a part's first, and its rows.
    fn part(self, part: u64) -> Option<(u64, Range<u64>)> {
        let Some(window) = part.checked_sub(self.heads.div_ceil(1 << self.shift)) else {
            let first = part << self.shift;
            return Some((first, first..self.heads.min(first + (1 << self.shift))));
        };
        (window < self.units.count())
            .then(|| (self.heads + (window << self.shift), self.window(window)))
    }

    /// The splitter at a row past the heads, if there is one, and the first row after its unit.
    #[inline(always)]
    fn at(self, row: u64) -> (Option<u64>, u64) {
        let unit = (row - self.heads) >> self.shift;
        let start = self.heads + (unit << self.shift);
        let window = self.units.past_heads(unit);
        (
            window.map(|window| self.heads + (window << self.shift) + row - start),
            start + (1 << self.shift),
        )
    }
}

struct Bundle<M> {
    /// The splitter at which the walk of its first row began; those of the others follow.
    origin: u64,
    rows: Range<u64>,
    measure: M,
}

/// What one thread holds.
struct Walker<'a, M: Measure> {
    index: &'a RankIndex,
    pages: PageView<'a>,
    windows: Windows,
    sampled: SampledRows,
    format: RelativeFormat,
    waiting: Vec<Bundle<M>>,
    ended: Vec<SharedLink<M>>,
    samples: Vec<Indexed<u64>>,
}

impl<M: Measure> Walker<'_, M> {
    /// Takes one step with some of the waiting bundles, and returns how many rows they have.
    #[inline(always)]
    fn step_some(&mut self, active: &mut Vec<Bundle<M>>) -> u64 {
        active.extend(self.waiting.drain(self.waiting.len().saturating_sub(IN_FLIGHT)..));
        let mut visited = 0;
        for Bundle { mut origin, mut rows, measure } in active.drain(..) {
            visited += rows.end - rows.start;
            for index in self.sampled.before(rows.start)..self.sampled.before(rows.end) {
                let segment = origin + self.sampled.row(index) - rows.start;
                let item = self.format.pack(segment, measure.letters());
                self.samples.push(Indexed { index, item });
            }
            while !rows.is_empty() {
                let (symbol, targets) =
                    self.index.lf_of_run(self.pages.at(rows.start), rows.clone());
                let length = targets.end - targets.start;
                if symbol == Symbol::Marker {
                    self.end(origin, Next::Marker(targets.start), measure);
                } else {
                    self.arrive(Bundle {
                        origin,
                        rows: targets,
                        measure: measure.with_first(symbol),
                    });
                }
                (origin, rows.start) = (origin + length, rows.start + length);
            }
        }
        visited
    }

    /// Ends the parts of `bundle` that have come to a window, and keeps the others waiting.
    #[inline(always)]
    fn arrive(&mut self, Bundle { mut origin, mut rows, measure }: Bundle<M>) {
        while !rows.is_empty() {
            let (splitter, mut end) = self.windows.at(rows.start);
            if let Some(splitter) = splitter {
                self.end(origin, Next::Position(splitter), measure);
            } else {
                while end < rows.end
                    && let (None, next_end) = self.windows.at(end)
                {
                    end = next_end;
                }
                self.pages.prefetch(rows.start);
                self.waiting.push(Bundle { origin, rows: rows.start..rows.end.min(end), measure });
            }
            (origin, rows.start) = (origin + end - rows.start, end);
        }
    }

    fn end(&mut self, first: u64, next: Next, measure: M) {
        self.ended.push(SharedLink { first, link: Link::new(next, measure) });
    }
}
