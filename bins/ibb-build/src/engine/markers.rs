//! The last iteration, which ends each word with its marker. It goes through the buckets in groups,
//! and each group leaves for the output when it is finished, so the markers never take memory in
//! the whole BWT at once.

use std::ops::Range;

use ibb_runtime::error::Result;

use super::state::State;
use super::task::Task;
use super::workers::Workers;
use crate::buckets::bucket::{Body, Bucket};
use crate::buckets::keys::BucketKey;
use crate::buckets::merge::Merger;
use crate::buckets::window::Window;
use crate::kernels::{BLOCK_SYMBOLS, SLOT_LANE};
use crate::storage::{FileName, SpillWriter, Storage};
use crate::words::list::{self, Arrivals};

/// The least symbols in a group.
const LEAST_GROUP: u64 = 8 << 20;

/// Ranges of keys that are worth a round of tasks for that many workers.
pub fn groups(state: &State<'_>, workers: usize) -> Vec<Range<u32>> {
    let mut groups = Vec::new();
    let mut first = 0;
    let mut symbols = 0;
    for key in state.routing.level.keys() {
        symbols += state.trees.size(key);
        let end = key.0 + 1;
        if end as usize == state.buckets.len()
            || (symbols >= LEAST_GROUP && (end - first) as usize >= 2 * workers)
        {
            groups.push(first..end);
            first = end;
            symbols = 0;
        }
    }
    groups
}

/// Ends the words in these buckets, which are given by rising key and are then finished.
pub fn end_words(state: &mut State<'_>, workers: &mut Workers, keys: &[BucketKey]) -> Result<()> {
    state.lists.sort_by_key(|list| std::cmp::Reverse(list.target));
    let mut tasks = Vec::new();
    for &key in keys {
        let mut own: Vec<_> =
            std::iter::from_fn(|| state.lists.pop_if(|list| list.target == key)).collect();
        list::arrange(&mut own, state.stage.active);
        let task = Task::new(state.buckets[key.index()].take(), state.trees.size(key), own);
        tasks.push((task.cost(), task));
    }
    let storage = state.storage;
    let finished = workers.run(tasks, |merger, task| insert_markers(merger, task, storage))?;
    keys.iter().zip(finished).for_each(|(key, bucket)| state.buckets[key.index()] = bucket);
    Ok(())
}

/// Only a word that begins a sequence inserts a marker. The others stand for rows that exist
/// already, so they insert nothing and later positions move down.
fn insert_markers(merger: &mut Merger, task: Task, storage: &Storage) -> Result<Bucket> {
    const BLOCK: u64 = BLOCK_SYMBOLS as u64;
    let Task { mut bucket, size: mut rows, lists, .. } = task;
    let mut old = Window::new(bucket.take_blocks(storage)?, 0);
    let (mut new, mut queue) = (SpillWriter::new(storage, FileName::Spare), Arrivals::new(lists));
    let mut start = 0;
    let mut dropped = 0;
    merger.insertions.clear();
    while let Some(batch) = queue.read()? {
        // In a cut genome, whole batches begin no sequence.
        if batch.lane(SLOT_LANE, 0..batch.len).iter().fold(0, |any, slot| any | slot) & 1 == 0 {
            dropped += batch.len as u64;
            continue;
        }
        for word in batch.iter() {
            if !word.slot.begins_sequence() {
                dropped += 1;
                continue;
            }
            while word.position.0 - dropped >= start + BLOCK {
                new.push(merger.merge_markers(&mut old, BLOCK_SYMBOLS)?)?;
                start += BLOCK;
            }
            merger.insertions.push((word.position.0 - dropped - start) as u16, 0);
            rows += 1;
        }
    }
    for start in (start..rows).step_by(BLOCK_SYMBOLS) {
        new.push(merger.merge_markers(&mut old, (rows - start).min(BLOCK) as usize)?)?;
    }
    bucket.body = Body::Dense(new.finish()?);
    Ok(bucket)
}
