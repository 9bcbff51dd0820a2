//! What `ibb-build` needs for a store: its memory plan starts from these figures, and
//! `ibb-inspect stats` prints them.

use crate::dna::alphabet::Symbol;
use crate::formats::bwt;
use crate::formats::store::StoreHeader;
use crate::presets;
use crate::process::size::MIB;

/// Code, stacks, the store's frames, and the huge page that is partly in use.
const PROGRAM_MEMORY: u64 = 10 * MIB;
/// A worker's tables, the pages that it holds, and its file buffers.
pub const WORKER_MEMORY: u64 = 3 * MIB;
/// The most that the store is read ahead.
pub const READ_AHEAD_MEMORY: u64 = 16 * MIB;

/// All figures are bytes.
#[derive(Clone, Copy, Debug)]
pub struct BuildEstimate {
    /// The `--memory` with which nothing goes to disk.
    pub memory: u64,
    /// A `--memory` with which the build runs at all.
    pub least_memory: u64,
    /// The space in `--tmp-dir` if nothing stays in memory.
    pub scratch: u64,
    /// Whether active words need room for `N` or for numbers beyond 31 bits.
    pub wide_words: bool,
    /// One epoch's letters of all words.
    pub column: u64,
    /// The buckets and the active words at their largest.
    pub state: u64,
    /// What stays in memory however much is spilled.
    pub unspillable: u64,
    /// The least for columns, buckets and active words together. It grows with the words, which
    /// bounds the number of slices in which a column is served.
    pub least_pages: u64,
}

impl BuildEstimate {
    pub fn of(header: &StoreHeader) -> Self {
        let (manifest, words) = (&header.reduced(), header.words);
        let has_unknown = manifest.count(Symbol::N) > 0;
        let wide_words = has_unknown || words > 1 << 31;
        let column = words * if wide_words { 8 } else { 4 };
        let active = words * if wide_words { 18 } else { 13 };
        let blocks = manifest.bases() * (2 + u64::from(has_unknown)) / 8;
        let is_sparse = manifest.bases() > 2048 * words;
        let state = active + if is_sparse { manifest.bases() } else { blocks };
        let start_bits = words / 7;
        let (unspillable, least_pages) = (PROGRAM_MEMORY + start_bits, 4 * MIB + words / 6);

        let threads = rayon::current_num_threads();
        let pages = (state + column + 2 * column.min(READ_AHEAD_MEMORY)) / 10 * 11 + least_pages;
        let engine = unspillable + pages + 3 * threads as u64 * WORKER_MEMORY;
        // These presets index the finished BWT to sample it.
        let samples = presets::sampling_memory(&header.manifest) > 0;
        let with_output =
            |engine: u64, writer: u64| if samples { 2 * engine + writer } else { engine + writer };
        let writer = bwt::ample_writer_memory(threads);
        let index = if samples { presets::sampling_memory(&header.manifest) + writer } else { 0 };
        let least = (unspillable + least_pages + WORKER_MEMORY + MIB) / 7 * 8;
        Self {
            memory: with_output(engine.max(index), writer),
            least_memory: with_output(least, bwt::LEAST_WRITER_MEMORY),
            scratch: 3 * (blocks + active) + if samples { header.manifest.rows() } else { 0 },
            wide_words,
            column,
            state,
            unspillable,
            least_pages,
        }
    }
}
