//! The B-tree of a rope. It counts the letters under its nodes, and knows its leaves only by number.

use super::node::{Child, Node, Subtree};
use crate::buckets::keys::Letter;
use crate::storage::Arena;

/// Nodes begin three quarters full, so that the first insertions split none.
pub const FIRST_CHILDREN: usize = 12;
const MAX_HEIGHT: usize = 16;

#[derive(Default)]
pub struct Tree {
    nodes: Arena<Node>,
    root: u32,
    /// Levels of nodes; 0 while the tree is empty.
    height: usize,
}

/// The nodes on the way to a leaf, each with the child that was taken.
pub type Path = [(u32, u8); MAX_HEIGHT];

/// The leaf that takes an insertion, and the place in it.
pub struct Found {
    pub leaf: Child,
    pub size: u64,
    pub place: u64,
}

impl Tree {
    pub fn is_empty(&self) -> bool {
        self.height == 0
    }

    pub fn pages(&self) -> usize {
        self.nodes.pages()
    }

    /// An empty tree gives a size that no leaf has room for.
    #[inline(always)]
    pub fn find(&self, mut place: u64, path: &mut Path) -> Found {
        let mut child = self.root;
        let mut size = u64::MAX;
        for step in &mut path[..self.height] {
            let node = &self.nodes[child];
            let index = node.find(&mut place);
            *step = (child, index as u8);
            child = node.child(index);
            size = node.size(index);
        }
        Found { leaf: child.into(), size, place }
    }

    /// Counts an insertion, and returns the letter's count in the earlier leaves.
    #[inline(always)]
    pub fn count_one(&mut self, path: &Path, letter: Letter) -> u64 {
        let mut rank = 0;
        for &(node, index) in &path[..self.height] {
            rank += self.nodes[node].count_one(index.into(), letter);
        }
        rank
    }

    /// Asks for the nodes on the way to `place`, and returns the leaf there.
    #[inline(always)]
    pub fn prefetch(&self, mut place: u64, letter: Letter) -> Option<Child> {
        let mut child = self.root;
        for _ in 0..self.height {
            let node = &self.nodes[child];
            node.prefetch(letter);
            child = node.child(node.find(&mut place));
        }
        (self.height > 0).then_some(child.into())
    }

    /// Replaces the leaf at `position` by a few that hold the same letters.
    pub fn split_leaf(&mut self, position: u64, parts: &[Subtree]) {
        let top = self.split_below(self.root, self.height, position, parts);
        self.set_top(top, self.height);
    }

    /// Returns the one or two subtrees that replace `node`.
    fn split_below(
        &mut self,
        node: u32,
        height: usize,
        mut place: u64,
        parts: &[Subtree],
    ) -> Vec<Subtree> {
        let node = self.nodes.remove(node);
        let index = node.find(&mut place);
        let mut children = node.subtrees();
        let parts = match height {
            1 => parts.to_vec(),
            _ => self.split_below(node.child(index), height - 1, place, parts),
        };
        children.splice(index..=index, parts);
        children.dedup_by(|next, child| child.absorb_run(next));
        let per_node = children.len().div_ceil(children.len().div_ceil(Node::CHILDREN));
        self.group(&children, per_node)
    }

    /// Puts nodes over the subtrees.
    pub fn group(&mut self, subtrees: &[Subtree], per_node: usize) -> Vec<Subtree> {
        let parent = |children: &[Subtree]| {
            let node = Node::new(children);
            node.as_subtree(self.nodes.add(node))
        };
        subtrees.chunks(per_node).map(parent).collect()
    }

    /// Builds nodes over `top`, which has `height` levels of nodes in it, up to one root.
    pub fn set_top(&mut self, mut top: Vec<Subtree>, mut height: usize) {
        while top.len() > 1 || (height == 0 && !top.is_empty()) {
            top = self.group(&top, FIRST_CHILDREN);
            height += 1;
        }
        self.root = top.first().map_or(0, |root| root.child.into());
        self.height = height;
    }

    /// In order.
    pub fn leaves(&self) -> impl Iterator<Item = Subtree> {
        let root = (self.height > 0).then(|| self.nodes[self.root].as_subtree(self.root));
        let mut stack = Vec::from_iter(root.map(|root| (root, self.height)));
        std::iter::from_fn(move || {
            loop {
                let (subtree, height) = stack.pop()?;
                let (Child::Stored(node), 1..) = (subtree.child, height) else {
                    return Some(subtree);
                };
                let children = self.nodes[node].subtrees().into_iter().rev();
                stack.extend(children.map(|child| (child, height - 1)));
            }
        })
    }
}
