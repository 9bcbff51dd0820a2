//! Right alignment: a word starts when as many iterations remain as it has letters, so that all
//! words end together. The BWT stays small while the few long words run alone, and holds no marker
//! until the last iteration.

use ibb_runtime::error::Result;

use super::state::State;
use super::workers::Workers;
use crate::buckets::keys::BucketKey;
use crate::storage::{FileName, SpillWriter};
use crate::words::batch::Batch;
use crate::words::column::{ColumnPage, ColumnSlice};
use crate::words::list::WordList;

/// The words, longest first. An iteration is named by how many remain, itself included.
pub trait WordSource {
    /// Whether that iteration gets a column or starting words.
    fn has_something_for(&mut self, remaining: u64) -> Result<bool>;
    /// Whether more than `limit` words start in it.
    fn starts_exceed(&mut self, remaining: u64, limit: u64) -> Result<bool>;
    /// The next page of its column. A column must be taken before the starts.
    fn letters(&mut self, remaining: u64) -> Result<Option<ColumnPage>>;
    /// The next of the words that start in it, at the rows of their markers.
    fn starts(&mut self, remaining: u64) -> Result<Option<Batch>>;
    /// A hash of the words started so far, which tells two cuttings of one input apart.
    fn fingerprint(&self) -> u64;
}

/// Moves `slice` on to the next part of this iteration's column; `false` after the last.
pub fn next_slice(
    state: &State<'_>,
    source: &mut impl WordSource,
    slice: &mut ColumnSlice,
) -> Result<bool> {
    slice.move_on();
    while slice.memory() <= state.column_memory
        && let Some(page) = source.letters(state.stage.remaining)?
    {
        slice.push(page);
    }
    Ok(slice.memory() > 0)
}

/// If the active words have used up their letters, gives them the next.
pub fn refill(
    state: &mut State<'_>,
    source: &mut impl WordSource,
    workers: &mut Workers,
) -> Result<()> {
    let storage = state.storage;
    let mut slice = ColumnSlice::default();
    while next_slice(state, source, &mut slice)? {
        let table = slice.table();
        let tasks = state.lists.iter_mut().map(|list| (list.words, &mut list.batches)).collect();
        workers.run(tasks, |_, batches| {
            batches.update(storage, |batch, next| slice.refill(&table, batch, next))
        })?;
    }
    Ok(())
}

/// Puts the words that start now at the front of the first bucket. A process that does not hold
/// that bucket only counts them.
pub fn start_words(
    state: &mut State<'_>,
    source: &mut impl WordSource,
    holds_first_bucket: bool,
) -> Result<()> {
    let mut words = 0;
    let mut batches = SpillWriter::new(state.storage, FileName::Spare);
    while let Some(batch) = source.starts(state.stage.remaining)? {
        words += batch.len as u64;
        if holds_first_bucket {
            batches.push(batch)?;
        }
    }
    state.stage.active += words;
    state.stage.fingerprint = source.fingerprint();
    if holds_first_bucket && words > 0 {
        let target = BucketKey::FIRST;
        let batches = batches.finish()?;
        state.lists.push(WordList { target, order: WordList::STARTING, offset: 0, words, batches });
    }
    Ok(())
}
