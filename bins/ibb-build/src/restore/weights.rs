//! Turns the BWT of merged words into the runs of the whole BWT.
//!
//! A merged word stands for several equal words, whose rows are neighbours at every step. So each
//! of its rows stands for that many equal rows. An LF walk of every word finds its rows, and adds
//! its weight to the run in which each lies.

use std::io::Read;
use std::ops::Range;
use std::sync::Mutex;

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::Run;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Lf, RankIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{List, Sorter, Spool};

use super::run_totals::RunTotals;

/// If the totals of all runs do not fit, the words are walked once for each range of rows whose
/// totals do. Beyond this many walks it is quicker to sort the weights by row.
const MOST_WALKS: u64 = 8;
/// What a thread's walks and findings take if the index is in memory.
const WALK_MEMORY: u64 = 1 << 20;

/// Hands `emit` the runs of the whole BWT in order; neighbours may have the same symbol. `weights`
/// has four bytes for each word, and `resources` is what `index` leaves.
pub fn weigh(
    index: &RankIndex,
    weights: &Spool,
    resources: &Resources,
    emit: &mut dyn FnMut(Run) -> Result<()>,
) -> Result<()> {
    let for_walks = match index.is_resident() {
        true => (WALK_MEMORY * resources.threads as u64).min(resources.memory / 2),
        false => resources.memory / 2,
    };
    let walks = WordWalks { index, weights, words: weights.len() / 4, rows: 0..index.rows() };
    let walking = resources.with_memory(for_walks);
    let memory = resources.memory - for_walks;
    let memory = test_memory().unwrap_or(memory);
    let ranges = RunTotals::divide(index, memory)?;
    if ranges.len() as u64 > MOST_WALKS {
        return weigh_by_sorting(&walks, &walking, memory, emit);
    }
    let progress = Progress::start("weighing", Some(index.rows() * ranges.len() as u64));
    for rows in ranges {
        let totals = RunTotals::new(index, rows.clone())?;
        let walks = WordWalks { rows, ..walks };
        walk::follow_lf(index, &walks, &walking, &progress, &|found| {
            totals.add(found);
            Ok(())
        })?;
        totals.for_each_run(index, emit)?;
    }
    Ok(())
}

/// Lets tests reach the ways for little memory with a small BWT.
fn test_memory() -> Option<u64> {
    ibb_runtime::process::testing::number("weight-memory")
}

fn weigh_by_sorting(
    walks: &WordWalks<'_>,
    walking: &Resources,
    memory: u64,
    emit: &mut dyn FnMut(Run) -> Result<()>,
) -> Result<()> {
    const UNPOISONED: &str = "a panic ends the process";
    let progress = Progress::start("weighing", Some(walks.index.rows()));
    // Inside a walk's task the sorter would have one thread, so it is fed afterwards.
    let found = Mutex::new(List::new(&walking.scratch, 0));
    walk::follow_lf(walks.index, walks, walking, &progress, &|batch| {
        found.lock().expect(UNPOISONED).extend(batch)
    })?;
    drop(progress);
    let mut sorter = Sorter::<2>::new(memory as usize, &walking.scratch);
    for pair in found.into_inner().expect(UNPOISONED).iter() {
        sorter.push(pair?)?;
    }
    let mut pages = walks.index.pages().reader()?;
    sorter.drain("sorting weights", |[row, weight]| {
        emit(Run::new(walks.index.lf(pages.at(row)?, row).0, weight))
    })
}

/// One walk for each word, which reports its weight for those of its rows that are in a range.
struct WordWalks<'a> {
    index: &'a RankIndex,
    weights: &'a Spool,
    words: u64,
    rows: Range<u64>,
}

impl Traversal<Lf> for WordWalks<'_> {
    /// The word's weight.
    type State = u32;
    /// A row and its weight.
    type Finding = [u64; 2];

    fn walks(&self) -> u64 {
        self.words
    }

    /// Word `j` ends in row `j`.
    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<u32>>) -> Result<()> {
        let mut weights = self.weights.reader_at(4 * numbers.start);
        for position in numbers {
            let mut weight = [0; 4];
            weights.read_exact(&mut weight)?;
            walks.push(Walk { position, state: u32::from_le_bytes(weight) });
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<u32>, found: &mut Vec<[u64; 2]>) -> bool {
        let row = walk.position;
        if self.rows.contains(&row) {
            found.push([row, u64::from(walk.state)]);
        }
        // A word's first letter leads to the row of a cut, in which another word ends.
        let Lf { symbol, row: next } = *lf;
        walk.position = next;
        (symbol != Symbol::Marker) & (next >= self.words)
    }
}
