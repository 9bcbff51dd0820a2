//! A worker's share of an iteration: a bucket, or a part of one that is too much for one worker.

use ibb_shared::error::Result;

use super::active_words::Batch;
use super::block::Block;
use super::bucket::{Body, Bucket};
use super::runs::{Queue, Run};
use crate::kernel::BLOCK_SYMBOLS;
use crate::storage::Storage;

/// A part must be worth the copies at its ends.
const LEAST_PART_COST: u64 = 8192;

/// A bucket and the words that insert into it.
pub struct Task {
    pub bucket: Bucket,
    /// The symbols that it has before the insertions.
    pub size: u64,
    pub words: u64,
    pub queue: Queue,
    /// If set, all the above cover only a part of the bucket.
    pub part: Option<Part>,
}

/// A part makes whole blocks, but may begin inside an old one.
#[derive(Clone, Copy, Default)]
pub struct Part {
    pub first_row: u64,
    pub first_old_symbol: usize,
}

impl Task {
    pub fn new(bucket: Bucket, size: u64, runs: Vec<Run>, markers: u64) -> Self {
        let words = runs.iter().map(|run| run.words).sum();
        Self { bucket, size, words, queue: Queue::new(runs, markers), part: None }
    }

    /// About the time it takes, in that of one word in a dense bucket.
    pub fn cost(&self) -> u64 {
        256 + if self.bucket.is_sparse() { 24 * self.words } else { self.words + self.size / 128 }
    }

    /// How many parts it should become, for none to cost more than `limit`. Ropes and files are
    /// read from their start, and so stay whole.
    pub fn parts_wanted(&self, limit: u64) -> u64 {
        let parts = self.cost().div_ceil(limit.max(LEAST_PART_COST));
        if parts == 1
            || !self.bucket.stays_in_blocks(self.size, self.words)
            || !self.queue.is_resident()
        {
            return 1;
        }
        parts.min(self.blocks())
    }

    fn blocks(&self) -> u64 {
        (self.size + self.words).div_ceil(BLOCK_SYMBOLS as u64)
    }

    /// Adds that many parts to `tasks`, and returns the bucket, empty.
    pub fn split(mut self, parts: u64, storage: &Storage, tasks: &mut Vec<Self>) -> Result<Bucket> {
        let (mut blocks, mut batches) = (Vec::new(), Vec::new());
        let mut old = self.bucket.take_blocks(storage)?.into_reader();
        while let Some(block) = old.read()? {
            blocks.push(block);
        }
        while let Some(batch) = self.queue.read()? {
            batches.push(batch);
        }
        let new_blocks = self.blocks();
        for first_row in
            (0..parts).rev().map(|part| new_blocks * part / parts * BLOCK_SYMBOLS as u64)
        {
            let own_batches = split_batches(&mut batches, first_row);
            let words = own_batches.iter().map(|batch| batch.len as u64).sum();
            self.words -= words;
            let earlier = first_row - self.words;
            let size = std::mem::replace(&mut self.size, earlier) - earlier;

            let first_old_symbol = earlier as usize % BLOCK_SYMBOLS;
            let own_blocks = blocks.split_off(earlier as usize / BLOCK_SYMBOLS);
            let shared = own_blocks.first().filter(|_| first_old_symbol > 0);
            blocks.extend(shared.map(|block| Block::from_planes(block.planes(), block.len)));

            let mut bucket = Bucket::new(self.bucket.key);
            bucket.body = Body::Dense(own_blocks.into());
            let (queue, part) =
                (Queue::of(own_batches), Some(Part { first_row, first_old_symbol }));
            tasks.push(Self { bucket, size, words, queue, part });
        }
        Ok(self.bucket)
    }
}

/// Takes off the words that insert at `row` or later.
fn split_batches(batches: &mut Vec<Batch>, row: u64) -> Vec<Batch> {
    let mut later =
        batches.split_off(batches.partition_point(|batch| batch.get(0).position.0 < row));
    if let Some(last) = batches.last_mut() {
        let kept = last.iter().take_while(|word| word.position.0 < row).count();
        later.splice(..0, last.split_off(kept));
    }
    later
}
