//! The last iteration, which ends each word with its marker. Buckets go to the output as they are
//! finished, so the markers never take memory in the whole BWT at once.

use std::ops::Range;

use ibb_shared::error::Result;

use super::Engine;
use super::block::Block;
use super::keys::BucketKey;
use super::merge::Pass;
use super::task::Task;
use super::window::Window;
use crate::storage::{FileName, Tape, TapeWriter};

/// Buckets are finished and sent on in groups of at least this size.
const LEAST_GROUP: u64 = 8 << 20;

impl Engine<'_> {
    /// Ranges of keys that are worth a round of tasks. The leader's ranges count for all ranks.
    pub fn final_groups(&self) -> Result<Vec<Range<u32>>> {
        let (mut bounds, mut first, mut symbols) = (vec![0], 0, 0);
        for key in self.routing.level.keys() {
            symbols += self.trees.size(key);
            let end = key.index() + 1;
            if end == self.buckets.len()
                || (symbols >= LEAST_GROUP && end - first >= 2 * self.workers.count())
            {
                bounds.push(end as u64);
                (first, symbols) = (end, 0);
            }
        }
        Ok(self.ranks.share(&bounds)?[0]
            .windows(2)
            .map(|pair| pair[0] as u32..pair[1] as u32)
            .collect())
    }

    /// Gives the leader the finished buckets of a group, in order, and all ranks the number of
    /// letters in them.
    pub fn end_words(&mut self, group: Range<u32>) -> Result<(Vec<Tape<Block>>, u64)> {
        let letters = group.clone().map(|key| self.trees.size(BucketKey(key))).sum();
        let (buckets, mut runs) = self.gather(group)?;
        runs.sort_unstable_by_key(|run| std::cmp::Reverse(run.target));
        let mut tasks = Vec::new();
        for bucket in buckets {
            let own = std::iter::from_fn(|| runs.pop_if(|run| run.target == bucket.key)).collect();
            let size = self.trees.size(bucket.key);
            tasks.push((size / 128, Task::new(bucket, size, own, self.place.active)));
        }
        let storage = self.storage;
        let mut finished = self.workers.run(tasks, |merger, mut task| {
            let old = Window::new(task.bucket.take_blocks(storage)?, 0);
            let mut pass =
                Pass { old, new: TapeWriter::new(storage, FileName::Spare), rows: 0..task.size };
            merger.insert_markers(&mut pass, &mut task.queue)?;
            Ok((task.bucket.key, pass.new.finish()?))
        })?;
        finished.sort_unstable_by_key(|&(key, _)| key);
        Ok((finished.into_iter().map(|(_, blocks)| blocks).collect(), letters))
    }
}
