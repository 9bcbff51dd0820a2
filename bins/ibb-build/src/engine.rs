//! The iterations of the Improved-Bucket BWT method. `docs/architecture.md` gives the overview.
//!
//! The state between two iterations is the partial BWT, in level-k buckets, and the active words,
//! in runs addressed to those buckets. Where they are kept, which instructions merge them and
//! which rank holds them are decided below this module.

mod active_words;
mod block;
mod bucket;
mod counter_trees;
mod exchange;
mod few_words;
mod iteration;
mod keys;
mod letters;
mod markers;
mod merge;
mod ownership;
mod partition;
mod right_alignment;
mod rope;
mod runs;
mod snapshot;
mod start_bits;
mod step;
mod stream;
mod task;
mod transfer;
mod window;
mod workers;

pub use active_words::Width;
pub use keys::Level;
pub use right_alignment::Feed;
pub use snapshot::Outline;
pub use stream::BucketStream;

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;
use ibb_shared::formats::store::StoreHeader;

use self::bucket::Bucket;
use self::counter_trees::CounterTrees;
use self::keys::Routing;
use self::ownership::Owners;
use self::runs::Run;
use self::workers::Workers;
use crate::plan::Plan;
use crate::ranks::Ranks;
use crate::storage::Storage;

/// How far the iterations have come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// The letters that each active word has yet to insert (the paper's `M - t`).
    pub remaining: u64,
    /// The words started so far (the paper's `α`).
    pub active: u64,
    pub inserted: u64,
    /// Whether so few words are active that one thread of one rank serves them best.
    pub few_words: bool,
    /// A hash of the words started so far.
    pub fingerprint: u64,
}

pub struct Engine<'a> {
    routing: Routing,
    width: Width,
    /// The bytes of a column that may be in memory at a time.
    column_memory: u64,
    storage: &'a Storage,
    ranks: &'a dyn Ranks,
    workers: Workers,

    place: Place,
    /// Every rank has all counters, but only its own buckets and the runs addressed to them.
    trees: CounterTrees,
    owners: Owners,
    /// Each rank's [`Workers::pace`]; all 0 until each has one.
    paces: Vec<u64>,
    buckets: Vec<Bucket>,
    runs: Vec<Run>,
}

impl<'a> Engine<'a> {
    pub fn new(
        header: &StoreHeader,
        plan: &Plan,
        storage: &'a Storage,
        ranks: &'a dyn Ranks,
    ) -> Self {
        let routing = Routing { level: plan.level, collation: header.manifest.settings.collation };
        Self {
            routing,
            width: plan.width,
            column_memory: plan.column,
            storage,
            ranks,
            workers: Workers::new(plan.workers, Cpu::chosen()),
            place: Place { remaining: header.longest_word, few_words: true, ..Place::default() },
            trees: CounterTrees::new(routing),
            owners: Owners::all_with_leader(plan.level),
            paces: vec![0; ranks.count()],
            buckets: plan.level.keys().map(Bucket::new).collect(),
            runs: Vec::new(),
        }
    }

    pub fn place(&self) -> Place {
        self.place
    }

    pub fn ranks(&self) -> &'a dyn Ranks {
        self.ranks
    }

    /// Runs one iteration or, while few words are active, a short stint of them.
    pub fn advance(&mut self, feed: &mut Feed) -> Result<()> {
        if self.place.few_words { self.stint(feed) } else { self.iteration(feed) }
    }

    pub fn report_profile(&self) {
        self.workers.report(self.routing.level);
    }
}
