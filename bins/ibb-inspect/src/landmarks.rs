//! Finds where a row lies in the text, from suffix-array samples.
//!
//! Each LF step moves one letter toward the start of the sequence. A walk therefore goes on until
//! it reaches a row whose position is known, a *landmark*, and the steps are added to that position.

use std::ops::Range;
use std::sync::Mutex;

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Lf, RankIndex, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use rayon::prelude::*;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Landmark {
    /// The sampled row with this number.
    Sample(u64),
    /// The start of the sequence whose marker has this rank in the BWT.
    Start(u64),
}

/// Which rows are sampled.
pub trait Sampling: Sync {
    /// The number of the sample at a row whose suffix begins with a letter.
    fn sample_at(&self, row: u64) -> Option<u64>;

    /// A walk gives up after this many steps.
    fn most_steps(&self) -> u64;
}

#[derive(Clone, Copy)]
pub struct Arrival {
    pub landmark: Landmark,
    /// Which of the rows the walk began at.
    pub walk: usize,
    pub steps: u64,
}

impl Arrival {
    /// The position of the row that the walk began at, given that of the landmark.
    pub fn origin(&self, landmark: TextPosition) -> TextPosition {
        TextPosition { offset: landmark.offset + self.steps, ..landmark }
    }
}

/// Walks from each row to the next landmark; a sample at the row itself does not count. The
/// arrivals are sorted by landmark, and lack the walks that gave up.
pub fn walk_to_landmarks(
    sampling: &impl Sampling,
    index: &RankIndex,
    rows: &[u64],
    resources: &Resources,
) -> Result<Vec<Arrival>> {
    let arrivals = Mutex::new(Vec::with_capacity(rows.len()));
    let (traversal, progress) = (ToLandmarks { sampling, rows }, Progress::start("locating", None));
    walk::follow_lf(index, &traversal, resources, &progress, &|found| {
        arrivals.lock().expect("a panic ends the program").extend_from_slice(found);
        Ok(())
    })?;
    let mut arrivals = arrivals.into_inner().expect("a panic ends the program");
    arrivals.par_sort_unstable_by_key(|arrival| arrival.landmark);
    Ok(arrivals)
}

struct ToLandmarks<'a, S> {
    sampling: &'a S,
    rows: &'a [u64],
}

impl<S: Sampling> Traversal<Lf> for ToLandmarks<'_, S> {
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
        let mut arrive = |landmark, steps| {
            found.push(Arrival { landmark, walk: number as usize, steps });
            false
        };
        let Lf { symbol, row } = *lf;
        if symbol == Symbol::Marker {
            return arrive(Landmark::Start(row), steps);
        }
        if let Some(sample) = self.sampling.sample_at(row) {
            return arrive(Landmark::Sample(sample), steps + 1);
        }
        *walk = Walk { position: row, state: [number, steps + 1] };
        steps < self.sampling.most_steps()
    }
}
