//! Sorts the words by length and lays them out right-aligned, epoch by epoch, as the store has them.
//!
//! Threads turn groups of consecutive words into *runs*, each the slabs of a small store of its
//! own. Merging the runs is then little more than copying, whether they are in memory or not.

mod merge;
mod right_align;
mod shelf;

use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ibb_shared::error::Result;
use ibb_shared::formats::store::{Slab, StoreWriter};
use ibb_shared::process::report::Progress;
use rayon::prelude::*;

use self::right_align::Aligner;
use self::shelf::{Run, RunWriter, Shelf};
use crate::budget::Budget;
use crate::collection::Words;

/// Each worker may need two open files, and more would only wait for memory.
const MAX_WORKERS: usize = 64;

pub struct Runs {
    shelves: Vec<Shelf>,
    /// By rising word numbers.
    runs: Vec<Run>,
}

impl Runs {
    /// Writes the words of one text of the store.
    pub fn write_to(self, store: &mut StoreWriter<impl Write + Send>) -> Result<()> {
        self.merge(|slab| store.write(slab))
    }

    /// Gives no more runs than can be merged at once.
    pub fn transpose(words: Words, budget: &Budget) -> Result<Self> {
        let letters = words.collection.letters();
        let groups = words.groups(budget.task_letters(letters))?;
        budget.scratch.expect(letters + 24 * groups.last().map_or(0, |group| group.numbers.end));
        let progress = Progress::start("sorting by length", Some(letters));
        let mut runs = Self::make(
            &groups,
            budget,
            || Aligner::new(&words),
            |aligner, group, run| {
                aligner.transpose(group, run)?;
                progress.advance(group.letters);
                Ok(())
            },
        )?;
        drop(progress);
        drop(words);
        while runs.runs.len() > 2
            && runs.runs.iter().map(merge::memory).sum::<usize>() > 2 * budget.share
        {
            runs = runs.merge_some(budget)?;
        }
        Ok(runs)
    }

    pub fn words(&self) -> u64 {
        self.runs.iter().map(|run| run.words).sum()
    }

    pub fn longest_word(&self) -> u64 {
        self.runs.iter().map(|run| run.longest_word).max().unwrap_or(0)
    }

    /// Hands out the slabs of the store.
    pub fn merge(self, emit: impl FnMut(&Slab) -> Result<()>) -> Result<()> {
        merge::merge(&self.shelves, &self.runs, Slab::CAPACITY, emit)
    }

    /// One run for each task. Each worker has a state and a shelf of its own.
    fn make<Task: Sync, State>(
        tasks: &[Task],
        budget: &Budget,
        state: impl Fn() -> State + Sync,
        write: impl Fn(&mut State, &Task, &mut RunWriter<'_>) -> Result<()> + Sync,
    ) -> Result<Self> {
        let (workers, next) = (budget.threads.min(MAX_WORKERS), AtomicUsize::new(0));
        let work = |worker: usize| {
            let mut shelf = Shelf::new(worker, budget.share / workers, &budget.scratch);
            let (mut state, mut runs) = (state(), Vec::new());
            while let index = next.fetch_add(1, Relaxed)
                && let Some(task) = tasks.get(index)
            {
                runs.push((index, shelf.add_run(|run| write(&mut state, task, run))?));
            }
            Ok((shelf, runs))
        };
        let made = (0..workers).into_par_iter().with_max_len(1).map(work);
        let (shelves, runs): (Vec<_>, Vec<_>) = made.collect::<Result<_>>()?;
        let mut runs: Vec<_> = runs.into_iter().flatten().collect();
        runs.sort_unstable_by_key(|&(index, _)| index);
        Ok(Self { shelves, runs: runs.into_iter().map(|(_, run)| run).collect() })
    }

    /// Merges neighbours, as many at a time as a worker has memory for.
    fn merge_some(self, budget: &Budget) -> Result<Self> {
        let (mut batches, mut rest) = (Vec::new(), &self.runs[..]);
        while !rest.is_empty() {
            let mut memory = 0;
            let fitting = rest.iter().take_while(|run| {
                memory += merge::memory(run);
                memory <= budget.share / budget.threads
            });
            batches.extend(rest.split_off(..fitting.count().max(2).min(rest.len())));
        }
        Self::make(
            &batches,
            budget,
            || (),
            |(), batch, run| {
                merge::merge(&self.shelves, batch, shelf::SLAB_WORDS, |slab| run.write(slab))
            },
        )
    }
}
