//! Many walks through one array at once, on all threads.
//!
//! A lone walk waits for memory, or for the disk, at every step. Walks that advance together hide
//! those waits: in memory by prefetching, on disk by sharing each read.

mod lanes;
mod passes;

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::array::Array;
use crate::error::Result;
use crate::process::report::Progress;
use crate::process::resources::Resources;

/// A thread reports when it has this many findings.
const FINDINGS: usize = 1024;

/// An item of an array that can be walked.
pub trait Terrain: Pod + Sync {
    /// An item covers `2^SHIFT` positions.
    const SHIFT: u32;

    fn prefetch(&self, position: u64);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Walk<State> {
    pub position: u64,
    pub state: State,
}

/// A number of walks, and what they do.
pub trait Tour<T: Terrain>: Sync {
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

/// Takes all walks of `tour`, in no fixed order. `deliver` gets their findings in batches, and
/// `progress` counts their steps. `resources.memory` is for the walks alone.
pub fn run<T: Terrain, U: Tour<T>>(
    array: &Array<T>,
    tour: &U,
    resources: &Resources,
    progress: &Progress,
    deliver: &(dyn Fn(&[U::Finding]) -> Result<()> + Sync),
) -> Result<()> {
    let job = Job { tour, resources, progress, deliver };
    match array.resident() {
        Some(items) => lanes::run(items, &job),
        None => passes::run(array, &job),
    }
}

struct Job<'a, T: Terrain, U: Tour<T>> {
    tour: &'a U,
    resources: &'a Resources,
    progress: &'a Progress,
    deliver: &'a (dyn Fn(&[U::Finding]) -> Result<()> + Sync),
}

impl<T: Terrain, U: Tour<T>> Job<'_, T, U> {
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
