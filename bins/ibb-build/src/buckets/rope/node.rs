//! A rope's inner node: running sums of the letters under its children.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};

use crate::buckets::keys::{Counts, Letter, add};
use crate::kernels::{LETTERS, prefetch};

const SLOTS: usize = 16;
const RUN: u32 = u32::MAX - 7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Child {
    /// A node or, on the lowest level, a leaf.
    Stored(u32),
    /// On the lowest level, any number of one letter.
    Run(Letter),
}

impl From<u32> for Child {
    #[inline(always)]
    fn from(code: u32) -> Self {
        if code >= RUN {
            Self::Run(Letter::from_index((code - RUN) as u8))
        } else {
            Self::Stored(code)
        }
    }
}

impl From<Child> for u32 {
    fn from(child: Child) -> Self {
        match child {
            Child::Stored(id) => id,
            Child::Run(letter) => RUN + letter.index() as u32,
        }
    }
}

/// A child and the letters under it: the form in which nodes are split and built.
#[derive(Clone, Copy)]
pub struct Subtree {
    pub size: u64,
    pub counts: Counts,
    pub child: Child,
}

impl Subtree {
    pub fn run(letter: Letter, size: u64) -> Self {
        Self {
            size,
            counts: Letter::ALL.map(|other| if other == letter { size } else { 0 }),
            child: Child::Run(letter),
        }
    }

    /// Takes in the next subtree if both are runs of one letter.
    pub fn absorb_run(&mut self, next: &Self) -> bool {
        let same_run = matches!(self.child, Child::Run(_)) && self.child == next.child;
        if same_run {
            self.size += next.size;
            add(&mut self.counts, &next.counts);
        }
        same_run
    }
}

/// Each slot sums the children before it, so those past the last child hold the totals.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    starts: [u64; SLOTS],
    children: [u32; SLOTS],
    before: [[u64; SLOTS]; LETTERS],
}

impl Node {
    pub const CHILDREN: usize = SLOTS - 1;

    pub fn new(children: &[Subtree]) -> Self {
        let mut node = Self::zeroed();
        let mut size = 0;
        let mut sum = Counts::default();
        for slot in 0..SLOTS {
            node.starts[slot] = size;
            (0..LETTERS).for_each(|letter| node.before[letter][slot] = sum[letter]);
            if let Some(subtree) = children.get(slot) {
                node.children[slot] = subtree.child.into();
                size += subtree.size;
                add(&mut sum, &subtree.counts);
            }
        }
        node
    }

    pub fn subtrees(&self) -> Vec<Subtree> {
        let subtree = |slot: usize| Subtree {
            size: self.size(slot),
            counts: from_fn(|letter| self.before[letter][slot + 1] - self.before[letter][slot]),
            child: self.children[slot].into(),
        };
        (0..Self::CHILDREN).filter(|&slot| self.size(slot) > 0).map(subtree).collect()
    }

    /// The node as its parent sees it, if it is stored under this number.
    pub fn as_subtree(&self, number: u32) -> Subtree {
        let counts = self.before.map(|sums| sums[SLOTS - 1]);
        Subtree { size: self.starts[SLOTS - 1], counts, child: Child::Stored(number) }
    }

    /// The child that takes an insertion at `place`, which becomes relative to that child.
    #[inline(always)]
    pub fn find(&self, place: &mut u64) -> usize {
        let mut earlier = 0u16;
        for (slot, &start) in self.starts.iter().enumerate() {
            earlier |= u16::from(start < *place) << slot;
        }
        let index = ((earlier >> 1).count_ones() as usize).min(Self::CHILDREN - 1);
        *place -= self.starts[index % SLOTS];
        index
    }

    #[inline(always)]
    pub fn prefetch(&self, letter: Letter) {
        prefetch(&self.children);
        prefetch(&self.before[letter.index()][0]);
        prefetch(&self.before[letter.index()][SLOTS / 2]);
    }

    #[inline(always)]
    pub fn child(&self, index: usize) -> u32 {
        self.children[index % SLOTS]
    }

    #[inline(always)]
    pub fn size(&self, index: usize) -> u64 {
        self.starts[(index + 1) % SLOTS] - self.starts[index % SLOTS]
    }

    /// Counts an insertion under a child, and returns the letter's count under earlier children.
    #[inline(always)]
    pub fn count_one(&mut self, index: usize, letter: Letter) -> u64 {
        raise_after(&mut self.starts, index);
        raise_after(&mut self.before[letter.index()], index)
    }
}

/// Counts one more under child `index`, and returns the sum of those before it. Adding a window
/// on a table takes no branch, and becomes vector code.
#[inline(always)]
fn raise_after(sums: &mut [u64; SLOTS], index: usize) -> u64 {
    static STEP: [[u64; SLOTS]; 2] = [[0; SLOTS], [1; SLOTS]];
    let before = sums[index % SLOTS];
    let step = &STEP.as_flattened()[SLOTS - 1 - index % SLOTS..][..SLOTS];
    for (sum, step) in sums.iter_mut().zip(step) {
        *sum += step;
    }
    before
}
