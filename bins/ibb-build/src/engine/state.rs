//! All that the method knows between two iterations: the partial BWT, in buckets under the counter
//! trees, and the active words, in lists addressed to those buckets.

use ibb_formats::store::EPOCH;

use super::counter_trees::CounterTrees;
use crate::buckets::bucket::Bucket;
use crate::buckets::keys::Routing;
use crate::storage::Storage;
use crate::words::batch::Width;
use crate::words::list::WordList;

/// How far the iterations have come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stage {
    /// The letters that each active word has yet to insert (the paper's `M - t`).
    pub remaining: u64,
    /// The words started so far (the paper's `α`).
    pub active: u64,
    pub inserted: u64,
    /// Whether so few words are active that one thread serves them best.
    pub few_words: bool,
    /// A hash of the words started so far.
    pub fingerprint: u64,
}

impl Stage {
    /// Counts one iteration, and tells which of its epoch's letters each word inserts in it.
    #[inline(always)]
    pub fn advance(&mut self) -> u32 {
        self.remaining -= 1;
        self.inserted += self.active;
        (self.remaining % EPOCH) as u32
    }

    pub fn numbers(self) -> [u64; 5] {
        [self.remaining, self.active, self.inserted, self.few_words.into(), self.fingerprint]
    }

    pub fn from_numbers([remaining, active, inserted, few_words, fingerprint]: [u64; 5]) -> Self {
        Self { remaining, active, inserted, few_words: few_words == 1, fingerprint }
    }
}

/// For `--profile`: the letters that needed no iteration, and how often buckets were split or
/// changed their form.
#[derive(Default)]
pub struct Events {
    pub sorted_directly: u64,
    pub parts_split_off: u64,
    pub turned_dense: u64,
    pub turned_sparse: u64,
    pub ropes_spilled: u64,
}

pub struct State<'a> {
    pub routing: Routing,
    pub width: Width,
    pub storage: &'a Storage,
    /// The bytes of a column that may be in memory at a time.
    pub column_memory: u64,

    pub stage: Stage,
    /// Under MPI every process has all counters, but only its own buckets and their lists.
    pub trees: CounterTrees,
    pub buckets: Vec<Bucket>,
    pub lists: Vec<WordList>,
    pub events: Events,
}

impl<'a> State<'a> {
    /// Before the first iteration.
    pub fn new(
        routing: Routing,
        width: Width,
        longest_word: u64,
        storage: &'a Storage,
        column_memory: u64,
    ) -> Self {
        Self {
            routing,
            width,
            storage,
            column_memory,
            stage: Stage { remaining: longest_word, few_words: true, ..Stage::default() },
            trees: CounterTrees::new(routing),
            buckets: routing.level.keys().map(Bucket::new).collect(),
            lists: Vec::new(),
            events: Events::default(),
        }
    }
}
