//! Sorts batches of the parse and merges them into its BWT, while the input is read on.
//!
//! A batch needs a sort of its own and a search in the BWT of all earlier ones. No thread of the
//! pool may wait, so of two steps that must meet, the one that ends last carries on.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};

use ibb_runtime::error::Result;
use ibb_runtime::threads;

use super::dictionary::PhraseId;
use super::parse_bwt::{self, Alphabet, ParseBwt, Placed};
use super::search::{self, SearchIndex};

/// For each phrase of a batch: more than its merge takes, and enough to index the two runs that it
/// may add.
pub const BYTES_PER_MERGED: usize = 2 * search::BYTES_PER_RUN;

/// Whole sequences.
pub struct ParseBatch {
    pub phrases: Vec<PhraseId>,
    /// How many equal sequences each stands for; empty if that is one for all.
    pub weights: Vec<u32>,
    pub alphabet: Arc<Alphabet>,
}

/// What one batch passes on to the next, since fresh memory is slow to get.
#[derive(Default)]
pub struct MergeBuffers {
    largest_batch: usize,
    text: Vec<i32>,
    order: Vec<i32>,
    placed: Vec<Placed>,
}

pub struct Merges {
    /// The size of each batch, and where it reports.
    running: VecDeque<(usize, Receiver<Report>)>,
    /// Where the last of them will leave the BWT.
    last: Arc<Handover>,
    runs: usize,
}

/// The number of runs after a batch, and its buffers.
type Report = Result<(usize, MergeBuffers)>;

/// Where the BWT meets the next batch.
#[derive(Default)]
struct Handover {
    bwt: OnceLock<ParseBwt>,
    next: OnceLock<(Arc<Merge>, Vec<Placed>)>,
}

/// Where a batch's sort meets its search.
struct Merge {
    batch: ParseBatch,
    sorted: OnceLock<Result<MergeBuffers>>,
    searched: OnceLock<Result<(ParseBwt, Vec<Placed>)>>,
    after: Arc<Handover>,
    report: Sender<Report>,
}

impl Merges {
    pub fn new(empty: ParseBwt) -> Self {
        let last = Arc::new(Handover { bwt: empty.into(), ..Handover::default() });
        Self { running: VecDeque::new(), last, runs: 0 }
    }

    pub fn running(&self) -> usize {
        self.running.len()
    }

    /// The runs after the last batch that was waited for.
    pub fn runs(&self) -> usize {
        self.runs
    }

    /// The most runs that there can be when all batches are merged.
    pub fn most_runs(&self) -> usize {
        self.runs + 2 * self.running.iter().map(|(phrases, _)| phrases).sum::<usize>()
    }

    /// The most that the merges take or leave, when the dictionary has so many phrases.
    pub fn memory(&self, phrases: usize) -> usize {
        // Each batch has an alphabet and numbers the phrases afresh; so must one that is yet to start.
        let per_phrase = search::BYTES_PER_PHRASE + 4 + 8 * self.running().max(1);
        self.most_runs() * search::BYTES_PER_RUN + phrases * per_phrase
    }

    pub fn start(&mut self, batch: ParseBatch, mut buffers: MergeBuffers) {
        // Buffers may not keep more than this batch is counted for.
        if buffers.largest_batch > batch.phrases.len() + batch.phrases.len() / 8 {
            buffers = MergeBuffers::default();
        }
        buffers.largest_batch = buffers.largest_batch.max(batch.phrases.len());
        let (report, receiver) = mpsc::channel();
        self.running.push_back((batch.phrases.len(), receiver));
        let before = std::mem::take(&mut self.last);
        let after = Arc::clone(&self.last);
        let merge = Arc::new(Merge {
            batch,
            sorted: OnceLock::new(),
            searched: OnceLock::new(),
            after,
            report,
        });
        before.next.get_or_init(|| (Arc::clone(&merge), std::mem::take(&mut buffers.placed)));
        let run = |job: Box<dyn FnOnce() + Send>| {
            if threads::count() > 1 { threads::submit(job) } else { job() }
        };
        run(Box::new(move || {
            let ParseBatch { phrases, alphabet, .. } = &merge.batch;
            let sorted = parse_bwt::sort(phrases, alphabet, &mut buffers.text, &mut buffers.order);
            merge.sorted.get_or_init(|| sorted.map(|()| buffers));
            carry_on(Merge::complete(merge));
        }));
        run(Box::new(move || carry_on(Arc::into_inner(before))));
    }

    /// Waits for the oldest batch, if there is one.
    pub fn wait(&mut self) -> Result<Option<MergeBuffers>> {
        let Some((_, receiver)) = self.running.pop_front() else { return Ok(None) };
        let (runs, buffers) = receiver.recv().expect("an earlier batch reports a failure")?;
        self.runs = runs;
        Ok(Some(buffers))
    }

    pub fn finish(mut self) -> Result<ParseBwt> {
        while self.wait()?.is_some() {}
        let bwt = Arc::into_inner(self.last).and_then(|last| last.bwt.into_inner());
        Ok(bwt.expect("the last batch has left it"))
    }
}

/// Searches and merges batch after batch, until one is not ready.
fn carry_on(mut handover: Option<Handover>) {
    while let Some(Handover { bwt, next }) = handover
        && let Some((bwt, (merge, mut placed))) = bwt.into_inner().zip(next.into_inner())
    {
        let index = SearchIndex::new(&bwt, &merge.batch.alphabet);
        let searched = index.map(|index| index.search(&merge.batch.phrases, &mut placed));
        merge.searched.get_or_init(|| searched.map(|()| (bwt, placed)));
        handover = Merge::complete(merge);
    }
}

impl Merge {
    /// Merges if the other step has ended. Returns the handover if a next batch waits there.
    fn complete(shared: Arc<Self>) -> Option<Handover> {
        let Self { batch, sorted, searched, after, report } = Arc::into_inner(shared)?;
        let (sorted, searched) = sorted.into_inner().zip(searched.into_inner())?;
        let outcome = sorted.and_then(|buffers| {
            let (bwt, mut placed) = searched?;
            let sequences = placed.chunk_by_mut(|_, next| !next.phrase.begins_sequence());
            for (&weight, sequence) in batch.weights.iter().zip(sequences) {
                sequence.iter_mut().for_each(|new| new.weight = weight);
            }
            let merged = bwt.merged(&placed, &buffers.order)?;
            let runs = after.bwt.get_or_init(|| merged).runs.len() as usize;
            Ok((runs, MergeBuffers { placed, ..buffers }))
        });
        drop(batch);
        let handover = Arc::into_inner(after);
        drop(report.send(outcome));
        handover
    }
}
