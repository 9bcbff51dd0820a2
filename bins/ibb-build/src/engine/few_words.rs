//! The first iterations, in which only the longest words are active, perhaps for millions of
//! letters. As many as memory allows are replaced by a suffix sort. After that, one thread takes
//! the words one by one through ropes, with no task, page or message, so that an iteration costs
//! only what its words cost.

use ibb_runtime::compiled;
use ibb_runtime::error::Result;

use super::direct_sort::{self, Begun};
use super::right_alignment::{WordSource, next_slice};
use super::spilling;
use super::state::State;
use super::workers::Workers;
use crate::buckets::bucket::Body;
use crate::buckets::keys::{BucketKey, Letter, Position};
use crate::storage::{FileName, SpillWriter};
use crate::words::batch::{ActiveWord, Batch};
use crate::words::column::ColumnSlice;
use crate::words::list::{Arrivals, WordList};

/// After about this many, signals and checkpoints get their turn.
const INSERTIONS_AT_A_TIME: u64 = 1 << 20;

/// Sorting takes no more than this share of all letters, and so less memory than the buckets will.
const SORTED_SHARE: u64 = 16;
/// It takes some seconds for this many, during which a signal must wait.
const MOST_SORTED: u64 = 1 << 27;
/// This many words are few, whatever the number of buckets.
const FEW: u64 = 1024;

/// The active words: those starting, then those that last inserted each letter, in sort order.
type Arrays = [Vec<(BucketKey, ActiveWord)>; 6];

/// Stands in for the very first iterations of a text with so many `bases`.
pub fn sort_first(
    state: &mut State<'_>,
    source: &mut impl WordSource,
    workers: &mut Workers,
    bases: u64,
) -> Result<()> {
    let affordable = state.storage.room() / direct_sort::LETTER_BYTES;
    let most_letters = affordable.min(bases / SORTED_SHARE).min(MOST_SORTED);
    let mut begun = Vec::new();
    let mut arrays = Arrays::default();
    let outcome = gather(state, &mut begun, source, most_letters);
    // The state must be whole even if the store has failed, so that it can be saved.
    if !begun.is_empty() {
        let as_ropes = state.stage.active <= FEW && state.stage.inserted >= most_letters;
        arrays[1] = direct_sort::fill_buckets(state, workers, begun, as_ropes)?;
        state.stage.fingerprint = source.fingerprint();
        state.stage.few_words = as_ropes && state.stage.remaining > 0;
    }
    pack(state, [arrays, Arrays::default()]).and(outcome)
}

/// Moves the stage on, and only lists the letters that the words would insert.
fn gather(
    state: &mut State<'_>,
    begun: &mut Vec<Begun>,
    source: &mut impl WordSource,
    most_letters: u64,
) -> Result<()> {
    while state.stage.remaining > 0 && state.stage.inserted < most_letters {
        if source.has_something_for(state.stage.remaining)? {
            // With more words, each one's share of a pass over the buckets costs less than sorting.
            let most_words = FEW + state.stage.inserted / 1024;
            let words = begun.iter_mut().map(|begun| &mut begun.word).collect();
            let Some(starting) = take_in(state, words, source, most_words)? else { break };
            add_starting(begun, starting);
        }
        // All iterations up to the next column or start go together.
        let highest = state.stage.advance();
        let mut lowest = highest;
        let mut outcome = Ok(false);
        while lowest > 0 && state.stage.inserted < most_letters {
            outcome = source.has_something_for(state.stage.remaining);
            if !matches!(outcome, Ok(false)) {
                break;
            }
            lowest = state.stage.advance();
        }
        for Begun { word, letters } in begun.iter_mut() {
            letters.extend((lowest..highest + 1).rev().map(|bit| word.letter(bit)));
        }
        outcome?;
    }
    Ok(())
}

/// Keeps the words in the order of their markers. A starting word's position is its place in that.
fn add_starting(begun: &mut Vec<Begun>, starting: Vec<ActiveWord>) {
    let Some(first) = starting.first() else { return };
    let mut later = begun.split_off(first.position.0 as usize).into_iter();
    for word in starting {
        begun.extend(later.by_ref().take(word.position.0 as usize - begun.len()));
        begun.push(Begun { word, letters: Vec::new() });
    }
    begun.extend(later);
}

/// Runs some iterations. Clears `few_words` in the stage once the words have become too many.
pub fn iterate(state: &mut State<'_>, source: &mut impl WordSource) -> Result<()> {
    let State { buckets, trees, .. } = &*state;
    state.stage.few_words =
        buckets.iter().all(|bucket| bucket.is_sparse() || trees.size(bucket.key) == 0);
    if !state.stage.few_words {
        return Ok(());
    }
    let mut arrays = [unpack(state)?, Arrays::default()];
    let outcome = compiled!(|| insert_word_by_word(state, &mut arrays, source));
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
    let end = state.stage.inserted + INSERTIONS_AT_A_TIME;
    let routing = state.routing;
    let array_of = routing.sort_codes().map(usize::from);
    // Beyond this, each bucket gets enough words to be worth a task.
    let most_words = (4 * state.buckets.len() as u64).clamp(FEW, 2 * FEW);
    let [mut current, mut next] = arrays.each_mut();
    while state.stage.remaining > 0 && state.stage.inserted < end {
        state.stage.few_words = spilling::make_room(state)?;
        if state.stage.few_words && source.has_something_for(state.stage.remaining)? {
            let words = current.iter_mut().flatten().map(|(_, word)| word).collect();
            let starting = take_in(state, words, source, most_words)?;
            state.stage.few_words = starting.is_some();
            current[0].extend(starting.into_iter().flatten().map(|word| (BucketKey::FIRST, word)));
        }
        if !state.stage.few_words {
            break;
        }
        let bit = state.stage.advance();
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
                let rank = rope.insert(Position(word.position.0 + markers), letter)?;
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

/// Gives `words` their next letters, and returns the words that start. Does nothing if there would
/// then be more than `most`.
#[inline(never)]
fn take_in(
    state: &mut State<'_>,
    mut words: Vec<&mut ActiveWord>,
    source: &mut impl WordSource,
    most: u64,
) -> Result<Option<Vec<ActiveWord>>> {
    let remaining = state.stage.remaining;
    let mut slice = ColumnSlice::default();
    if source.starts_exceed(remaining, most.saturating_sub(state.stage.active))? {
        return Ok(None);
    }
    while next_slice(state, source, &mut slice)? {
        for word in &mut words {
            word.letters = slice.lookup(word.slot).unwrap_or(word.letters);
        }
    }
    let mut starting = Vec::new();
    while let Some(batch) = source.starts(remaining)? {
        starting.extend(batch.iter());
    }
    state.stage.active += starting.len() as u64;
    Ok(Some(starting))
}

fn unpack(state: &mut State<'_>) -> Result<Arrays> {
    let mut arrays = Arrays::default();
    state.lists.sort_unstable_by_key(|list| list.target);
    for list in state.lists.drain(..) {
        let key = list.target;
        let mut queue = Arrivals::new(vec![list]);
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
        let target = words[0].0;
        let words = words.len() as u64;
        let batches = batches.finish()?;
        state.lists.push(WordList { target, order: 1, offset: 0, words, batches });
    }
    Ok(())
}
