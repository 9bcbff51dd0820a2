//! A counter for each run of a BWT within a range of rows, to which any thread can add by row.
//!
//! The BWT of merged words has about ten rows to a run, so this takes far less memory than a
//! weight for each row.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ibb_dna::symbols::{self, Run, Symbols, low_bits};
use ibb_fmindex::RankIndex;
use ibb_runtime::compiled;
use ibb_runtime::cpu::prefetch;
use ibb_runtime::error::Result;

/// The BWT is read, and divided into ranges, in steps of this many rows. A run ends with its step.
const STEP: u64 = 1 << 14;
/// How many additions wait for their cache lines together.
const GROUP: usize = 64;

/// 64 rows: a bit for each that ends a run, and the number of runs that end before them.
#[derive(Clone, Copy)]
struct RunEnds {
    bits: u64,
    before: u64,
}

pub struct RunTotals {
    rows: Range<u64>,
    ends: Vec<RunEnds>,
    totals: Vec<AtomicU64>,
}

impl RunTotals {
    /// Divides the rows into ranges whose counters each fit in `memory`.
    pub fn divide(index: &RankIndex, memory: u64) -> Result<Vec<Range<u64>>> {
        let mut ranges = Vec::<Range<u64>>::new();
        let mut used = 0;
        for_each_step(index, 0..index.rows(), |rows, symbols| {
            let bytes = run_ends(symbols)
                .map(|bits| size_of::<RunEnds>() as u64 + 8 * u64::from(bits.count_ones()))
                .sum::<u64>();
            used += bytes;
            match ranges.last_mut() {
                Some(last) if used <= memory => last.end = rows.end,
                _ => {
                    ranges.push(rows);
                    used = bytes;
                }
            }
            Ok(())
        })?;
        Ok(ranges)
    }

    pub fn new(index: &RankIndex, rows: Range<u64>) -> Result<Self> {
        let mut ends = Vec::with_capacity((rows.end - rows.start).div_ceil(64) as usize);
        let mut before = 0;
        for_each_step(index, rows.clone(), |_, symbols| {
            for bits in run_ends(symbols) {
                ends.push(RunEnds { bits, before });
                before += u64::from(bits.count_ones());
            }
            Ok(())
        })?;
        Ok(Self { rows, ends, totals: (0..before).map(|_| AtomicU64::new(0)).collect() })
    }

    /// Takes pairs of a row and a weight.
    pub fn add(&self, weights: &[[u64; 2]]) {
        let offset = |row: u64| (row - self.rows.start) as usize;
        compiled!(|| {
            let mut runs = [0; GROUP];
            for group in weights.chunks(GROUP) {
                group.iter().for_each(|&[row, _]| prefetch(&self.ends, offset(row) / 64));
                for (run, &[row, _]) in runs.iter_mut().zip(group) {
                    let RunEnds { bits, before } = self.ends[offset(row) / 64];
                    *run =
                        before as usize + (bits & low_bits(offset(row) % 64)).count_ones() as usize;
                    prefetch(&self.totals, *run);
                }
                for (&run, &[_, weight]) in runs.iter().zip(group) {
                    self.totals[run].fetch_add(weight, Relaxed);
                }
            }
        },);
    }

    /// Each run, with its total as its length.
    pub fn for_each_run(
        self,
        index: &RankIndex,
        visit: &mut dyn FnMut(Run) -> Result<()>,
    ) -> Result<()> {
        let mut totals = self.totals.into_iter().map(AtomicU64::into_inner);
        for_each_step(index, self.rows, |_, symbols| {
            for (word, mut bits) in run_ends(symbols).enumerate() {
                let planes = symbols.limb(word);
                for total in totals.by_ref().take(bits.count_ones() as usize) {
                    visit(Run::new(planes.get(bits.trailing_zeros() as usize), total))?;
                    bits &= bits - 1;
                }
            }
            Ok(())
        })
    }
}

fn for_each_step(
    index: &RankIndex,
    rows: Range<u64>,
    mut visit: impl FnMut(Range<u64>, &Symbols) -> Result<()>,
) -> Result<()> {
    let mut symbols = Symbols::default();
    for start in rows.clone().step_by(STEP as usize) {
        let step = start..rows.end.min(start + STEP);
        symbols.clear();
        index.read_rows(step.clone(), &mut symbols)?;
        visit(step, &symbols)?;
    }
    Ok(())
}

/// For every 64 symbols, a bit for each that ends a run.
fn run_ends(symbols: &Symbols) -> impl Iterator<Item = u64> {
    (0..symbols.len().div_ceil(64)).map(|word| symbols::run_ends(symbols, word))
}
