//! Many walks through one array at once, on all threads.
//!
//! A lone walk waits for memory, or for the disk, at every step. Walks that advance together hide
//! those waits: in memory by prefetching, on disk by sharing each read.

mod lanes;
mod passes;

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::error::Result;
use crate::process::report::Progress;
use crate::process::resources::Resources;
use crate::spill::{Addressable, Array};

/// A thread reports when it has this many findings.
const FINDINGS: usize = 1024;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Walk<State> {
    pub position: u64,
    pub state: State,
}

/// A number of walks, and what they do.
pub trait Traversal<T: Addressable>: Sync {
    /// What a walk carries along.
    type State: Pod + Send + Sync;
    /// What walks report.
    type Finding: Send;

    fn walks(&self) -> u64;

    /// Appends the walks with these numbers, or those of them that have anywhere to go.
    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Self::State>>) -> Result<()>;

    /// Takes one step on the item at the walk's position; `false` ends the walk.
    /// Mark it `#[inline(always)]`, so that it is compiled for each instruction set.
    fn step(&self, item: &T, walk: &mut Walk<Self::State>, found: &mut Vec<Self::Finding>) -> bool;
}

/// Takes all walks of `traversal`, in no fixed order. `deliver` gets their findings in batches, and
/// `progress` counts their steps. `resources.memory` is for the walks alone.
pub fn run<T: Addressable, U: Traversal<T>>(
    array: &Array<T>,
    traversal: &U,
    resources: &Resources,
    progress: &Progress,
    deliver: &(dyn Fn(&[U::Finding]) -> Result<()> + Sync),
) -> Result<()> {
    let job = Job { traversal, resources, progress, deliver };
    match array.resident() {
        Some(items) => lanes::run(items, &job),
        None => passes::run(array, &job),
    }
}

struct Job<'a, T: Addressable, U: Traversal<T>> {
    traversal: &'a U,
    resources: &'a Resources,
    progress: &'a Progress,
    deliver: &'a (dyn Fn(&[U::Finding]) -> Result<()> + Sync),
}

impl<T: Addressable, U: Traversal<T>> Job<'_, T, U> {
    /// Hands over what a thread has gathered.
    fn report(&self, steps: u64, found: &mut Vec<U::Finding>) -> Result<()> {
        self.progress.advance(steps);
        if !found.is_empty() {
            (self.deliver)(found)?;
            found.clear();
        }
        Ok(())
    }
}
