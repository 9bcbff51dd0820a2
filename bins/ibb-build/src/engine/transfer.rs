//! Buckets and runs as a stream of small messages, for other ranks and for checkpoints.

use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::formats::fields::{Fields, put_u64s};

use super::active_words::Batch;
use super::block::Block;
use super::bucket::{Bucket, BucketBuilder};
use super::keys::BucketKey;
use super::runs::Run;
use crate::storage::{FileName, Item, Storage, Tape, TapeWriter};

const BUCKET: u8 = 1;
const BLOCK: u8 = 2;
const RUN: u8 = 3;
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

pub fn post_run(post: Post<'_>, run: &Run) -> Result<()> {
    post_head(post, RUN, &[run.target.0.into(), run.order, run.offset, run.words])?;
    run.batches.for_each(|batch| post_item(post, BATCH, batch))
}

#[derive(Default)]
pub struct Arrivals {
    pub buckets: Vec<Bucket>,
    pub runs: Vec<Run>,
}

enum Open<'a> {
    Nothing,
    Bucket(Box<BucketBuilder<'a>>),
    Run(Run, TapeWriter<'a, Batch>),
}

/// Puts together what one stream carries.
pub struct Assembler<'a> {
    storage: &'a Storage,
    /// Whether to take what is addressed to a bucket, or to pass over it.
    admit: &'a dyn Fn(BucketKey) -> bool,
    open: Open<'a>,
    arrivals: Arrivals,
}

impl<'a> Assembler<'a> {
    pub fn new(storage: &'a Storage, admit: &'a dyn Fn(BucketKey) -> bool) -> Self {
        Self { storage, admit, open: Open::Nothing, arrivals: Arrivals::default() }
    }

    pub fn accept(&mut self, messages: &[u8]) -> Result<()> {
        let malformed = || failure!("a checkpoint or another rank gave malformed data");
        let mut fields = Fields(messages);
        while let Some(kind) = fields.u8() {
            match (kind, &mut self.open) {
                (BLOCK, Open::Bucket(bucket)) => {
                    bucket.push(Block::decode(&mut fields).ok_or_else(malformed)?)?
                }
                (BLOCK, Open::Nothing) => drop(Block::decode(&mut fields).ok_or_else(malformed)?),
                (BATCH, Open::Run(_, batches)) => {
                    batches.push(Batch::decode(&mut fields).ok_or_else(malformed)?)?
                }
                (BATCH, Open::Nothing) => drop(Batch::decode(&mut fields).ok_or_else(malformed)?),
                _ => {
                    self.close()?;
                    self.open = self.decode_head(kind, &mut fields).ok_or_else(malformed)?;
                }
            }
        }
        Ok(())
    }

    fn decode_head(&self, kind: u8, fields: &mut Fields<'_>) -> Option<Open<'a>> {
        let key = BucketKey(fields.u64()?.try_into().ok()?);
        let opened = match kind {
            BUCKET => {
                let sparse = fields.u64()? == 1;
                Open::Bucket(Box::new(BucketBuilder::new(self.storage, Bucket::new(key), sparse)))
            }
            RUN => {
                let (order, offset, words) = (fields.u64()?, fields.u64()?, fields.u64()?);
                let run = Run { target: key, order, offset, words, batches: Tape::default() };
                Open::Run(run, TapeWriter::new(self.storage, FileName::Spare))
            }
            _ => return None,
        };
        Some(if (self.admit)(key) { opened } else { Open::Nothing })
    }

    fn close(&mut self) -> Result<()> {
        match std::mem::replace(&mut self.open, Open::Nothing) {
            Open::Nothing => {}
            Open::Bucket(bucket) => self.arrivals.buckets.push(bucket.finish()?),
            Open::Run(run, batches) => {
                self.arrivals.runs.push(Run { batches: batches.finish()?, ..run })
            }
        }
        Ok(())
    }

    pub fn finish(mut self, all: &mut Arrivals) -> Result<()> {
        self.close()?;
        all.buckets.append(&mut self.arrivals.buckets);
        all.runs.append(&mut self.arrivals.runs);
        Ok(())
    }
}
