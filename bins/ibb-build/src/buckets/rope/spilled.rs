//! A rope whose symbols are in a file. That *base* never changes: new letters wait in memory, at about
//! seven bytes each, until the rope is written anew. So an insertion reads one record and writes none.

use ibb_runtime::compiled;
use ibb_runtime::error::Result;

use super::base::Base;
use super::node::{Child, Subtree};
use super::pending::{Pending, SPAN};
use super::tree::{Found, Path, Tree};
use crate::buckets::block::{Block, BlockCutter};
use crate::buckets::keys::Letter;
use crate::storage::Arena;

pub struct Spilled {
    base: Base,
    /// Its sizes count all symbols, but its letter counts only the pending ones.
    tree: Tree,
    leaves: Arena<Pending>,
}

impl Spilled {
    pub fn new(base: Base) -> Self {
        Self { base, tree: Tree::default(), leaves: Arena::default() }
    }

    pub fn pages(&self) -> usize {
        self.tree.pages() + self.leaves.pages()
    }

    #[inline(never)]
    pub fn insert(&mut self, position: u64, letter: Letter) -> Result<u64> {
        if self.tree.is_empty() {
            self.plant();
        }
        let mut path = Path::default();
        compiled!(|| loop {
            let Found { leaf, size, place } = self.tree.find(position, &mut path);
            let leaf = u32::from(leaf);
            if self.leaves[leaf].is_full() {
                self.split(leaf, size, position);
                continue;
            }
            let (offset, rank) = self.leaves[leaf].insert(place, letter);
            return Ok(rank
                + self.tree.count_one(&path, letter)
                + self.base.rank(offset, letter)?);
        })
    }

    /// Covers the base with empty leaves.
    #[cold]
    fn plant(&mut self) {
        let len = self.base.len();
        let starts = (0..len.max(1)).step_by(SPAN as usize);
        let leaves = starts.map(|start| self.store(Pending::new(start), SPAN.min(len - start)));
        let leaves = leaves.collect();
        self.tree.set_top(leaves, 0);
    }

    #[cold]
    fn split(&mut self, leaf: u32, size: u64, position: u64) {
        let ([first, second], first_size) = self.leaves.remove(leaf).halves();
        let parts = [self.store(first, first_size), self.store(second, size - first_size)];
        self.tree.split_leaf(position, &parts);
    }

    fn store(&mut self, leaf: Pending, size: u64) -> Subtree {
        Subtree { size, counts: leaf.counts(), child: Child::Stored(self.leaves.add(leaf)) }
    }

    pub fn for_each_block(&self, visit: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        let leaves = self.tree.leaves();
        let mut pending =
            leaves.flat_map(|leaf| self.leaves[leaf.child.into()].letters()).peekable();
        let mut blocks = BlockCutter::new(visit);
        let mut start = 0;
        self.base.for_each_block(&mut |old| {
            let end = start + old.len as u64;
            let mut copied = 0;
            while let Some((offset, letter)) = pending.next_if(|&(offset, _)| offset < end) {
                let place = (offset - start) as usize;
                blocks.extend(old.planes(), copied..place)?;
                blocks.push_run(letter, 1)?;
                copied = place;
            }
            start = end;
            blocks.extend(old.planes(), copied..old.len)
        })?;
        pending.try_for_each(|(_, letter)| blocks.push_run(letter, 1))?;
        blocks.finish()
    }
}
