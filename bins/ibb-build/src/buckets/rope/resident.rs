//! A rope in memory. An insertion costs a descent and one leaf, and a run of one letter needs no leaf.

use ibb_runtime::error::Result;

use super::leaf::{LEAF_SYMBOLS, Leaf};
use super::node::{Child, Subtree};
use super::tree::{FIRST_CHILDREN, Found, Path, Tree};
use crate::buckets::block::{Block, BlockCutter};
use crate::buckets::keys::Letter;
use crate::storage::Arena;

/// Leaves begin three quarters full, so that the first insertions split none.
const FIRST_LEAF_SYMBOLS: usize = LEAF_SYMBOLS / 4 * 3;

#[derive(Default)]
pub struct Resident {
    tree: Tree,
    leaves: Arena<Leaf>,
}

impl Resident {
    #[cfg(test)]
    pub fn of_run(letter: Letter, size: u64) -> Self {
        let mut rope = Self::default();
        rope.tree.set_top(vec![Subtree::run(letter, size)], 0);
        rope
    }

    pub fn pages(&self) -> usize {
        self.tree.pages() + self.leaves.pages()
    }

    #[inline(always)]
    pub fn insert(&mut self, position: u64, letter: Letter) -> u64 {
        let mut path = Path::default();
        loop {
            let Found { leaf, size, place } = self.tree.find(position, &mut path);
            let rank = match leaf {
                Child::Run(repeated) if repeated == letter => place,
                Child::Stored(leaf) if size < LEAF_SYMBOLS as u64 => {
                    self.leaves[leaf].insert(place, letter)
                }
                _ => {
                    self.make_room(position);
                    continue;
                }
            };
            return rank + self.tree.count_one(&path, letter);
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, place: u64, letter: Letter) {
        if let Some(Child::Stored(leaf)) = self.tree.prefetch(place, letter) {
            self.leaves[leaf].prefetch();
        }
    }

    #[cold]
    #[inline(never)]
    fn make_room(&mut self, position: u64) {
        if self.tree.is_empty() {
            let first = self.store(Leaf::default(), 0);
            return self.tree.set_top(vec![first], 0);
        }
        let Found { leaf, size, place } = self.tree.find(position, &mut Path::default());
        let mut parts = match leaf {
            Child::Stored(leaf) => {
                let halves = self.leaves.remove(leaf).halves();
                halves.map(|half| self.store_or_run(half, LEAF_SYMBOLS / 2)).into()
            }
            Child::Run(letter) => {
                let reach = LEAF_SYMBOLS as u64 / 4;
                let start = place.saturating_sub(reach);
                let end = size.min(place + reach);
                let middle = self.store(Leaf::repeat(letter), (end - start) as usize);
                vec![Subtree::run(letter, start), middle, Subtree::run(letter, size - end)]
            }
        };
        parts.retain(|part| part.size > 0);
        self.tree.split_leaf(position, &parts);
    }

    fn store(&mut self, leaf: Leaf, len: usize) -> Subtree {
        let child = Child::Stored(self.leaves.add(leaf));
        Subtree { size: len as u64, counts: leaf.counts(len), child }
    }

    /// A stretch of one letter needs no leaf, so long runs of `N` take next to no memory.
    fn store_or_run(&mut self, leaf: Leaf, len: usize) -> Subtree {
        match leaf.counts(len).iter().position(|&count| count == len as u64) {
            Some(letter) => Subtree::run(Letter::ALL[letter], len as u64),
            None => self.store(leaf, len),
        }
    }

    pub fn for_each_block(&self, visit: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        let mut blocks = BlockCutter::new(visit);
        for Subtree { size, child, .. } in self.tree.leaves() {
            match child {
                Child::Run(letter) => blocks.push_run(letter, size)?,
                Child::Stored(leaf) => {
                    blocks.extend(self.leaves[leaf].planes(), 0..size as usize)?
                }
            }
        }
        blocks.finish()
    }
}

#[derive(Default)]
pub struct ResidentBuilder {
    rope: Resident,
    leaves: Vec<Subtree>,
    parents: Vec<Subtree>,
}

impl ResidentBuilder {
    pub fn push(&mut self, block: &Block) {
        for start in (0..block.len).step_by(FIRST_LEAF_SYMBOLS) {
            let len = (block.len - start).min(FIRST_LEAF_SYMBOLS);
            let leaf = self.rope.store_or_run(Leaf::copy(block.planes(), start / 64), len);
            if self.leaves.last_mut().is_some_and(|last| last.absorb_run(&leaf)) {
                continue;
            }
            if self.leaves.len() == FIRST_CHILDREN {
                self.close_node();
            }
            self.leaves.push(leaf);
        }
    }

    fn close_node(&mut self) {
        self.parents.extend(self.rope.tree.group(&self.leaves, FIRST_CHILDREN));
        self.leaves.clear();
    }

    pub fn finish(mut self) -> Resident {
        self.close_node();
        let height = usize::from(!self.parents.is_empty());
        self.rope.tree.set_top(self.parents, height);
        self.rope
    }
}
