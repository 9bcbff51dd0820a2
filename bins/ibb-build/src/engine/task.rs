//! A worker's share of an iteration: a bucket and the words that insert into it, or a part of one
//! that is too much for one worker. Tasks share nothing, so they need no locks.

use ibb_runtime::error::Result;

use super::state::State;
use crate::buckets::block::Block;
use crate::buckets::bucket::{Body, Bucket};
use crate::kernels::BLOCK_SYMBOLS;
use crate::storage::{SpillList, Storage};
use crate::words::list::{self, WordList};

/// A part must be worth the copies at its ends.
const LEAST_PART_COST: u64 = 8192;

pub struct Task {
    pub bucket: Bucket,
    /// The symbols that it has before the insertions.
    pub size: u64,
    pub words: u64,
    pub lists: Vec<WordList>,
    /// If set, all the above cover only a part of the bucket.
    pub part: Option<Part>,
}

/// A part makes whole blocks, but may begin inside an old one.
#[derive(Clone, Copy)]
pub struct Part {
    pub first_row: u64,
    pub first_old_symbol: usize,
}

impl Part {
    pub const FIRST: Self = Self { first_row: 0, first_old_symbol: 0 };
}

/// Takes out each bucket that one of the lists goes to, by rising key.
pub fn for_touched_buckets(state: &mut State<'_>, mut lists: Vec<WordList>) -> Vec<Task> {
    // This sort takes linear time on lists that are nearly in order.
    lists.sort_by_key(|list| list.target);
    let mut tasks = Vec::new();
    let mut lists = lists.into_iter();
    while let Some(key) = lists.as_slice().first().map(|list| list.target) {
        let count = lists.as_slice().iter().take_while(|list| list.target == key).count();
        let mut own: Vec<_> = lists.by_ref().take(count).collect();
        list::arrange(&mut own, state.stage.active);
        tasks.push(Task::new(state.buckets[key.index()].take(), state.trees.size(key), own));
    }
    tasks
}

impl Task {
    pub fn new(bucket: Bucket, size: u64, lists: Vec<WordList>) -> Self {
        Self { bucket, size, words: lists.iter().map(|list| list.words).sum(), lists, part: None }
    }

    /// About the time it takes, in that of one word in a dense bucket.
    pub fn cost(&self) -> u64 {
        256 + if self.bucket.is_sparse() { 32 * self.words } else { self.words + self.size / 64 }
    }

    /// Passes the task on, by rising row, in parts that cost about `limit` at most. A rope is one
    /// tree, and so stays whole.
    pub fn split(
        mut self,
        limit: u64,
        storage: &Storage,
        emit: &mut impl FnMut(Self),
    ) -> Result<()> {
        let new_blocks = (self.size + self.words).div_ceil(BLOCK_SYMBOLS as u64);
        let parts = self.cost().div_ceil(limit.max(LEAST_PART_COST)).min(new_blocks);
        if parts <= 1 || !self.bucket.stays_dense(self.size, self.words) {
            emit(self);
            return Ok(());
        }
        let mut blocks = self.bucket.take_blocks(storage)?;
        let mut later = Vec::new();
        for part in (1..parts).rev() {
            let first_row = new_blocks * part / parts * BLOCK_SYMBOLS as u64;
            later.push(self.split_at(first_row, &mut blocks)?);
        }
        self.bucket.body = Body::Dense(blocks);
        self.part = Some(Part::FIRST);
        std::iter::once(self).chain(later.into_iter().rev()).for_each(emit);
        Ok(())
    }

    /// Takes off the part that makes the rows from `first_row` on.
    fn split_at(&mut self, first_row: u64, blocks: &mut SpillList<Block>) -> Result<Self> {
        let lists =
            self.lists.iter_mut().filter_map(|list| list.split_at_row(first_row).transpose());
        let mut part = Self::new(Bucket::new(self.bucket.key), 0, lists.collect::<Result<_>>()?);
        self.words -= part.words;
        let earlier = first_row - self.words;
        part.size = std::mem::replace(&mut self.size, earlier) - earlier;

        let first_old_symbol = (earlier % BLOCK_SYMBOLS as u64) as usize;
        let (last, rest) = blocks.split_after(earlier)?;
        let mut own = SpillList::default();
        if let Some(shared) = last.filter(|_| first_old_symbol > 0) {
            own.push(Block::from_planes(shared.planes(), shared.len));
        }
        own.append(rest);
        (part.bucket.body, part.part) =
            (Body::Dense(own), Some(Part { first_row, first_old_symbol }));
        Ok(part)
    }
}
