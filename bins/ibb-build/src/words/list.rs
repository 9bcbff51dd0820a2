//! Active words on their way to a bucket, in the order in which they insert there.
//!
//! Words leave a bucket with their ranks in it. What the counter trees add to those ranks is the
//! same for a whole list, so it is noted once, and a list can go to a file or to another MPI rank
//! before it is known.

use ibb_runtime::error::Result;

use super::batch::Batch;
use crate::buckets::keys::{BucketKey, Letter};
use crate::storage::{SpillList, SpillReader};

/// The words that go from one bucket to another, or that start together.
pub struct WordList {
    pub target: BucketKey,
    /// Lists with one target are in the order of this number, and then of their offsets.
    pub order: u64,
    /// What all positions in the batches are still to be raised by.
    pub offset: u64,
    pub words: u64,
    pub batches: SpillList<Batch>,
}

impl WordList {
    /// The order of starting words, whose rows are the markers' and so the first of all.
    pub const STARTING: u64 = 0;

    /// The order of the words that inserted `letter` into bucket `from`.
    pub fn order_after(from: BucketKey, letter: Letter) -> u64 {
        1 + u64::from(from.0) + (u64::from(letter == Letter::N) << 32)
    }

    /// Takes off the words that insert at `row` or later, if there are any.
    pub fn split_at_row(&mut self, row: u64) -> Result<Option<Self>> {
        let row = row.saturating_sub(self.offset);
        let (last, later) = self.batches.split_at_row(row)?;
        let mut batches = SpillList::default();
        last.and_then(|last| last.split_at_row(row))
            .into_iter()
            .for_each(|rest| batches.push(rest));
        batches.append(later);
        let words = batches.size();
        self.words -= words;
        Ok((words > 0).then_some(Self { words, batches, ..*self }))
    }
}

/// Puts one bucket's lists in order. The rows of the `markers` come before all others of the first
/// bucket, so this must be done once only.
pub fn arrange(lists: &mut [WordList], markers: u64) {
    lists.sort_unstable_by_key(|list| (list.order, list.offset));
    for list in lists {
        if list.target == BucketKey::FIRST && list.order != WordList::STARTING {
            list.offset += markers;
        }
    }
}

/// Reads a bucket's arranged lists as one sequence of batches with true positions.
pub struct Arrivals {
    lists: std::vec::IntoIter<WordList>,
    offset: u64,
    batches: SpillReader<Batch>,
}

impl Arrivals {
    pub fn new(lists: Vec<WordList>) -> Self {
        Self { lists: lists.into_iter(), offset: 0, batches: SpillList::default().into_reader() }
    }

    #[inline]
    pub fn read(&mut self) -> Result<Option<Batch>> {
        loop {
            if let Some(mut batch) = self.batches.read()? {
                batch.origin += self.offset;
                return Ok(Some(batch));
            }
            let Some(list) = self.lists.next() else { return Ok(None) };
            self.offset = list.offset;
            self.batches = list.batches.into_reader();
        }
    }

    /// The batches that are next in line and in memory, for prefetching.
    #[inline]
    pub fn upcoming(&self) -> impl Iterator<Item = &Batch> {
        let later = self.lists.as_slice().iter().flat_map(|list| list.batches.resident());
        self.batches.upcoming().chain(later)
    }
}
