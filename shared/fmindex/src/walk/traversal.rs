//! What a caller says about its walks, and the step of a batch of them.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::splitters::Splitters;
use crate::table::{Table, TableReader};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::threads;

/// A thread reports when it has this many findings.
pub const FINDINGS: usize = 1024;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Walk<State> {
    pub position: u64,
    pub state: State,
}

/// The measures that a kernel can keep.
#[derive(Clone, Copy)]
pub enum Tally {
    /// A `u64`.
    Length,
    /// A `SequenceHash`.
    Hash,
}

/// Describes walks whose state is a segment's number and a tally. They only add each base to the
/// tally, unless they reach a splitter.
#[derive(Clone, Copy)]
pub struct OrdinaryStep {
    pub splitters: Splitters,
    /// Every `sample_mask + 1`th row from `first_sampled` on gets a suffix-array sample.
    pub first_sampled: u64,
    pub sample_mask: u64,
}

/// A number of walks, and what they do with each `Item` that they come to.
pub trait Traversal<Item: ?Sized>: Sync {
    /// What a walk carries along.
    type State: Pod + Send + Sync;
    /// What walks report.
    type Finding: Send;

    /// Set together with [`Self::ordinary_step`].
    const TALLY: Option<Tally> = None;

    fn walks(&self) -> u64;

    /// Appends the walks with these numbers, or those of them that have anywhere to go.
    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Self::State>>) -> Result<()>;

    /// Takes one step on the item at the walk's position; `false` ends the walk.
    /// Mark it `#[inline(always)]`, so that it is compiled for each instruction set.
    fn step(
        &self,
        item: &Item,
        walk: &mut Walk<Self::State>,
        found: &mut Vec<Self::Finding>,
    ) -> bool;

    /// What most LF steps come to, if a kernel may take them in place of [`Self::step`].
    fn ordinary_step(&self) -> Option<OrdinaryStep> {
        None
    }

    /// What [`Self::step`] finds at a sampled row, for a kernel that takes the step itself.
    #[inline(always)]
    fn sample(&self, _walk: &Walk<Self::State>, _found: &mut Vec<Self::Finding>) {}

    /// Prefetches what the next step will read besides its item. Between two steps in memory this
    /// is called twice, a while apart, so that the second call may use what the first has asked for.
    #[inline(always)]
    fn look_ahead(&self, _walk: &Walk<Self::State>, _is_second: bool) {}
}

pub struct Job<'a, T: Table, U: Traversal<T::Item>> {
    pub table: &'a T,
    pub traversal: &'a U,
    pub resources: &'a Resources,
    pub progress: &'a Progress,
    pub deliver: &'a (dyn Fn(&[U::Finding]) -> Result<()> + Sync),
}

impl<T: Table, U: Traversal<T::Item>> Job<'_, T, U> {
    /// Scalar queries gain nothing beyond AVX2, so each walk gets only that one further copy.
    #[inline(always)]
    pub fn compiled<R>(&self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        if const { T::NEEDS_POPCOUNT }
            && let Some(simd) = ibb_runtime::cpu::Cpu::chosen().avx2()
        {
            return ibb_runtime::with_level!(avx2, simd, work);
        }
        work()
    }

    /// Requests and prefetches the items of `walks`.
    #[inline(always)]
    pub fn prepare<R: TableReader<T::Item>>(
        &self,
        reader: &R,
        batch: &mut R::Batch,
        walks: &[Walk<U::State>],
    ) {
        reader.request(walks.iter().map(|walk| walk.position), batch);
        // A prefetch holds up later instructions until its address is translated. Only in a loop of
        // their own do enough of them overlap.
        for (at, walk) in walks.iter().enumerate() {
            reader.prefetch_item(at, walk.position, batch);
        }
    }

    /// Takes one step of the walks that `batch` was prepared for. Returns a bit for each that has
    /// ended.
    #[inline(always)]
    pub fn step<R: TableReader<T::Item>>(
        &self,
        reader: &R,
        batch: &mut R::Batch,
        walks: &mut [Walk<U::State>],
        found: &mut Vec<U::Finding>,
    ) -> u32 {
        reader.answer(batch);
        let traversal = self.traversal;
        let mut ended = 0;
        for (at, walk) in walks.iter_mut().enumerate() {
            if !traversal.step(reader.item(at, walk.position, batch), walk, found) {
                ended |= 1 << at;
            }
        }
        ended
    }

    /// Hands over what a thread has gathered.
    pub fn report(&self, steps: u64, found: &mut Vec<U::Finding>) -> Result<()> {
        self.progress.advance(steps);
        if !found.is_empty() {
            (self.deliver)(found)?;
            found.clear();
        }
        Ok(())
    }
}

/// Not generic, so that it is compiled once for all walks.
pub fn on_threads(count: u64, work: &(dyn Fn() -> Result<()> + Sync)) -> Result<()> {
    threads::try_for_each(0..count, |_| work())
}
