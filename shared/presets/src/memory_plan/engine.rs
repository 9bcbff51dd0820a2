//! How the engine divides its share of the budget, and the least that it runs in.

use ibb_dna::alphabet::Symbol;
use ibb_formats::store::StoreHeader;
use ibb_runtime::process::size::MIB;
use rustix::process::{Resource, getrlimit};

/// Code, stacks, the store's frames, and the huge page that is partly in use.
const PROGRAM_MEMORY: u64 = 10 * MIB;
/// A worker's tables, the pages that it holds, and its file buffers. The first worker's share
/// also covers [`ROPE_MEMORY`].
pub const WORKER_MEMORY: u64 = 3 * MIB;
/// What ropes may hold when all other pages are taken.
pub const ROPE_MEMORY: u64 = MIB;
/// The MPI library and the buffers of an exchange.
pub const MPI_MEMORY: u64 = 28 * MIB;
const PAGE_BYTES: u64 = 8192;
/// Up to this size a column is served whole, even where processes share the words.
const SMALL_COLUMN: u64 = 16 * MIB;
/// A frame of the store on its way into pages. More frames at a time would only wait for the pipe.
const FRAME_MEMORY: u64 = MIB;
const MOST_FRAMES: u64 = 12;
/// A worker reads two files and writes up to six.
const FILES_PER_WORKER: u64 = 8;
const OTHER_FILES: u64 = 48;

/// The bytes of the engine's data.
pub struct Sizes {
    /// One epoch's letters of all words.
    column: u64,
    /// The buckets and the active words at their largest.
    state: u64,
    /// The same in files.
    pub spilled_state: u64,
    /// What stays in memory however much is spilled.
    unspillable: u64,
    /// The least for columns, buckets and active words together. It grows with the words, which
    /// bounds the number of slices in which a column is served. A later text does without that
    /// growth, so it fits where the first did even with twice as many words.
    least_pages: u64,
}

impl Sizes {
    pub fn of(header: &StoreHeader) -> Self {
        let manifest = header.reduced();
        let words = header.words;
        let unknowns = manifest.count(Symbol::N);
        let active = words * if has_wide_words(header) { 18 } else { 13 };
        let blocks =
            manifest.bases() / 4 + (manifest.bases() / 8).min(unknowns.saturating_mul(PAGE_BYTES));
        let is_sparse = manifest.bases() / 2048 > words;
        Self {
            column: 4 * words + 12 * unknowns.min(words),
            state: active + if is_sparse { manifest.bases() } else { blocks },
            spilled_state: active + blocks + if is_sparse { manifest.bases() / 4 } else { 0 },
            unspillable: PROGRAM_MEMORY + words / 7,
            least_pages: 4 * MIB + if header.text == 0 { words / 6 } else { 0 },
        }
    }
}

/// Whether the number of a word, and one bit beside it, need more than 32 bits.
fn has_wide_words(header: &StoreHeader) -> bool {
    header.words > 1 << 31
}

/// The choices made before the first iteration. Sizes are in bytes.
#[derive(Clone, Copy, Debug)]
pub struct EnginePlan {
    /// The length of a bucket's key: twice the paper's `k`.
    pub level_bits: u32,
    pub wide_words: bool,
    pub workers: usize,
    /// The frames of the store that are decoded side by side.
    pub frames: usize,
    /// For the store as it is read ahead, for a slice of a column, and for buckets and active words.
    pub read_ahead: u64,
    pub column: u64,
    pub pages: u64,
    /// Whether buckets and active words are sure to stay in memory.
    pub fits: bool,
    /// Whether a level that the user chose would make each iteration use thousands of small files.
    pub would_crawl: bool,
}

#[derive(Clone, Copy)]
pub struct EngineJob<'a> {
    pub header: &'a StoreHeader,
    pub level_bits: Option<u32>,
    pub threads: usize,
    /// The MPI ranks that share the work.
    pub processes: usize,
}

impl EngineJob<'_> {
    pub fn least_memory(self) -> u64 {
        let bookkeeping = |may_spill| self.bookkeeping(1, self.level(1, may_spill));
        self.fixed_memory()
            + bookkeeping(false).max(bookkeeping(true))
            + Sizes::of(self.header).least_pages
    }

    fn fixed_memory(self) -> u64 {
        Sizes::of(self.header).unspillable + if self.processes > 1 { MPI_MEMORY } else { 0 }
    }

    fn level(self, workers: u64, may_spill: bool) -> u32 {
        self.level_bits.unwrap_or(self.choose_level(workers * self.processes as u64, may_spill))
    }

    /// Each bucket sends a list of words to four others.
    fn lists(self, level_bits: u32) -> u64 {
        (4 << level_bits).min(self.header.words) / self.processes as u64
    }

    fn bookkeeping(self, workers: u64, level_bits: u32) -> u64 {
        workers * WORKER_MEMORY + (256 << level_bits) + 384 * self.lists(level_bits)
    }

    /// `memory` must be at least [`Self::least_memory`].
    pub fn plan(self, memory: u64) -> EnginePlan {
        let sizes = Sizes::of(self.header);
        let processes = self.processes as u64;
        let free = memory - self.fixed_memory();
        let may_spill = (sizes.state + sizes.column) / processes > free / 5 * 4;
        let open_files = getrlimit(Resource::Nofile).current.filter(|_| may_spill);
        let file_limit = open_files
            .map_or(u64::MAX, |files| files.saturating_sub(OTHER_FILES) / FILES_PER_WORKER);
        let most_workers = (self.threads as u64).min(free / 3 / WORKER_MEMORY).min(file_limit);
        let bookkeeping = |workers| self.bookkeeping(workers, self.level(workers, may_spill));
        let has_room = |&workers: &u64| bookkeeping(workers) + sizes.least_pages <= free;
        let workers = (2..=most_workers).rfind(has_room).unwrap_or(1);

        let level_bits = self.level(workers, may_spill);
        let buckets = 1 << level_bits;
        let lists = self.lists(level_bits);
        let pages = free - bookkeeping(workers);
        // Each page also costs a few words in lists.
        let pages = pages / 33 * 32;
        let slice = (sizes.column / processes).max(sizes.column.min(SMALL_COLUMN));
        let column = (slice + MIB / 4).min(pages / 4);
        // Half of this waits in the queue. Many workers must find a whole column there, while a few
        // lose little by waiting for it.
        let read_ahead = if workers > 4 {
            (2 * column).min(pages / 4)
        } else {
            column.min(4 * MIB).min(pages / 24)
        };
        let read_ahead = if may_spill { read_ahead.min(pages / 24) } else { read_ahead };
        // One thread decodes as fast as a few workers build.
        let frames =
            if workers > 4 { (pages / 32 / FRAME_MEMORY).clamp(1, MOST_FRAMES) } else { 1 };
        let pages = pages - column - read_ahead - frames * FRAME_MEMORY;

        // The last page of every plane and list is partly empty, and each worker holds some spare.
        let partly_empty =
            PAGE_BYTES * (lists + 3 * buckets.min(self.header.reduced().rows()) / processes);
        let fits = (sizes.state / 10 * 11 + column) / processes
            + read_ahead
            + partly_empty
            + workers * MIB / 2
            <= pages;
        EnginePlan {
            level_bits,
            wide_words: has_wide_words(self.header),
            workers: workers as usize,
            frames: frames as usize,
            read_ahead,
            column,
            pages,
            fits,
            would_crawl: !fits
                && level_bits > self.choose_level(workers * processes, may_spill)
                && lists > 2000
                && partly_empty > sizes.state / processes / 8,
        }
    }

    /// A merge costs the same at any level, so the level only has to give each worker enough
    /// buckets to even out. More add bookkeeping, which tells most in the many small iterations of
    /// a few long words, and on disk. MPI ranks cannot take over each other's tasks, and need a
    /// finer division.
    fn choose_level(self, workers: u64, may_spill: bool) -> u32 {
        let StoreHeader { words, longest_word, .. } = *self.header;
        let has_long_tail = longest_word / 16 > self.header.reduced().bases() / words.max(1);
        let each = match (may_spill, self.processes, has_long_tail) {
            (false, 2.., _) => 32,
            (_, 1, true) | (true, 1, _) => 8,
            _ => 16,
        };
        // A bucket must have enough words to be worth a task.
        let worthwhile = (words / 16_384).max(32).max(4 * workers);
        (each * workers).min(worthwhile.max(each * self.processes as u64)).clamp(4, 1 << 14).ilog2()
    }
}
