//! What a store or a `.ibb` file holds after its letters: names, and whatever else the output needs
//! to know about the input.

use std::collections::BTreeMap;
use std::io::{Read, Write};

use super::frames::{END, FileContext, FrameWriter};
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::Spool;

const FRAME_BYTES: u64 = 1 << 18;
const SPOOL_MEMORY: u64 = 1 << 19;

/// The discriminant is the kind of the frames that carry the attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Attachment {
    /// A line `name TAB length` for each sequence before strands are chosen.
    Names = 16,
    /// An aligner's reference: the joined records at four bases a byte, and two lists that describe
    /// them. Each preset has its own layout for the three.
    Bases = 17,
    Records = 18,
    Annotations = 19,
    /// The true lengths of the runs of `N` that were shortened.
    Gaps = 20,
    /// How many equal words each word stands for.
    Weights = 21,
    /// The bytes in the input files, by which some aligners choose the form of their index.
    InputSize = 22,
}

/// The attachments of one file, kept in temporary files when they are large.
pub struct Attachments {
    scratch: Scratch,
    memory: u64,
    spools: BTreeMap<Attachment, Spool>,
}

impl Attachments {
    pub fn new(scratch: &Scratch) -> Self {
        Self::within(scratch, 0)
    }

    /// The bases may take `memory` before they go to a file, and the weights a quarter as much.
    pub fn within(scratch: &Scratch, memory: u64) -> Self {
        Self { scratch: scratch.clone(), memory, spools: BTreeMap::new() }
    }

    /// What is worth giving to [`Self::within`]. A larger reference is read only once more, and its
    /// memory serves the BWT better.
    pub fn share_of(budget: u64) -> u64 {
        (budget / 8).min(256 << 20)
    }

    /// The most that one attachment keeps in memory, given the memory of [`Self::within`].
    pub fn limit(attachment: Attachment, memory: u64) -> u64 {
        SPOOL_MEMORY.max(match attachment {
            Attachment::Bases => memory,
            Attachment::Weights => memory / 4,
            _ => 0,
        })
    }

    /// The bytes that are in memory.
    pub fn memory(&self) -> u64 {
        let held = |(&attachment, spool): (&Attachment, &Spool)| {
            Some(spool.len()).filter(|&bytes| bytes <= Self::limit(attachment, self.memory))
        };
        self.spools.iter().filter_map(held).sum()
    }

    pub fn get(&self, attachment: Attachment) -> Option<&Spool> {
        self.spools.get(&attachment)
    }

    /// The spool to append to, which starts empty.
    pub fn entry(&mut self, attachment: Attachment) -> &mut Spool {
        let memory = Self::limit(attachment, self.memory) as usize;
        self.spools.entry(attachment).or_insert_with(|| Spool::new(&self.scratch, memory))
    }

    pub fn remove(&mut self, attachment: Attachment) -> Option<Spool> {
        self.spools.remove(&attachment)
    }

    pub fn write_to(&self, frames: &mut FrameWriter<impl Write>) -> Result<()> {
        let mut payload = Vec::new();
        for (&attachment, spool) in &self.spools {
            let mut reader = spool.reader();
            for _ in 0..spool.len().div_ceil(FRAME_BYTES).max(1) {
                payload.clear();
                reader.by_ref().take(FRAME_BYTES).read_to_end(&mut payload)?;
                frames.write(attachment as u8, &payload)?;
            }
        }
        Ok(())
    }

    /// Takes in a frame that follows the data; returns `false` for the end mark.
    pub fn absorb(&mut self, kind: u8, payload: &[u8], context: &FileContext) -> Result<bool> {
        use Attachment::{Annotations, Bases, Gaps, InputSize, Names, Records, Weights};
        match [Names, Bases, Records, Annotations, Gaps, Weights, InputSize]
            .into_iter()
            .find(|&known| known as u8 == kind)
        {
            Some(attachment) => self.entry(attachment).write_all(payload)?,
            None if kind == END => return Ok(false),
            None => return Err(context.damaged("a frame is out of place")),
        }
        Ok(true)
    }
}
