//! The first iterations, in which only the longest words are active, perhaps for millions of
//! letters. One thread takes them word by word through ropes, with no task, page or message, so
//! that an iteration costs only what its words cost.

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;
use ibb_shared::formats::store::EPOCH;

use super::right_alignment::{WordSource, next_slice};
use super::state::State;
use crate::buckets::bucket::Body;
use crate::buckets::keys::{BucketKey, Letter, Position};
use crate::storage::{FileName, SpillWriter};
use crate::words::batch::{ActiveWord, Batch};
use crate::words::column::ColumnSlice;
use crate::words::list::{Queue, WordList};

/// After about this many, signals and checkpoints get their turn.
const INSERTIONS_AT_A_TIME: u64 = 1 << 20;

/// The active words: those starting, then those that last inserted each letter, in sort order.
type Arrays = [Vec<(BucketKey, ActiveWord)>; 6];

/// Runs some iterations. Clears `few_words` in the stage once the words have become too many.
pub fn iterate(state: &mut State<'_>, source: &mut impl WordSource) -> Result<()> {
    let State { buckets, trees, .. } = &*state;
    state.stage.few_words =
        buckets.iter().all(|bucket| bucket.is_sparse() || trees.size(bucket.key) == 0);
    if !state.stage.few_words {
        return Ok(());
    }
    let mut arrays = [unpack(state)?, Arrays::default()];
    let outcome = Cpu::chosen().run(
        #[inline(always)]
        || insert_word_by_word(state, &mut arrays, source),
    );
    // The state stays whole when the store fails, so that it can be saved.
    state.stage.fingerprint = source.fingerprint();
    state.stage.few_words &= state.stage.remaining > 0;
    pack(state, arrays).and(outcome)
}

#[inline(always)]
fn insert_word_by_word(
    state: &mut State<'_>,
    arrays: &mut [Arrays; 2],
    source: &mut impl WordSource,
) -> Result<()> {
    let (end, routing) = (state.stage.inserted + INSERTIONS_AT_A_TIME, state.routing);
    let mut array_of = [0; 5];
    (1..).zip(routing.ascending()).for_each(|(array, letter)| array_of[letter.index()] = array);
    let [mut current, mut next] = arrays.each_mut();
    while state.stage.remaining > 0 && state.stage.inserted < end {
        let has_room = state.storage.has_room(state.stage.active as usize / 16);
        if !has_room
            || (source.has_something_for(state.stage.remaining)?
                && !take_in(state, current, source)?)
        {
            state.stage.few_words = false;
            break;
        }
        state.stage.remaining -= 1;
        state.stage.inserted += state.stage.active;
        let bit = (state.stage.remaining % EPOCH) as u32;
        for (number, array) in current.iter_mut().enumerate() {
            for &(key, word) in array.iter() {
                let markers =
                    if key == BucketKey::FIRST && number > 0 { state.stage.active } else { 0 };
                let letter = word.letter(bit);
                let body = &mut state.buckets[key.index()].body;
                if let Body::Dense(_) = body {
                    *body = Body::Sparse(Box::default());
                }
                let Body::Sparse(rope) = body else { continue };
                // Later words insert above this one, so its rank is already final.
                let rank = rope.insert(Position(word.position.0 + markers), letter);
                let position = Position(rank + state.trees.count_one(key, letter));
                next[array_of[letter.index()]]
                    .push((routing.next(key, letter), ActiveWord { position, ..word }));
            }
            array.clear();
        }
        for (_, word) in &mut next[array_of[Letter::N.index()]] {
            word.position.0 += state.trees.rows_before_unknown();
        }
        std::mem::swap(&mut current, &mut next);
    }
    Ok(())
}

/// Takes in new letters and starting words, unless those would be too many.
#[inline(never)]
fn take_in(
    state: &mut State<'_>,
    arrays: &mut Arrays,
    source: &mut impl WordSource,
) -> Result<bool> {
    // Beyond this, each bucket gets enough words to be worth a task.
    let few = (4 * state.buckets.len() as u64).clamp(1024, 2048);
    let (remaining, mut slice) = (state.stage.remaining, ColumnSlice::default());
    if source.starts_exceed(remaining, few.saturating_sub(state.stage.active))? {
        return Ok(false);
    }
    while next_slice(state, source, &mut slice)? {
        for (_, word) in arrays.iter_mut().flatten() {
            word.letters = slice.lookup(word.slot).unwrap_or(word.letters);
        }
    }
    while let Some(batch) = source.starts(remaining)? {
        state.stage.active += batch.len as u64;
        arrays[0].extend(batch.iter().map(|word| (BucketKey::FIRST, word)));
    }
    Ok(true)
}

fn unpack(state: &mut State<'_>) -> Result<Arrays> {
    let mut arrays = Arrays::default();
    state.lists.sort_unstable_by_key(|list| list.target);
    for list in state.lists.drain(..) {
        let (key, mut queue) = (list.target, Queue::new(vec![list]));
        while let Some(batch) = queue.read()? {
            arrays[1].extend(batch.iter().map(|word| (key, word)));
        }
    }
    Ok(arrays)
}

/// Makes one word list for each bucket. One of the two sets of arrays is empty.
fn pack(state: &mut State<'_>, arrays: [Arrays; 2]) -> Result<()> {
    for words in arrays.as_flattened().concat().chunk_by(|a, b| a.0 == b.0) {
        let mut batches = SpillWriter::new(state.storage, FileName::Spare);
        let mut batch = Batch::new(state.width, 0);
        for &(_, word) in words {
            batch.push(word).map_or(Ok(()), |closed| batches.push(closed))?;
        }
        batches.push(batch)?;
        let (target, words) = (words[0].0, words.len() as u64);
        state.lists.push(WordList {
            target,
            order: 1,
            offset: 0,
            words,
            batches: batches.finish()?,
        });
    }
    Ok(())
}
