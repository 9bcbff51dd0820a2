//! The choices made before the first iteration: the level, the workers, and who gets what memory.

use std::env;

use ibb_shared::error::Result;
use ibb_shared::estimate::{BuildEstimate, READ_AHEAD_MEMORY, WORKER_MEMORY};
use ibb_shared::formats::store::StoreHeader;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::size::{self, MIB};
use rustix::process::{Resource, getrlimit};

use crate::engine::{Level, Width};
use crate::ranks::Ranks;

/// A worker reads two files and writes up to six.
const FILES_PER_WORKER: u64 = 8;
const OTHER_FILES: u64 = 48;
/// The MPI library and the buffers of an exchange.
const RANK_MEMORY: u64 = 28 * MIB;
/// Up to this size a column is served whole, even where ranks share the words.
const SMALL_COLUMN: u64 = 16 * MIB;
/// For tests: the bytes of buckets and active words that may stay in memory.
const SPILL_VARIABLE: &str = "IBB_TEST_SPILL_AT";

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub level: Level,
    pub width: Width,
    pub workers: usize,
    /// Bytes for the store read ahead, for a slice of a column, and for buckets and active words.
    pub read_ahead: u64,
    pub column: u64,
    pub tapes: u64,
}

impl Plan {
    /// Ranks may differ in cores and memory, but must cut the BWT into the same buckets.
    pub fn agreed_with(self, ranks: &dyn Ranks) -> Result<Self> {
        let levels = ranks.share(&[self.level.bits().into()])?;
        let level = levels.iter().filter_map(|bits| Level::from_bits(bits[0] as u32)).min();
        Ok(Self { level: level.unwrap_or(self.level), ..self })
    }
}

/// What the plan must fit.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub header: &'a StoreHeader,
    pub level: Option<Level>,
    pub threads: usize,
    pub ranks: usize,
}

impl Job<'_> {
    /// Plans within what the output leaves of the budget, or names the least budget that would do.
    pub fn fit(self, resources: &Resources, output_memory: impl Fn(u64) -> u64) -> Result<Plan> {
        let mut budget = resources.memory;
        let mut plan = loop {
            match self.plan(budget.saturating_sub(output_memory(budget))) {
                Some(plan) => break plan,
                None => budget = (budget + budget / 64 + 1).next_multiple_of(MIB),
            }
        };
        resources.require(budget)?;
        if let Some(bytes) = env::var(SPILL_VARIABLE).ok().and_then(|text| size::parse(&text).ok())
        {
            (plan.tapes, plan.column) = (bytes, bytes / 4);
        }
        Ok(plan)
    }

    /// `None` if the engine cannot run in that much memory.
    fn plan(self, memory: u64) -> Option<Plan> {
        let (estimate, ranks) = (BuildEstimate::of(self.header), self.ranks as u64);
        let fixed = estimate.unspillable + if ranks > 1 { RANK_MEMORY } else { 0 };
        let free = memory.checked_sub(fixed)?;
        let will_spill = (estimate.state + estimate.column) / ranks > free / 5 * 4;
        let open_files = getrlimit(Resource::Nofile).current.filter(|_| will_spill);
        let file_limit = open_files
            .map_or(u64::MAX, |files| files.saturating_sub(OTHER_FILES) / FILES_PER_WORKER);
        let workers = (self.threads as u64).min(free / 3 / WORKER_MEMORY).min(file_limit).max(1);

        let level = self.level.unwrap_or_else(|| self.choose_level(workers * ranks, will_spill));
        let buckets = level.buckets() as u64;
        let bookkeeping = 256 * buckets + 384 * (4 * buckets).min(self.header.words) / ranks;
        let pages = free.checked_sub(workers * WORKER_MEMORY + bookkeeping)?;
        if pages < estimate.least_pages {
            return None;
        }
        // Each page also costs a few words in lists.
        let pages = pages / 33 * 32;
        let slice = (estimate.column / ranks).max(estimate.column.min(SMALL_COLUMN));
        let column = (slice + MIB / 4).min(pages / 4);
        let read_ahead = (2 * column).clamp(4 * MIB, READ_AHEAD_MEMORY).min(pages / 24);
        Some(Plan {
            level,
            width: if estimate.wide_words { Width::Wide } else { Width::Narrow },
            workers: workers as usize,
            read_ahead,
            column,
            tapes: pages - column - read_ahead - MIB,
        })
    }

    /// A merge costs the same at any level, so the level only has to give each worker enough
    /// buckets to even out. More add bookkeeping, which tells most in the many small iterations of
    /// a few long words. Ranks cannot take over each other's tasks, and need a finer division.
    fn choose_level(self, workers: u64, will_spill: bool) -> Level {
        let StoreHeader { words, longest_word, .. } = self.header;
        let has_long_tail = longest_word / 16 > self.header.reduced().bases() / words.max(&1);
        let each = match (will_spill, self.ranks, has_long_tail) {
            (false, 2.., _) => 32,
            (false, _, true) => 8,
            _ => 16,
        };
        Level::with_at_most((each * workers).min(1 << 14))
    }
}
