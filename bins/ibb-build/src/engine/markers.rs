//! The last iteration, which ends each word with its marker. Buckets go to the output as they are
//! finished, so the markers never take memory in the whole BWT at once.

use std::collections::VecDeque;
use std::ops::Range;

use crossbeam_channel::{Receiver, Sender};
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::symbols::{SymbolSource, Symbols};

use super::Engine;
use super::block::Block;
use super::iteration::Task;
use super::keys::BucketKey;
use super::merge::Pass;
use super::window::Window;
use crate::storage::{FileName, Tape, TapeReader, TapeWriter};

const CHUNK_SYMBOLS: usize = 1 << 20;
const GROUP_SYMBOLS: u64 = 8 << 20;

impl Engine<'_> {
    /// Ranges of keys that are worth a round of tasks. The leader's ranges count for all ranks.
    pub fn final_groups(&self) -> Result<Vec<Range<u32>>> {
        let (mut bounds, mut first, mut symbols) = (vec![0], 0, 0);
        for key in self.routing.level.keys() {
            symbols += self.trees.size(key);
            let end = key.index() + 1;
            if end == self.buckets.len()
                || (symbols >= GROUP_SYMBOLS && end - first >= 2 * self.workers.count())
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
            let old = Window::new(task.bucket.take_blocks(storage)?);
            let mut pass =
                Pass { old, new: TapeWriter::new(storage, FileName::Spare), size: task.size };
            merger.insert_markers(&mut pass, &mut task.queue)?;
            Ok((task.bucket.key, pass.new.finish()?))
        })?;
        finished.sort_unstable_by_key(|&(key, _)| key);
        Ok((finished.into_iter().map(|(_, blocks)| blocks).collect(), letters))
    }
}

/// An explicit `None` ends the stream, so that a sender that fails cannot pass for one that is done.
type Message = Option<Vec<Tape<Block>>>;

pub struct BucketSender(Sender<Message>);

impl BucketSender {
    /// Returns `false` if the output has stopped.
    pub fn send(&self, buckets: Vec<Tape<Block>>) -> bool {
        self.0.send(Some(buckets)).is_ok()
    }

    pub fn close(self) {
        let _ = self.0.send(None);
    }
}

/// The finished BWT, for another thread.
pub struct BucketStream {
    groups: Option<Receiver<Message>>,
    buckets: VecDeque<TapeReader<Block>>,
    /// A block, and how much of it is delivered.
    partial: Option<(Block, usize)>,
}

impl BucketStream {
    pub fn channel() -> (BucketSender, Self) {
        let (sender, groups) = crossbeam_channel::bounded(1);
        (
            BucketSender(sender),
            Self { groups: Some(groups), buckets: VecDeque::new(), partial: None },
        )
    }

    fn next_block(&mut self) -> Result<Option<(Block, usize)>> {
        while self.partial.is_none() {
            if let Some(bucket) = self.buckets.front_mut() {
                self.partial = bucket.read()?.map(|block| (block, 0));
                self.buckets.pop_front_if(|_| self.partial.is_none());
                continue;
            }
            let Some(groups) = &self.groups else { break };
            match groups.recv().map_err(|_| failure!("the build failed"))? {
                Some(group) => self.buckets.extend(group.into_iter().map(Tape::into_reader)),
                None => self.groups = None,
            }
        }
        Ok(self.partial.take())
    }
}

impl SymbolSource for BucketStream {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        while chunk.len() < CHUNK_SYMBOLS {
            let Some((block, start)) = self.next_block()? else { break };
            let end = block.len.min(start + CHUNK_SYMBOLS - chunk.len());
            chunk.extend_from_planes(block.planes(), start..end);
            self.partial = (end < block.len).then_some((block, end));
        }
        Ok(!chunk.is_empty())
    }
}
