//! How much of the budget the output takes from the engine, and how it divides that.

use ibb_formats::bwt;
use ibb_formats::manifest::Manifest;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;

/// The least with which a rank index and its walks work from temporary files.
const LEAST_INDEX_MEMORY: u64 = 8 * MIB;
/// Code, file buffers, and what the allocator holds back.
const PROGRAM_MEMORY: u64 = 14 * MIB;

pub fn for_writer(threads: usize, budget: u64) -> u64 {
    bwt::ample_writer_memory(threads).min(budget / 8).max(bwt::LEAST_WRITER_MEMORY)
}

/// An index that would crowd the engine goes to a file, which costs one pass, and comes back once
/// the engine is done.
pub fn for_index(manifest: &Manifest, budget: u64) -> u64 {
    // The table of an index's pages stays in memory in any case.
    let least = LEAST_INDEX_MEMORY + manifest.rows() / 512;
    let ample = least + ibb_presets::index_memory(manifest);
    if ample <= budget / 2 { ample } else { least.max(budget / 16) }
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
