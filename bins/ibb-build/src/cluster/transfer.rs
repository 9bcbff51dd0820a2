//! Buckets and word lists as a stream of small messages, for other MPI ranks and for checkpoints.

use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::fields::{Fields, put_u64s};

use crate::buckets::block::Block;
use crate::buckets::bucket::{Bucket, BucketBuilder};
use crate::buckets::keys::{BucketKey, Level};
use crate::engine::State;
use crate::storage::{FileName, Item, SpillList, SpillWriter, Storage};
use crate::words::batch::{Batch, Width};
use crate::words::list::WordList;

const BUCKET: u8 = 1;
const BLOCK: u8 = 2;
const LIST: u8 = 3;
const BATCH: u8 = 4;

/// Takes one message, which the closure writes. A stream may be cut between any two.
pub type Post<'a> = &'a mut dyn FnMut(&dyn Fn(&mut Vec<u8>)) -> Result<()>;

fn post_head(post: Post<'_>, kind: u8, numbers: &[u64]) -> Result<()> {
    post(&|out| {
        out.push(kind);
        put_u64s(out, numbers);
    })
}

fn post_item(post: Post<'_>, kind: u8, item: &impl Item) -> Result<()> {
    post(&|out| {
        out.push(kind);
        item.encode(out);
    })
}

pub fn post_bucket(post: Post<'_>, bucket: &Bucket) -> Result<()> {
    post_head(post, BUCKET, &[bucket.key.0.into(), bucket.is_sparse().into()])?;
    bucket.for_each_block(|block| post_item(post, BLOCK, block))
}

pub fn post_list(post: Post<'_>, list: &WordList) -> Result<()> {
    post_head(post, LIST, &[list.target.0.into(), list.order, list.offset, list.words])?;
    list.batches.for_each(|batch| post_item(post, BATCH, batch))
}

enum Open<'a> {
    Nothing,
    Bucket(Box<BucketBuilder<'a>>),
    List(WordList, SpillWriter<'a, Batch>),
}

/// Puts together what one stream carries.
pub struct Assembler<'a> {
    storage: &'a Storage,
    level: Level,
    width: Width,
    open: Open<'a>,
    buckets: Vec<Bucket>,
    lists: Vec<WordList>,
}

impl<'a> Assembler<'a> {
    pub fn new(state: &State<'a>) -> Self {
        let storage = state.storage;
        let level = state.routing.level;
        let width = state.width;
        Self { storage, level, width, open: Open::Nothing, buckets: Vec::new(), lists: Vec::new() }
    }

    /// An assembler for a further stream.
    pub fn another(&self) -> Self {
        Self { open: Open::Nothing, buckets: Vec::new(), lists: Vec::new(), ..*self }
    }

    pub fn accept(&mut self, messages: &[u8]) -> Result<()> {
        let malformed = || failure!("a checkpoint or another MPI rank gave malformed data");
        let mut fields = Fields(messages);
        while let Some(kind) = fields.u8() {
            match (kind, &mut self.open) {
                (BLOCK, Open::Bucket(bucket)) => {
                    bucket.push(Block::decode(&mut fields).ok_or_else(malformed)?)?
                }
                (BATCH, Open::List(_, batches)) => {
                    let fits = |batch: &Batch| batch.len <= self.width.lane_length();
                    let batch = Batch::decode(&mut fields).filter(fits).ok_or_else(malformed)?;
                    // In version 1 of the checkpoint, any `N` made all words wide.
                    batches.push(if batch.width == self.width {
                        batch
                    } else {
                        batch.with_width(self.width)
                    })?;
                }
                _ => {
                    self.close()?;
                    self.open = self.decode_head(kind, &mut fields).ok_or_else(malformed)?;
                }
            }
        }
        Ok(())
    }

    fn decode_head(&self, kind: u8, fields: &mut Fields<'_>) -> Option<Open<'a>> {
        let key = BucketKey(fields.u64().filter(|&key| key < self.level.buckets() as u64)? as u32);
        match kind {
            BUCKET => {
                let sparse = fields.u64()? == 1;
                Some(Open::Bucket(Box::new(BucketBuilder::new(
                    self.storage,
                    Bucket::new(key),
                    sparse,
                ))))
            }
            LIST => {
                let order = fields.u64()?;
                let offset = fields.u64()?;
                let words = fields.u64()?;
                let list =
                    WordList { target: key, order, offset, words, batches: SpillList::default() };
                Some(Open::List(list, SpillWriter::new(self.storage, FileName::Spare)))
            }
            _ => None,
        }
    }

    fn close(&mut self) -> Result<()> {
        match std::mem::replace(&mut self.open, Open::Nothing) {
            Open::Nothing => {}
            Open::Bucket(bucket) => self.buckets.push(bucket.finish()?),
            Open::List(list, batches) => {
                self.lists.push(WordList { batches: batches.finish()?, ..list })
            }
        }
        Ok(())
    }

    /// Puts all that has arrived into the state, and returns the keys of the buckets.
    pub fn finish(mut self, state: &mut State<'_>) -> Result<Vec<BucketKey>> {
        self.close()?;
        state.lists.append(&mut self.lists);
        let keys: Vec<_> = self.buckets.iter().map(|bucket| bucket.key).collect();
        keys.iter().zip(self.buckets).for_each(|(key, bucket)| state.buckets[key.index()] = bucket);
        Ok(keys)
    }
}
