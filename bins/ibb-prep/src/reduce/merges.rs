//! Sorts batches of pieces and merges them into their BWT, while the input is read on.
//!
//! Several batches may be sorted at once. They are merged one after the other, each passing the BWT
//! on to the next. A batch has a thread of its own to wait on, but all its work runs on a pool.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};

use ibb_runtime::error::Result;
use ibb_runtime::failure;
use rayon::ThreadPool;

use super::dictionary::PieceId;
use super::piece_bwt::{self, Alphabet, PieceBwt, Placed};
use super::search::{self, SearchIndex};

/// For each piece of a batch: more than its merge takes, and enough to index the two runs that it
/// may add.
pub const BYTES_PER_MERGED: usize = 2 * search::BYTES_PER_RUN;

/// Whole sequences.
pub struct Batch {
    pub pieces: Vec<PieceId>,
    /// How many equal sequences each stands for; empty if that is one for all.
    pub weights: Vec<u32>,
    pub alphabet: Arc<Alphabet>,
}

/// Returns the number of runs after its batch.
type Thread = JoinHandle<Result<(usize, Buffers)>>;

/// What one batch passes on to the next, since fresh memory is slow to get.
#[derive(Default)]
pub struct Buffers {
    largest_batch: usize,
    text: Vec<i32>,
    order: Vec<i32>,
    placed: Vec<Placed>,
}

pub struct Merges {
    /// The size of each batch, and its thread.
    running: VecDeque<(usize, Thread)>,
    /// Where the last of them will leave the BWT.
    result: Receiver<PieceBwt>,
    runs: usize,
}

impl Merges {
    pub fn new(empty: PieceBwt) -> Self {
        let (sender, result) = mpsc::channel();
        drop(sender.send(empty));
        Self { running: VecDeque::new(), result, runs: 0 }
    }

    pub fn running(&self) -> usize {
        self.running.len()
    }

    /// The runs after the last batch that was waited for.
    pub fn runs(&self) -> usize {
        self.runs
    }

    /// The most runs that there can be when all batches are merged.
    pub fn most_runs(&self) -> usize {
        self.runs + 2 * self.running.iter().map(|(pieces, _)| pieces).sum::<usize>()
    }

    /// The most that the merges take or leave, when the dictionary has so many pieces.
    pub fn memory(&self, pieces: usize) -> usize {
        // Each batch has an alphabet and numbers the pieces afresh; so must one that is yet to start.
        let per_piece = search::BYTES_PER_PIECE + 4 + 8 * self.running().max(1);
        self.most_runs() * search::BYTES_PER_RUN + pieces * per_piece
    }

    pub fn start(
        &mut self,
        batch: Batch,
        mut buffers: Buffers,
        pool: Arc<ThreadPool>,
    ) -> Result<()> {
        // Buffers may not keep more than this batch is counted for.
        if buffers.largest_batch > batch.pieces.len() + batch.pieces.len() / 8 {
            buffers = Buffers::default();
        }
        buffers.largest_batch = buffers.largest_batch.max(batch.pieces.len());
        let (sender, result) = mpsc::channel();
        let (previous, size) = (std::mem::replace(&mut self.result, result), batch.pieces.len());
        let thread = thread::Builder::new().spawn(move || {
            let merged = merge(&batch, &previous, &mut buffers, &pool)?;
            let runs = merged.runs.len() as usize;
            drop(sender.send(merged));
            Ok((runs, buffers))
        })?;
        self.running.push_back((size, thread));
        Ok(())
    }

    /// Waits for the oldest batch, if there is one.
    pub fn wait(&mut self) -> Result<Option<Buffers>> {
        let Some((_, thread)) = self.running.pop_front() else { return Ok(None) };
        let (runs, buffers) = thread.join().expect("a panic ends the process")?;
        self.runs = runs;
        Ok(Some(buffers))
    }

    pub fn finish(mut self) -> Result<PieceBwt> {
        while self.wait()?.is_some() {}
        receive(&self.result)
    }
}

fn receive(bwt: &Receiver<PieceBwt>) -> Result<PieceBwt> {
    bwt.recv().map_err(|_| failure!("an earlier batch of pieces could not be merged"))
}

fn merge(
    Batch { pieces, weights, alphabet }: &Batch,
    previous: &Receiver<PieceBwt>,
    Buffers { text, order, placed, .. }: &mut Buffers,
    pool: &ThreadPool,
) -> Result<PieceBwt> {
    let mut sorted = Ok(());
    let searched: Result<_> = pool.in_place_scope(|scope| {
        scope.spawn(|_| sorted = piece_bwt::sort(pieces, alphabet, text, order));
        let bwt = receive(previous)?;
        pool.install(|| {
            SearchIndex::new(&bwt, alphabet).map(|index| index.search(pieces, placed))
        })?;
        Ok(bwt)
    });
    let bwt = sorted.and(searched)?;
    let sequences = placed.chunk_by_mut(|_, next| !next.piece.begins_sequence());
    for (&weight, sequence) in weights.iter().zip(sequences) {
        sequence.iter_mut().for_each(|new| new.weight = weight);
    }
    pool.install(|| bwt.merged(placed, order))
}
