//! How writing divides its share of the budget.

use ibb_shared::formats::bwt;
use ibb_shared::process::resources::Resources;

pub fn writer_memory(threads: usize, budget: u64) -> u64 {
    bwt::ample_writer_memory(threads).min(budget / 8).max(bwt::LEAST_WRITER_MEMORY)
}

/// What an index may take, so that it can still be written out.
pub fn beside_writer(resources: &Resources) -> Resources {
    let writer = writer_memory(resources.threads, resources.memory);
    resources.with_memory(resources.memory.saturating_sub(writer))
}
