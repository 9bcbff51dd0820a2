//! Reads a store slab by slab, and checks that the slabs agree with its header.

use std::io::Read;

use super::decoded::{DecodedFrame, SlabView};
use super::header::StoreHeader;
use super::layout::{EPOCH, KIND};
use super::slab::Slab;
use crate::attachment::{Attachment, Attachments};
use crate::frames::{DATA, FileContext, FrameReader, HEADER};
use ibb_dna::alphabet::Symbol;
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::threads::pipeline;

/// Delivers slabs only in an order that agrees with the header, so that callers need no checks.
pub struct StoreReader<R> {
    frames: FrameReader<R>,
    header: StoreHeader,
    /// The latest frame, and how many of its slabs [`Self::read`] has given out.
    kind: u8,
    frame: DecodedFrame,
    consumed: usize,
    schedule: Schedule,
}

impl<R: Read> StoreReader<R> {
    pub fn new(input: R, name: &str) -> Result<Self> {
        Self::continuing(Vec::new(), input, name)
    }

    /// For a store of which up to eight bytes, `start`, have been read.
    pub fn continuing(start: Vec<u8>, input: R, name: &str) -> Result<Self> {
        let mut frames = FrameReader::continuing(start, input, name, &KIND)?;
        let mut payload = Vec::new();
        let kind = frames.read(&mut payload)?;
        let header =
            StoreHeader::decode(&payload).filter(|header| kind == HEADER && header.text == 0);
        Self::after_header(frames, header)
    }

    fn after_header(frames: FrameReader<R>, header: Option<StoreHeader>) -> Result<Self> {
        let header = header.ok_or_else(|| frames.context().damaged("an impossible header"))?;
        let schedule = Schedule::new(&header);
        Ok(Self {
            frames,
            header,
            kind: DATA,
            frame: DecodedFrame::default(),
            consumed: 0,
            schedule,
        })
    }

    pub fn header(&self) -> &StoreHeader {
        &self.header
    }

    pub fn context(&self) -> &FileContext {
        self.frames.context()
    }

    /// Replaces `slab` with the next one; `false` after the last.
    pub fn read(&mut self, slab: &mut Slab) -> Result<bool> {
        while self.kind == DATA {
            if let Some(next) = self.frame.slab(self.consumed) {
                next.copy_to(slab);
                self.consumed += 1;
                return Ok(true);
            }
            (self.kind, self.consumed) = (self.frames.read(&mut self.frame.payload)?, 0);
            if self.kind == DATA {
                self.frame.decode();
                self.schedule.admit_frame(&self.frame, &self.header, self.frames.context())?;
            }
        }
        if !self.schedule.is_complete(&self.header) {
            return Err(self.context().damaged("its words do not add up to its header"));
        }
        Ok(false)
    }

    /// In place of [`Self::read`]: shows `take` all frames in order, as a [`pipeline`] with so many
    /// of them `in_flight`. Before that, the pool decodes each and shows it to `prepare`, when it is
    /// not yet known to agree with the header.
    pub fn read_frames<T: Default + Send>(
        &mut self,
        in_flight: usize,
        prepare: impl Fn(&DecodedFrame, &mut T) + Sync,
        mut take: impl FnMut(&DecodedFrame, &mut T) -> Result<()> + Send,
    ) -> Result<()> {
        let Self { frames, header, kind, frame: last, schedule, .. } = self;
        let context = frames.context().clone();
        let read = |(frame, _): &mut (DecodedFrame, T)| {
            *kind = frames.read(&mut frame.payload)?;
            if *kind != DATA {
                std::mem::swap(&mut last.payload, &mut frame.payload);
            }
            Ok(*kind == DATA)
        };
        let decode = |(frame, prepared): &mut (DecodedFrame, T)| {
            frame.decode();
            prepare(frame, prepared);
        };
        pipeline::run(in_flight, read, decode, |(frame, prepared)| {
            schedule.admit_frame(frame, header, &context).and_then(|()| take(frame, prepared))
        })
    }

    /// Reads on to the end of this text, passing over any slabs that are left.
    pub fn finish(self, scratch: &Scratch) -> Result<Ending<R>> {
        self.finish_into(Attachments::new(scratch))
    }

    /// [`Self::finish`], with the caller's choice of how much the attachments may keep in memory.
    pub fn finish_into(mut self, mut attachments: Attachments) -> Result<Ending<R>> {
        let mut slab = Slab::default();
        while self.read(&mut slab)? {}

        while self.kind != HEADER
            && attachments.absorb(self.kind, &self.frame.payload, self.frames.context())?
        {
            self.kind = self.frames.read(&mut self.frame.payload)?;
        }
        if self.header.manifest.settings.has_names != attachments.get(Attachment::Names).is_some() {
            return Err(self.context().damaged("its names do not agree with its header"));
        }
        let StoreHeader { text, texts, manifest, .. } = self.header;
        let next = match (self.kind == HEADER, text + 1 < texts) {
            (false, false) => None,
            (true, true) => {
                let follows = |next: &StoreHeader| {
                    (next.text, next.texts, next.manifest.settings)
                        == (text + 1, texts, manifest.settings)
                };
                Some(Self::after_header(
                    self.frames,
                    StoreHeader::decode(&self.frame.payload).filter(follows),
                )?)
            }
            _ => {
                return Err(self
                    .context()
                    .damaged("it has more or fewer texts than its header says"));
            }
        };
        Ok(Ending { attachments, next })
    }
}

/// What follows the words of a text.
pub struct Ending<R> {
    pub attachments: Attachments,
    /// The store's next text, if it has one.
    pub next: Option<StoreReader<R>>,
}

/// How far the slabs have come.
#[derive(Default)]
struct Schedule {
    /// The current epoch and all lower ones.
    epochs_left: u64,
    /// Started words whose letters of the current epoch are still to come.
    owed: u64,
    words: u64,
    sequences: u64,
    bases: u64,
    /// The length and number of the word that started last.
    last_start: Option<(u64, u64)>,
}

impl Schedule {
    fn new(header: &StoreHeader) -> Self {
        Self { epochs_left: header.longest_word.div_ceil(EPOCH), ..Self::default() }
    }

    fn admit_frame(
        &mut self,
        frame: &DecodedFrame,
        header: &StoreHeader,
        file: &FileContext,
    ) -> Result<()> {
        match frame.is_well_formed && frame.slabs().all(|slab| self.admit(slab, header).is_some()) {
            true => Ok(()),
            false => Err(file.damaged("words are malformed or out of order")),
        }
    }

    fn admit(&mut self, slab: SlabView<'_>, header: &StoreHeader) -> Option<()> {
        let count = slab.words() as u64;
        if !slab.unknowns.is_empty() && header.reduced().count(Symbol::N) == 0 {
            return None;
        }
        let Some(length) = slab.starting_length else {
            if self.owed == 0 && self.epochs_left > 1 {
                self.epochs_left -= 1;
                self.owed = self.words;
            }
            self.owed = self.owed.checked_sub(count)?;
            return Some(());
        };
        let first = slab.starts.first()?.number();
        let last = slab.starts.last()?.number();
        let in_order = match self.last_start {
            None => length == header.longest_word,
            Some((longer, number)) => length < longer || (length == longer && number < first),
        };
        let in_epoch = length.div_ceil(EPOCH).max(1) == self.epochs_left.max(1) && self.owed == 0;
        self.last_start = Some((length, last));
        self.words += count;
        self.sequences += slab.sequences;
        self.bases = self.bases.checked_add(length.checked_mul(count)?)?;
        let in_range = last < header.words && self.words <= header.words;
        (in_order && in_epoch && in_range && self.bases <= header.reduced().bases()).then_some(())
    }

    fn is_complete(&self, header: &StoreHeader) -> bool {
        self.epochs_left <= 1
            && self.owed == 0
            && self.words == header.words
            && self.sequences == header.reduced().sequences()
            && self.bases == header.reduced().bases()
    }
}
