//! Many walks through one table at once, on all threads.
//!
//! A walk looks up its position, and what it finds there tells it where to go next. Alone it would
//! wait for memory, or for the disk, at every step. Walks that advance together hide those waits:
//! in memory by prefetching, on disk by sharing each read. A [`Traversal`] says what the walks do,
//! and need not know where the [`Table`] is.

pub(crate) mod dense;
mod in_memory;
mod in_row_order;
mod on_disk;
mod queues;
#[cfg(target_arch = "x86_64")]
mod segment_kernel;
mod steppers;
mod traversal;

pub use crate::table::{BATCH, Table, TableReader};
use traversal::Job;
pub use traversal::{OrdinaryStep, Tally, Traversal, Walk};

use super::lf_table::{Lf, LfTable};
use super::rank_index::RankIndex;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;

/// Takes all walks of `traversal`, in no fixed order. `deliver` gets their findings in batches, and
/// `progress` counts their steps. `resources.memory` is for the walks alone.
pub fn run<T: Table, U: Traversal<T::Item>>(
    table: &T,
    traversal: &U,
    resources: &Resources,
    progress: &Progress,
    deliver: &(dyn Fn(&[U::Finding]) -> Result<()> + Sync),
) -> Result<()> {
    let job = Job { table, traversal, resources, progress, deliver };
    if const { !T::MAY_BE_IN_FILE } || table.is_resident() {
        in_memory::run(&job)
    } else {
        on_disk::run(&job)
    }
}

/// [`run`] for walks that read nothing but LF at their rows, which allows a faster way in memory.
pub fn follow_lf<U: Traversal<Lf>>(
    index: &RankIndex,
    traversal: &U,
    resources: &Resources,
    progress: &Progress,
    deliver: &(dyn Fn(&[U::Finding]) -> Result<()> + Sync),
) -> Result<()> {
    let job = Job { table: &LfTable(index.pages()), traversal, resources, progress, deliver };
    if index.is_resident() {
        in_row_order::run(Cpu::chosen(), &job, index)
    } else {
        on_disk::run(&job)
    }
}
