//! Writes the merged parts as frames of the store. One thread merges, the pool copies and compresses,
//! and another thread checksums and writes.

use std::io::Write;

use ibb_formats::store::{FRAME_BYTES, Slab, StoreFrame, StoreWriter};
use ibb_runtime::error::Result;
use ibb_runtime::threads::{self, pipeline};

use super::excerpts::Excerpts;
use super::merge::merge;
use super::parts::{Part, PartReader};

/// More frames at a time would only wait for the one file.
const MOST_FRAMES: usize = 8;
/// The merging thread itself copies what has more excerpts than this, which bounds their memory.
const MOST_EXCERPTS: usize = 4000;

#[derive(Default)]
struct PlannedFrame {
    excerpts: Excerpts,
    frame: StoreFrame,
}

impl AsMut<Excerpts> for PlannedFrame {
    fn as_mut(&mut self) -> &mut Excerpts {
        &mut self.excerpts
    }
}

impl PlannedFrame {
    fn assemble(&mut self) {
        self.excerpts.assemble(|slab| self.frame.push(slab));
    }
}

pub fn write(
    parts: &[Part],
    readers: Vec<PartReader<'_>>,
    store: &mut StoreWriter<impl Write + Send>,
) -> Result<()> {
    let compresses = store.compresses();
    // In a pipe, a few cores are better left to `ibb-build`.
    let in_flight = match threads::count() {
        1 => 1,
        2..=4 if !compresses => 1,
        threads => (threads + 2).min(MOST_FRAMES),
    };
    let produce = |plan: &mut PlannedFrame, send: pipeline::Submit<'_, PlannedFrame>| {
        let mut bytes = 0;
        merge(parts, readers, Slab::CAPACITY, plan, |plan, words| {
            // About its size, from what does not depend on how the words were divided into parts.
            bytes += 4 * words + 4;
            if bytes >= FRAME_BYTES {
                bytes = 0;
                return send(plan);
            }
            if plan.excerpts.len() > MOST_EXCERPTS {
                plan.assemble();
            }
            Ok(())
        })?;
        if bytes > 0 { send(plan) } else { Ok(()) }
    };
    let encode = |plan: &mut PlannedFrame| {
        plan.assemble();
        if compresses {
            plan.frame.compress();
        }
    };
    pipeline::feed(in_flight, produce, encode, |plan| store.write_frame(&mut plan.frame))
}
