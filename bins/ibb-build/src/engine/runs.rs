//! Active words on their way to a bucket, in the order in which they insert there.

use ibb_shared::error::Result;

use super::active_words::Batch;
use super::keys::{BucketKey, Letter, Routing};
use crate::storage::{Tape, TapeReader};

/// The words that go from one bucket to another, or that start together.
pub struct Run {
    pub target: BucketKey,
    /// Runs with one target are in the order of this number, and then of their offsets. That of
    /// the starting words is 0.
    pub order: u64,
    /// What all positions in the batches are still to be raised by.
    pub offset: u64,
    pub words: u64,
    pub batches: Tape<Batch>,
}

impl Run {
    /// The words that inserted `letter` into bucket `from`.
    pub fn leaving(
        routing: Routing,
        from: BucketKey,
        letter: Letter,
        words: u64,
        batches: Tape<Batch>,
    ) -> Self {
        let order = 1 + u64::from(from.0) + (u64::from(letter == Letter::N) << 32);
        Self { target: routing.next(from, letter), order, offset: 0, words, batches }
    }
}

/// Reads a bucket's runs as one sequence of batches with true positions.
pub struct Queue {
    runs: std::vec::IntoIter<Run>,
    offset: u64,
    batches: TapeReader<Batch>,
}

impl Queue {
    /// The rows of the `markers` come before all others of the first bucket.
    pub fn new(mut runs: Vec<Run>, markers: u64) -> Self {
        runs.sort_unstable_by_key(|run| (run.order, run.offset));
        for run in runs.iter_mut().filter(|run| run.target == BucketKey::FIRST && run.order > 0) {
            run.offset += markers;
        }
        Self { runs: runs.into_iter(), offset: 0, batches: Tape::default().into_reader() }
    }

    /// Of batches that have true positions already.
    pub fn of(batches: Vec<Batch>) -> Self {
        Self { runs: Vec::new().into_iter(), offset: 0, batches: Tape::from(batches).into_reader() }
    }

    /// Whether no run that is still to begin is in a file.
    pub fn is_resident(&self) -> bool {
        self.runs.as_slice().iter().all(|run| run.batches.is_resident())
    }

    #[inline]
    pub fn read(&mut self) -> Result<Option<Batch>> {
        loop {
            if let Some(mut batch) = self.batches.read()? {
                batch.origin += self.offset;
                return Ok(Some(batch));
            }
            let Some(run) = self.runs.next() else { return Ok(None) };
            (self.offset, self.batches) = (run.offset, run.batches.into_reader());
        }
    }

    #[inline]
    pub fn upcoming(&self) -> impl Iterator<Item = &Batch> {
        let later = self.runs.as_slice().iter().flat_map(|run| run.batches.resident());
        self.batches.upcoming().iter().chain(later)
    }
}
