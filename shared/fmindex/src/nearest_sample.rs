//! Finds where a row lies in the text, from suffix-array samples.
//!
//! Each LF step moves one letter toward the start of the sequence. A walk therefore goes on until
//! it reaches a row whose position is known, and its steps are added to that position.

use std::ops::Range;
use std::sync::Mutex;

use crate::walk::{self, Traversal, Walk};
use crate::{Lf, RankIndex, Splitters, TextPosition};
use ibb_dna::alphabet::Symbol;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::threads;

/// A row whose position is known.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sample {
    /// The sampled row with this number.
    Row(u64),
    /// The start of the sequence whose marker has this rank in the BWT.
    Start(u64),
}

#[derive(Clone, Copy)]
pub enum SampleRule {
    /// Every `2^shift`th row from `first` on. A walk gives up after `most_steps`.
    Regular {
        first: u64,
        shift: u32,
        most_steps: u64,
    },
    At(Splitters),
}

#[derive(Clone, Copy)]
pub struct Arrival {
    pub sample: Sample,
    /// Which of the rows the walk began at.
    pub walk: usize,
    pub steps: u64,
}

impl Arrival {
    /// The position of the row that the walk began at, given that of the sample.
    pub fn origin(&self, sample: TextPosition) -> TextPosition {
        TextPosition { offset: sample.offset + self.steps, ..sample }
    }
}

impl SampleRule {
    /// The number of the sample at a row whose suffix begins with a letter.
    #[inline(always)]
    pub fn sample_at(&self, row: u64) -> Option<u64> {
        match *self {
            Self::Regular { first, shift, .. } => {
                ((row - first).trailing_zeros() >= shift).then_some((row - first) >> shift)
            }
            Self::At(splitters) => splitters.past_heads(row),
        }
    }

    /// Walks from each row to the next sample; one at the row itself does not count. The arrivals
    /// are sorted by sample, and lack the walks that gave up.
    pub fn walk(
        self,
        index: &RankIndex,
        rows: &[u64],
        resources: &Resources,
    ) -> Result<Vec<Arrival>> {
        let arrivals = Mutex::new(Vec::with_capacity(rows.len()));
        let progress = Progress::start("locating", None);
        walk::follow_lf(index, &ToSamples { rule: self, rows }, resources, &progress, &|found| {
            arrivals.lock().expect("a panic ends the program").extend_from_slice(found);
            Ok(())
        })?;
        let mut arrivals = arrivals.into_inner().expect("a panic ends the program");
        threads::sort_by_key(&mut arrivals, |arrival| arrival.sample);
        Ok(arrivals)
    }
}

struct ToSamples<'a> {
    rule: SampleRule,
    rows: &'a [u64],
}

impl Traversal<Lf> for ToSamples<'_> {
    /// The walk's number, and its steps so far.
    type State = [u64; 2];
    type Finding = Arrival;

    fn walks(&self) -> u64 {
        self.rows.len() as u64
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<[u64; 2]>>) -> Result<()> {
        let walk = |number| Walk { position: self.rows[number as usize], state: [number, 0] };
        walks.extend(numbers.map(walk));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<[u64; 2]>, found: &mut Vec<Arrival>) -> bool {
        let [number, steps] = walk.state;
        let mut arrive = |sample, steps| {
            found.push(Arrival { sample, walk: number as usize, steps });
            false
        };
        if lf.symbol == Symbol::Marker {
            return arrive(Sample::Start(lf.row), steps);
        }
        if let Some(sample) = self.rule.sample_at(lf.row) {
            return arrive(Sample::Row(sample), steps + 1);
        }
        *walk = Walk { position: lf.row, state: [number, steps + 1] };
        !matches!(self.rule, SampleRule::Regular { most_steps, .. } if steps >= most_steps)
    }
}
