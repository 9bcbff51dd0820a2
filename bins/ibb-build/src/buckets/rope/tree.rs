//! The tree of a rope: inserting into it, splitting what is full, and reading it out as blocks.

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::Symbols;
use ibb_runtime::error::Result;

use super::leaf::{LEAF_SYMBOLS, Leaf};
use super::node::{Child, Node, Subtree};
use crate::buckets::block::Block;
use crate::buckets::keys::{Letter, Position};
use crate::kernels::BLOCK_SYMBOLS;
use crate::storage::Arena;

/// Nodes begin three quarters full, so that the first insertions split none.
pub(super) const FIRST_CHILDREN: usize = 12;
const MAX_HEIGHT: usize = 16;

#[derive(Default)]
pub struct Rope {
    nodes: Arena<Node>,
    leaves: Arena<Leaf>,
    root: u32,
    /// Levels of nodes; 0 while the rope is empty.
    height: usize,
}

impl Rope {
    #[cfg(test)]
    pub fn of_run(letter: Letter, size: u64) -> Self {
        let mut rope = Self::default();
        rope.set_top(vec![Subtree::run(letter, size)], 0);
        rope
    }

    /// Inserts a letter, and returns how many like it come before it.
    #[inline(always)]
    pub fn insert(&mut self, Position(position): Position, letter: Letter) -> u64 {
        loop {
            let mut path = [(0u32, 0u8); MAX_HEIGHT];
            let (mut child, mut place, mut size) = (self.root, position, u64::MAX);
            for step in &mut path[..self.height] {
                let node = &self.nodes[child];
                let index = node.find(&mut place);
                *step = (child, index as u8);
                (child, size) = (node.child(index), node.size(index));
            }
            let mut rank = match Child::from(child) {
                Child::Run(repeated) if repeated == letter => place,
                Child::Stored(leaf) if size < LEAF_SYMBOLS as u64 => {
                    self.leaves[leaf].insert(place, letter)
                }
                _ => {
                    self.make_room(position);
                    continue;
                }
            };
            for &(node, index) in &path[..self.height] {
                rank += self.nodes[node].count_one(index.into(), letter);
            }
            return rank;
        }
    }

    /// Asks for what an insertion near `place` will touch. Several of these wait for memory
    /// together, which insertions cannot.
    #[inline(always)]
    pub fn prefetch(&self, mut place: u64, letter: Letter) {
        let mut child = self.root;
        for _ in 0..self.height {
            let node = &self.nodes[child];
            node.prefetch(letter);
            child = node.child(node.find(&mut place));
        }
        if let (Child::Stored(leaf), 1..) = (Child::from(child), self.height) {
            self.leaves[leaf].prefetch();
        }
    }

    #[cold]
    #[inline(never)]
    fn make_room(&mut self, position: u64) {
        let entries = match self.height {
            0 => vec![self.store(Leaf::default(), 0)],
            height => self.split_below(self.root, height, position),
        };
        self.set_top(entries, self.height);
    }

    /// Splits the leaf at `place`, and returns the one or two entries that replace `node`.
    fn split_below(&mut self, node: u32, height: usize, mut place: u64) -> Vec<Subtree> {
        let node = self.nodes.remove(node);
        let (index, mut entries) = (node.find(&mut place), node.entries());
        let parts = match entries[index].child {
            Child::Stored(child) if height > 1 => self.split_below(child, height - 1, place),
            Child::Stored(leaf) => {
                let halves = self.leaves.remove(leaf).halves();
                halves.map(|half| self.store_or_run(half, LEAF_SYMBOLS / 2)).into()
            }
            Child::Run(letter) => {
                let (size, reach) = (entries[index].size(), LEAF_SYMBOLS as u64 / 4);
                let (start, end) = (place.saturating_sub(reach), size.min(place + reach));
                let middle = self.store(Leaf::repeat(letter), (end - start) as usize);
                let parts = [Subtree::run(letter, start), middle, Subtree::run(letter, size - end)];
                parts.into_iter().filter(|part| part.size() > 0).collect()
            }
        };
        entries.splice(index..=index, parts);
        entries.dedup_by(|next, entry| entry.absorb_run(next));
        let per_node = entries.len().div_ceil(entries.len().div_ceil(Node::CHILDREN));
        self.group(&entries, per_node)
    }

    fn store(&mut self, leaf: Leaf, len: usize) -> Subtree {
        Subtree { counts: leaf.counts(len), child: Child::Stored(self.leaves.add(leaf)) }
    }

    /// A stretch of one letter needs no leaf, so long runs of `N` take next to no memory.
    pub(super) fn store_or_run(&mut self, leaf: Leaf, len: usize) -> Subtree {
        match leaf.counts(len).iter().position(|&count| count == len as u64) {
            Some(letter) => Subtree::run(Letter::ALL[letter], len as u64),
            None => self.store(leaf, len),
        }
    }

    pub(super) fn group(&mut self, entries: &[Subtree], per_node: usize) -> Vec<Subtree> {
        let parent = |children: &[Subtree]| {
            let node = Node::new(children);
            Subtree { counts: node.totals(), child: Child::Stored(self.nodes.add(node)) }
        };
        entries.chunks(per_node).map(parent).collect()
    }

    /// Builds nodes over `entries`, which have `height` levels of nodes in them, up to one root.
    pub(super) fn set_top(&mut self, mut entries: Vec<Subtree>, mut height: usize) {
        while entries.len() > 1 || (height == 0 && !entries.is_empty()) {
            entries = self.group(&entries, FIRST_CHILDREN);
            height += 1;
        }
        self.root = entries.first().map_or(0, |root| root.child.into());
        self.height = height;
    }

    /// Delivers the symbols as blocks, in order.
    pub fn for_each_block(&self, visit: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        let mut pending = Symbols::default();
        let mut stack = Vec::new();
        if self.height > 0 {
            stack.push((
                Subtree { counts: Default::default(), child: Child::Stored(self.root) },
                self.height,
            ));
        }
        while let Some((entry, height)) = stack.pop() {
            if let (Child::Stored(node), 1..) = (entry.child, height) {
                stack.extend(
                    self.nodes[node].entries().into_iter().rev().map(|entry| (entry, height - 1)),
                );
                continue;
            }
            let (mut done, size) = (0, entry.size() as usize);
            while done < size {
                let count = (size - done).min(BLOCK_SYMBOLS - pending.len());
                match entry.child {
                    Child::Run(letter) => pending.push_run(Symbol::ALL[letter.index() + 1], count),
                    Child::Stored(leaf) => {
                        pending.extend_from_planes(self.leaves[leaf].planes(), done..done + count)
                    }
                }
                done += count;
                if pending.len() == BLOCK_SYMBOLS {
                    visit(Block::from_planes(pending.planes(), pending.len()))?;
                    pending.clear();
                }
            }
        }
        if pending.is_empty() {
            Ok(())
        } else {
            visit(Block::from_planes(pending.planes(), pending.len()))
        }
    }
}
