//! One iteration, in two halves. First every active word inserts a letter, all touched buckets side
//! by side. Then the counter trees learn what was inserted, and say where each word goes on.
//! Between the halves, the processes of an MPI job share their counts.

use ibb_formats::store::EPOCH;
use ibb_runtime::error::Result;

use super::counter_trees::BucketCounts;
use super::insertion::{Insertion, Outcome};
use super::spilling;
use super::state::State;
use super::task::{self, Task};
use super::workers::Workers;
use crate::buckets::bucket::Body;
use crate::buckets::keys::{Counts, Letter, add};
use crate::words::list::WordList;

/// What the tasks of an iteration have left, by rising key and row.
pub struct Inserted(Vec<Outcome>);

impl Inserted {
    /// The new letters of each touched bucket, by rising key.
    pub fn counts(&self) -> Vec<BucketCounts> {
        let of_bucket = |parts: &[Outcome]| {
            let mut counts = BucketCounts { key: parts[0].bucket.key, added: Counts::default() };
            parts.iter().for_each(|part| add(&mut counts.added, &part.added));
            counts
        };
        self.0.chunk_by(|a, b| a.bucket.key == b.bucket.key).map(of_bucket).collect()
    }
}

pub fn insert(state: &mut State<'_>, workers: &mut Workers) -> Result<Inserted> {
    spilling::make_room(state)?;
    let lists = std::mem::take(&mut state.lists);
    let whole = task::for_touched_buckets(state, lists);
    // A bucket that would keep the other workers waiting is split: that of a repeat, or the first
    // one when many words start at once.
    let limit = match workers.count() as u64 {
        1 => u64::MAX,
        workers => whole.iter().map(Task::cost).sum::<u64>() / (2 * workers),
    };
    let mut tasks = Vec::with_capacity(whole.len());
    for task in whole {
        task.split(limit, state.storage, &mut |part| tasks.push((part.cost(), part)))?;
    }
    let insertion = Insertion {
        storage: state.storage,
        width: state.width,
        workers: workers.count(),
        bit: ((state.stage.remaining - 1) % EPOCH) as u32,
    };
    let outcomes = workers.run_paced(tasks, |merger, task| insertion.run(merger, task))?;
    for Outcome { bucket, first_row, was_sparse, .. } in &outcomes {
        state.events.parts_split_off += u64::from(*first_row > 0);
        state.events.turned_dense += u64::from(*was_sparse && !bucket.is_sparse());
        state.events.turned_sparse += u64::from(!was_sparse && bucket.is_sparse());
    }
    Ok(Inserted(outcomes))
}

/// Puts the buckets back, and sends the words on. `counts` are those of all processes.
pub fn advance(state: &mut State<'_>, Inserted(outcomes): Inserted, counts: &[BucketCounts]) {
    let mut of_buckets = counts.iter().zip(state.trees.count_all(counts));
    // Lists that are gathered letter by letter come out nearly in the order of their targets.
    let mut leaving = Letter::ALL.map(|_| Vec::new());
    let mut offsets = Counts::default();
    for Outcome { mut bucket, first_row, letters, words, added, .. } in outcomes {
        let key = bucket.key;
        let home = &mut state.buckets[bucket.key.index()];
        if first_row == 0 {
            offsets = of_buckets
                .find(|(counts, _)| counts.key == key)
                .expect("every touched bucket is counted")
                .1;
            *home = bucket;
        } else if let (Body::Dense(blocks), Body::Dense(more)) = (&mut home.body, &mut bucket.body)
        {
            blocks.append(std::mem::take(more));
        }
        for (letter, batches) in Letter::ALL.into_iter().zip(words) {
            let words = added[letter.index()];
            let offset = offsets[letter.index()];
            if words > 0 {
                let target = state.routing.next(key, letter);
                let order = WordList::order_after(key, letter);
                leaving[letter.index()].push(WordList { target, order, offset, words, batches });
            }
        }
        add(&mut offsets, &letters);
    }
    leaving.iter_mut().for_each(|lists| state.lists.append(lists));
    state.stage.advance();
}
