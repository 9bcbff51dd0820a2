//! Writes a store: encodes slabs, and gathers them into frames.

use std::io::Write;
use std::thread;

use super::encoded::EncodedSlab;
use super::header::StoreHeader;
use super::layout::KIND;
use super::slab::Slab;
use crate::error::{Error, Result};
use crate::formats::attachment::Attachments;
use crate::formats::frames::{DATA, FrameWriter, HEADER};

/// A frame is closed at the first slab boundary past this size.
const FRAME_BYTES: usize = 1 << 17;
/// The frames that may wait for the thread that writes them.
const WAITING_FRAMES: usize = 4;

pub struct StoreWriter<W> {
    frames: FrameWriter<W>,
    encoder: Encoder,
}

struct Encoder {
    pending: Vec<u8>,
    compresses: bool,
    longest_word: u64,
}

struct Frame {
    payload: Vec<u8>,
    compresses: bool,
}

impl<W: Write> StoreWriter<W> {
    pub fn new(out: W, header: &StoreHeader) -> Result<Self> {
        let mut frames = FrameWriter::new(out, &KIND)?;
        frames.write(HEADER, &header.encode())?;
        let longest_word = header.longest_word;
        Ok(Self {
            frames,
            encoder: Encoder { pending: Vec::new(), compresses: true, longest_word },
        })
    }

    /// Through a pipe, lz4 costs both programs more time than the bytes that it saves.
    pub fn compressing(mut self, compresses: bool) -> Self {
        self.encoder.compresses = compresses;
        self
    }

    pub fn write(&mut self, slab: &Slab) -> Result<()> {
        slab.encode(&mut self.encoder.pending);
        let frame = self.encoder.full_frame(slab.starting_length);
        frame.map_or(Ok(()), |frame| frame.write_to(&mut self.frames))
    }

    /// Writes all slabs that `produce` hands out. A second thread compresses, checksums and writes
    /// them meanwhile.
    pub fn write_all(
        &mut self,
        produce: impl FnOnce(&mut dyn FnMut(&EncodedSlab) -> Result<()>) -> Result<()>,
    ) -> Result<()>
    where
        W: Send,
    {
        let Self { frames, encoder } = self;
        if rayon::current_num_threads() == 1 {
            return produce(&mut |slab| {
                encoder.push(slab).map_or(Ok(()), |frame| frame.write_to(frames))
            });
        }

        thread::scope(|scope| {
            let (sender, receiver) = crossbeam_channel::bounded::<Frame>(WAITING_FRAMES);
            let write = move || receiver.iter().try_for_each(|frame| frame.write_to(frames));
            let writer = thread::Builder::new().name("writer".into()).spawn_scoped(scope, write)?;
            // Sending fails only after the writer has, and then the writer's error is the one to give.
            let send = |frame| sender.send(frame).map_err(|_| Error::ClosedPipe);
            let produced = produce(&mut |slab| encoder.push(slab).map_or(Ok(()), send));
            drop(sender);
            writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(produced)
        })
    }

    /// Ends one text and begins the next.
    pub fn next_text(&mut self, attachments: &Attachments, header: &StoreHeader) -> Result<()> {
        self.end_text(attachments)?;
        self.encoder.longest_word = header.longest_word;
        Ok(self.frames.write(HEADER, &header.encode())?)
    }

    pub fn finish(mut self, attachments: &Attachments) -> Result<W> {
        self.end_text(attachments)?;
        Ok(self.frames.finish()?)
    }

    fn end_text(&mut self, attachments: &Attachments) -> Result<()> {
        if !self.encoder.pending.is_empty() {
            self.encoder.close_frame(self.encoder.compresses).write_to(&mut self.frames)?;
        }
        attachments.write_to(&mut self.frames)
    }
}

impl Encoder {
    fn push(&mut self, slab: &EncodedSlab) -> Option<Frame> {
        slab.write(&mut self.pending);
        self.full_frame(slab.starting_length)
    }

    /// The frame that the last slab has filled, if any.
    fn full_frame(&mut self, starting_length: Option<u64>) -> Option<Frame> {
        // All threads of `ibb-build` wait for the first words, so those are not worth lz4 either.
        let is_first = starting_length == Some(self.longest_word);
        (self.pending.len() > FRAME_BYTES).then(|| self.close_frame(self.compresses && !is_first))
    }

    fn close_frame(&mut self, compresses: bool) -> Frame {
        let next = Vec::with_capacity(self.pending.capacity());
        Frame { payload: std::mem::replace(&mut self.pending, next), compresses }
    }
}

impl Frame {
    fn write_to(&self, frames: &mut FrameWriter<impl Write>) -> Result<()> {
        let write = if self.compresses { FrameWriter::write } else { FrameWriter::write_raw };
        Ok(write(frames, DATA, &self.payload)?)
    }
}
