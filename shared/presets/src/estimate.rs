//! What `ibb-build` needs for a store, and how it divides the memory that it gets.
//!
//! `ibb-build` follows the [`Plan`], and `ibb-inspect stats` prints the [`BuildEstimate`]. The
//! estimate is found by trying budgets on the plan, so the two cannot disagree.

use rustix::process::{Resource, getrlimit};

use ibb_dna::alphabet::Symbol;
use ibb_formats::attachment::Attachments;
use ibb_formats::bwt;
use ibb_formats::store::StoreHeader;
use ibb_runtime::process::size::MIB;

/// Code, stacks, the store's frames, and the huge page that is partly in use.
const PROGRAM_MEMORY: u64 = 10 * MIB;
/// A worker's tables, the pages that it holds, and its file buffers.
pub const WORKER_MEMORY: u64 = 3 * MIB;
/// The MPI library and the buffers of an exchange.
pub const MPI_MEMORY: u64 = 28 * MIB;
/// The least with which a rank index and its walks work from temporary files.
const LEAST_INDEX_MEMORY: u64 = 8 * MIB;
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
struct Sizes {
    /// One epoch's letters of all words.
    column: u64,
    /// The buckets and the active words at their largest.
    state: u64,
    /// The same in files, where buckets are always dense.
    spilled_state: u64,
    /// What stays in memory however much is spilled.
    unspillable: u64,
    /// The least for columns, buckets and active words together. It grows with the words, which
    /// bounds the number of slices in which a column is served.
    least_pages: u64,
}

impl Sizes {
    fn of(header: &StoreHeader) -> Self {
        let (manifest, words) = (header.reduced(), header.words);
        let unknowns = manifest.count(Symbol::N);
        let active = words * if has_wide_words(header) { 18 } else { 13 };
        let blocks =
            manifest.bases() / 4 + (manifest.bases() / 8).min(unknowns.saturating_mul(PAGE_BYTES));
        let is_sparse = manifest.bases() / 2048 > words;
        Self {
            column: 4 * words + 12 * unknowns.min(words),
            state: active + if is_sparse { manifest.bases() } else { blocks },
            spilled_state: active + blocks,
            unspillable: PROGRAM_MEMORY + words / 7,
            least_pages: 4 * MIB + words / 6,
        }
    }
}

/// Whether the number of a word, and one bit beside it, need more than 32 bits.
fn has_wide_words(header: &StoreHeader) -> bool {
    header.words > 1 << 31
}

/// The choices made before the first iteration. Sizes are in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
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

/// What a plan is made for.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub header: &'a StoreHeader,
    pub level_bits: Option<u32>,
    pub threads: usize,
    /// The MPI ranks that share the work.
    pub processes: usize,
}

impl Job<'_> {
    /// Plans within what the output leaves of `budget`. Also returns the budget that the plan needs,
    /// which is more if the job cannot run in the given one.
    pub fn fit(self, budget: u64, output_memory: impl Fn(u64) -> u64) -> (Plan, u64) {
        least_budget(budget, |budget| self.plan(budget.saturating_sub(output_memory(budget))))
    }

    /// `None` if the engine cannot run in that much memory.
    fn plan(self, memory: u64) -> Option<Plan> {
        let (sizes, processes) = (Sizes::of(self.header), self.processes as u64);
        let free =
            memory.checked_sub(sizes.unspillable + if processes > 1 { MPI_MEMORY } else { 0 })?;
        let may_spill = (sizes.state + sizes.column) / processes > free / 5 * 4;
        let open_files = getrlimit(Resource::Nofile).current.filter(|_| may_spill);
        let file_limit = open_files
            .map_or(u64::MAX, |files| files.saturating_sub(OTHER_FILES) / FILES_PER_WORKER);
        let workers = (self.threads as u64).min(free / 3 / WORKER_MEMORY).min(file_limit).max(1);

        let chosen_bits = self.choose_level(workers * processes, may_spill);
        let level_bits = self.level_bits.unwrap_or(chosen_bits);
        let buckets = 1 << level_bits;
        // Each bucket sends a list of words to four others.
        let lists = (4 * buckets).min(self.header.words) / processes;
        let pages = free.checked_sub(workers * WORKER_MEMORY + 256 * buckets + 384 * lists)?;
        if pages < sizes.least_pages {
            return None;
        }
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
        Some(Plan {
            level_bits,
            wide_words: has_wide_words(self.header),
            workers: workers as usize,
            frames: frames as usize,
            read_ahead,
            column,
            pages,
            fits,
            would_crawl: !fits
                && level_bits > chosen_bits
                && lists > 2000
                && partly_empty > sizes.state / processes / 8,
        })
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

/// Raises the budget in small steps until `attempt` succeeds.
fn least_budget<T>(mut budget: u64, attempt: impl Fn(u64) -> Option<T>) -> (T, u64) {
    loop {
        match attempt(budget) {
            Some(found) => return (found, budget),
            None => budget = (budget + budget / 64 + 1).next_multiple_of(MIB),
        }
    }
}

/// The memory in which the weights of merged words are restored without temporary files; 0 if no
/// words were merged. Shortened gaps change only the count of `N`, and cost nothing.
fn restore_memory(header: &StoreHeader) -> u64 {
    let is_merged =
        header.reduced_counts[..Symbol::N as usize] != header.manifest.counts[..Symbol::N as usize];
    if is_merged { 9 * header.reduced().rows() + 4 * header.words + LEAST_INDEX_MEMORY } else { 0 }
}

/// What one text of a store needs, in bytes, with the threads of this process.
#[derive(Clone, Copy, Debug)]
pub struct BuildEstimate {
    /// The `--memory` with which nothing goes to disk but large attachments, which are read once.
    pub memory: u64,
    /// A `--memory` with which the build runs at all.
    pub least_memory: u64,
    /// The space in `--tmp-dir` if nothing stays in memory.
    pub scratch: u64,
    /// The space for `--checkpoint`, which holds two while the second is written.
    pub checkpoint: u64,
}

impl BuildEstimate {
    pub fn of(header: &StoreHeader) -> Self {
        let (threads, rows, sizes) =
            (rayon::current_num_threads(), header.manifest.rows(), Sizes::of(header));
        let job = Job { header, level_bits: None, threads, processes: 1 };
        let (restore, sampling) =
            (restore_memory(header), crate::sampling_memory(&header.manifest));
        // A preset that takes samples indexes the BWT beside the engine, and samples after it.
        let least_index = LEAST_INDEX_MEMORY + rows / 512;
        let index =
            if sampling > 0 { least_index + crate::index_memory(&header.manifest) } else { 0 };
        let reference = if crate::joins_records(&header.manifest.settings) {
            Attachments::share_of(u64::MAX).min(header.input[1] / 4)
        } else {
            0
        };
        let writer = bwt::ample_writer_memory(threads);

        // The output takes no more than these shares of a budget.
        let whole =
            (2 * index.max(restore)).max(sampling + reference + 16 * MIB + threads as u64 * MIB);
        let (_, memory) = least_budget(whole, |budget| {
            let plan = job.plan(budget.checked_sub(restore + reference + index.max(writer))?)?;
            (plan.fits && Attachments::share_of(budget) >= reference).then_some(())
        });
        let (_, least_memory) = job.fit(MIB, |budget| {
            let own = if index > 0 {
                index.min(budget / 2).max(least_index)
            } else {
                writer.min(budget / 8)
            };
            own.max(bwt::LEAST_WRITER_MEMORY)
                + reference.min(Attachments::share_of(budget))
                + restore.min(budget / 2)
        });
        let restoring = if restore > 0 { 33 * header.reduced().rows() } else { 0 };
        Self {
            memory: memory.max(least_memory),
            least_memory,
            scratch: 3 * sizes.spilled_state + restoring + if sampling > 0 { rows } else { 0 },
            checkpoint: 2 * sizes.spilled_state,
        }
    }
}
