//! Builds the BWT of one text: the engine's steps, with the exchanges between MPI ranks that must
//! come between them.

use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::threads;

use crate::buckets::keys::BucketKey;
use crate::buckets::stream::BucketStream;
use crate::cluster::Distribution;
use crate::engine::{Stage, State, Workers, few_words, iteration, markers, right_alignment};
use crate::load::Loader;

pub struct Builder<'a> {
    pub state: State<'a>,
    pub workers: Workers,
    pub distribution: Distribution<'a>,
    /// The letters of all words.
    pub bases: u64,
}

impl Builder<'_> {
    /// Runs one iteration or, while few words are active, many.
    pub fn advance(&mut self, loader: &mut Loader) -> Result<()> {
        if self.state.stage.few_words {
            return self.advance_few_words(loader);
        }
        right_alignment::refill(&mut self.state, loader, &mut self.workers)?;
        self.start_words(loader)?;
        let inserted = iteration::insert(&mut self.state, &mut self.workers)?;
        let counts = self.distribution.share_counts(inserted.counts(), self.workers.pace());
        iteration::advance(&mut self.state, inserted, &counts);
        self.distribution.rebalance(&mut self.state, &counts)
    }

    pub fn start_words(&mut self, loader: &mut Loader) -> Result<()> {
        let holds_first = self.distribution.owns(BucketKey::FIRST);
        right_alignment::start_words(&mut self.state, loader, holds_first)
    }

    /// The leader, which owns every bucket so far, does the work; the others then catch up.
    fn advance_few_words(&mut self, loader: &mut Loader) -> Result<()> {
        let Self { state, distribution, .. } = self;
        let cluster = distribution.cluster;
        if cluster.is_leader() {
            if state.stage.inserted == 0 {
                few_words::sort_first(state, loader, &mut self.workers, self.bases)?;
                state.events.sorted_directly = state.stage.inserted;
            }
            if state.stage.few_words {
                few_words::iterate(state, loader)?;
            }
        }
        let mut numbers = state.stage.numbers();
        cluster.broadcast(&mut numbers);
        state.stage = Stage::from_numbers(numbers);
        loader.skip_to(state.stage.remaining)?;
        if !state.stage.few_words {
            let counts = distribution.share_counts(state.trees.filled(), 0);
            if !cluster.is_leader() {
                state.trees.count_all(&counts);
            }
            distribution.rebalance(state, &[])?;
        }
        Ok(())
    }

    /// The last iteration: this thread ends the words, group of buckets by group, while another
    /// writes them. Only the leader has something to `write`.
    pub fn deliver(
        &mut self,
        write: Option<impl FnOnce(&mut BucketStream) -> Result<()> + Send>,
        shrinks_pool: bool,
    ) -> Result<()> {
        let Self { state, workers, distribution, .. } = self;
        let cluster = distribution.cluster;
        let mut most_workers = [workers.count() as u64];
        cluster.largest(&mut most_workers);
        let groups = markers::groups(state, most_workers[0] as usize * cluster.count().isqrt());
        let (sender, mut stream) = BucketStream::channel(shrinks_pool);
        let mut ended = Ok(());
        // This owns the sender, so an error hangs up on the writer, which then commits nothing.
        let end_words = move || {
            let progress = Progress::start("writing", Some(state.stage.inserted));
            for group in groups {
                let keys = group.clone().map(BucketKey);
                let own: Vec<_> = keys.clone().filter(|&key| distribution.owns(key)).collect();
                markers::end_words(state, workers, &own)?;
                distribution.collect(state, group)?;
                let finished =
                    keys.clone().map(|key| state.buckets[key.index()].take_blocks(state.storage));
                if cluster.is_leader() && !sender.send(finished.collect::<Result<_>>()?) {
                    break;
                }
                progress.advance(keys.map(|key| state.trees.size(key)).sum());
            }
            sender.close();
            Ok(())
        };
        let write = move || write.map_or(Ok(()), |write| write(&mut stream));
        // The writer also fails if the engine has, so the engine's error comes first.
        let written = threads::beside("output", write, || {
            ended = end_words();
            Ok(())
        });
        ended.and(written)
    }
}
