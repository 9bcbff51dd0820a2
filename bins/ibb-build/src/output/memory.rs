//! How much of the budget the output takes from the engine, and how it divides that.

use ibb_shared::formats::bwt;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::size::MIB;

/// The least with which a rank index and its walks work from temporary files.
const LEAST_INDEX_MEMORY: u64 = 8 * MIB;
/// Code, file buffers, and what the allocator holds back.
const PROGRAM_MEMORY: u64 = 14 * MIB;

pub fn for_writer(threads: usize, budget: u64) -> u64 {
    bwt::ample_writer_memory(threads).min(budget / 8).max(bwt::LEAST_WRITER_MEMORY)
}

/// An index that would crowd the engine goes to a file, which costs one pass, and comes back once
/// the engine is done.
pub fn for_index(rows: u64, budget: u64) -> u64 {
    let ample = rows / 3 * 2 + LEAST_INDEX_MEMORY;
    if ample <= budget / 2 { ample } else { LEAST_INDEX_MEMORY.max(budget / 16) }
}

/// `rows` are those of the result, if the old file says up front how many it has.
pub fn for_appending(rows: Option<u64>, has_samples: bool, threads: usize, budget: u64) -> u64 {
    // An index takes half a byte a row, and the tables made from it may take as much again.
    let (indexes, ample) =
        (1 + u64::from(has_samples), rows.map_or(budget, |rows| rows + 16 * MIB));
    let writer = for_writer(threads, budget);
    let affordable = (budget / 2).saturating_sub(writer) / indexes;
    writer + indexes * ample.min(affordable).max(LEAST_INDEX_MEMORY)
}

/// What an index may take, so that it can still be written out.
pub fn beside_writer(resources: &Resources) -> Resources {
    let writer = for_writer(resources.threads, resources.memory);
    resources.with_memory(resources.memory.saturating_sub(writer))
}

/// What is left for data of the whole budget, while `held` bytes are in use.
pub fn beside_program(whole: &Resources, held: u64) -> Resources {
    let fixed = held + PROGRAM_MEMORY + whole.threads as u64 * MIB;
    whole.with_memory(whole.memory.saturating_sub(fixed).max(LEAST_INDEX_MEMORY))
}
