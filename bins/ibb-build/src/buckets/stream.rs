//! Carries finished buckets from the engine to the thread that writes the output, which reads them
//! as one BWT and frees each block as it goes.

use std::collections::VecDeque;
use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender};
use ibb_dna::symbols::{Deferred, SymbolSource, Symbols};
use ibb_runtime::error::Result;
use ibb_runtime::failure;

use super::block::Block;
use crate::kernels::BLOCK_SYMBOLS;
use crate::storage::{SpillList, SpillReader};

const CHUNK_SYMBOLS: usize = 1 << 20;

/// An explicit `None` ends the stream, so that a sender that fails cannot pass for one that is done.
type Message = Option<Vec<SpillList<Block>>>;

pub struct BucketSender(Sender<Message>);

impl BucketSender {
    /// Returns `false` if the output has stopped.
    pub fn send(&self, buckets: Vec<SpillList<Block>>) -> bool {
        self.0.send(Some(buckets)).is_ok()
    }

    pub fn close(self) {
        let _ = self.0.send(None);
    }
}

/// The finished BWT, for another thread.
pub struct BucketStream {
    groups: Option<Receiver<Message>>,
    buckets: VecDeque<SpillReader<Block>>,
    /// A block, and how much of it is delivered.
    partial: Option<(Arc<Block>, usize)>,
    shrinks_pool: bool,
}

impl BucketStream {
    /// With `shrinks_pool`, pages go back to the system as they are read, for an output that grows
    /// as fast as the buckets dwindle.
    pub fn channel(shrinks_pool: bool) -> (BucketSender, Self) {
        let (sender, groups) = crossbeam_channel::bounded(1);
        let groups = Some(groups);
        let buckets = VecDeque::new();
        (BucketSender(sender), Self { groups, buckets, partial: None, shrinks_pool })
    }

    fn next_block(&mut self) -> Result<Option<(Arc<Block>, usize)>> {
        while self.partial.is_none() {
            if let Some(bucket) = self.buckets.front_mut() {
                self.partial = bucket.read()?.map(|block| (Arc::new(block), 0));
                self.buckets.pop_front_if(|_| self.partial.is_none());
                continue;
            }
            let Some(groups) = &self.groups else { break };
            match groups.recv().map_err(|_| failure!("the build failed"))? {
                Some(group) => self.buckets.extend(group.into_iter().map(SpillList::into_reader)),
                None => self.groups = None,
            }
        }
        Ok(self.partial.take())
    }
}

impl SymbolSource for BucketStream {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        Ok(self.defer(CHUNK_SYMBOLS)?.map(|copy| copy(chunk)).is_some())
    }

    fn defer(&mut self, mut size: usize) -> Result<Option<Deferred>> {
        if self.shrinks_pool {
            crate::storage::shrink_pool();
        }
        // Each block, with the symbols that come before it from short ones. Those are copied at
        // once, since thousands of small buckets would each hold on to whole pages.
        let mut parts = Vec::new();
        let mut copied = Symbols::default();
        while size > 0
            && let Some((block, start)) = self.next_block()?
        {
            let end = block.len.min(start + size);
            size -= end - start;
            self.partial = (end < block.len).then(|| (Arc::clone(&block), end));
            if block.len < BLOCK_SYMBOLS / 2 {
                copied.extend_from_planes(block.planes(), start..end);
            } else {
                parts.push((std::mem::take(&mut copied), block, start..end));
            }
        }
        if parts.is_empty() && copied.is_empty() {
            return Ok(None);
        }
        Ok(Some(Box::new(move |chunk| {
            chunk.clear();
            for (before, block, range) in parts {
                chunk.extend_from_planes(before.planes(), 0..before.len());
                chunk.extend_from_planes(block.planes(), range);
            }
            chunk.extend_from_planes(copied.planes(), 0..copied.len());
        })))
    }
}
