//! Makes a rope from blocks.

use super::leaf::{LEAF_SYMBOLS, Leaf};
use super::node::Subtree;
use super::tree::{FIRST_CHILDREN, Rope};
use crate::buckets::block::Block;

/// Leaves begin three quarters full, so that the first insertions split none.
const FIRST_LEAF_LIMBS: usize = LEAF_SYMBOLS / 64 * 3 / 4;

#[derive(Default)]
pub struct RopeBuilder {
    rope: Rope,
    leaves: Vec<Subtree>,
    parents: Vec<Subtree>,
}

impl RopeBuilder {
    pub fn push(&mut self, block: &Block) {
        for start in (0..block.len).step_by(64 * FIRST_LEAF_LIMBS) {
            let leaf =
                Leaf::copy(block.planes().map(|plane| plane.get(start / 64..).unwrap_or_default()));
            let entry =
                self.rope.store_or_run(leaf, (block.len - start).min(64 * FIRST_LEAF_LIMBS));
            if self.leaves.last_mut().is_some_and(|last| last.absorb_run(&entry)) {
                continue;
            }
            if self.leaves.len() == FIRST_CHILDREN {
                self.close_node();
            }
            self.leaves.push(entry);
        }
    }

    fn close_node(&mut self) {
        self.parents.extend(self.rope.group(&self.leaves, FIRST_CHILDREN));
        self.leaves.clear();
    }

    pub fn finish(mut self) -> Rope {
        self.close_node();
        let height = usize::from(!self.parents.is_empty());
        self.rope.set_top(self.parents, height);
        self.rope
    }
}
