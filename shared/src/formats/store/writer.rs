//! From slabs to frames.

use std::io::Write;

use super::{KIND, Slab, StoreHeader};
use crate::error::Result;
use crate::formats::attachment::Attachments;
use crate::formats::frames::{DATA, FrameWriter, HEADER};

/// A frame is closed at the first slab boundary past this size.
const FRAME_BYTES: usize = 1 << 17;

pub struct StoreWriter<W> {
    frames: FrameWriter<W>,
    pending: Vec<u8>,
    compresses: bool,
    longest_word: u64,
}

impl<W: Write> StoreWriter<W> {
    pub fn new(out: W, header: &StoreHeader) -> Result<Self> {
        let mut frames = FrameWriter::new(out, &KIND)?;
        frames.write(HEADER, &header.encode())?;
        Ok(Self {
            frames,
            pending: Vec::new(),
            compresses: true,
            longest_word: header.longest_word,
        })
    }

    /// Through a pipe, lz4 costs both programs more time than the bytes that it saves.
    pub fn compressing(self, compresses: bool) -> Self {
        Self { compresses, ..self }
    }

    pub fn write(&mut self, slab: &Slab) -> Result<()> {
        slab.encode(&mut self.pending);
        // All threads of `ibb-build` wait for the first words, so those are not worth lz4 either.
        let is_first = slab.starting_length == Some(self.longest_word);
        self.flush_past(FRAME_BYTES, self.compresses && !is_first)
    }

    fn flush_past(&mut self, size: usize, compresses: bool) -> Result<()> {
        if self.pending.len() > size {
            let write = if compresses { FrameWriter::write } else { FrameWriter::write_raw };
            write(&mut self.frames, DATA, &self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }

    /// Ends one text and begins the next.
    pub fn next_text(&mut self, attachments: &Attachments, header: &StoreHeader) -> Result<()> {
        self.flush_past(0, self.compresses)?;
        attachments.write_to(&mut self.frames)?;
        self.longest_word = header.longest_word;
        Ok(self.frames.write(HEADER, &header.encode())?)
    }

    pub fn finish(mut self, attachments: &Attachments) -> Result<W> {
        self.flush_past(0, self.compresses)?;
        attachments.write_to(&mut self.frames)?;
        Ok(self.frames.finish()?)
    }
}
