//! Writes a store: encodes slabs, and gathers them into frames.

use std::io::Write;

use super::encoded::EncodedSlab;
use super::header::StoreHeader;
use super::layout::KIND;
use super::slab::Slab;
use crate::attachment::Attachments;
use crate::frames::{self, DATA, FrameWriter, HEADER};
use ibb_runtime::error::Result;

/// A frame is closed at the first slab boundary past about this size.
pub const FRAME_BYTES: usize = 1 << 17;

/// Whole slabs on their way to the store. Any thread may fill and compress a frame.
#[derive(Default)]
pub struct StoreFrame {
    payload: Vec<u8>,
    compressed: Vec<u8>,
}

impl StoreFrame {
    pub fn push(&mut self, slab: &EncodedSlab) {
        slab.write(&mut self.payload);
    }

    /// Most letters do not compress, so lz4 must first prove itself on a sample.
    pub fn compress(&mut self) {
        const SAMPLE_BYTES: usize = 1 << 13;
        frames::compress(
            &self.payload[self.payload.len().saturating_sub(SAMPLE_BYTES)..],
            &mut self.compressed,
        );
        if !self.compressed.is_empty() {
            frames::compress(&self.payload, &mut self.compressed);
        }
    }

    fn move_to(&mut self, frames: &mut FrameWriter<impl Write>) -> Result<()> {
        if !self.payload.is_empty() {
            frames.write_prepared(DATA, &self.payload, &self.compressed)?;
        }
        self.payload.clear();
        self.compressed.clear();
        Ok(())
    }
}

pub struct StoreWriter<W> {
    frames: FrameWriter<W>,
    compresses: bool,
    /// What [`Self::write`] has gathered.
    pending: StoreFrame,
}

impl<W: Write> StoreWriter<W> {
    pub fn new(out: W, header: &StoreHeader) -> Result<Self> {
        let mut frames = FrameWriter::new(out, &KIND)?;
        frames.write(HEADER, &header.encode())?;
        Ok(Self { frames, compresses: true, pending: StoreFrame::default() })
    }

    /// Through a pipe, lz4 costs both programs more time than the bytes that it saves.
    pub fn compressing(self, compresses: bool) -> Self {
        Self { compresses, ..self }
    }

    pub fn compresses(&self) -> bool {
        self.compresses
    }

    /// The plain way to write a text: slab by slab, and without lz4.
    pub fn write(&mut self, slab: &Slab) -> Result<()> {
        slab.encode(&mut self.pending.payload);
        if self.pending.payload.len() < FRAME_BYTES {
            Ok(())
        } else {
            self.pending.move_to(&mut self.frames)
        }
    }

    /// Writes a frame, and empties it.
    pub fn write_frame(&mut self, frame: &mut StoreFrame) -> Result<()> {
        frame.move_to(&mut self.frames)
    }

    /// Ends one text and begins the next.
    pub fn next_text(&mut self, attachments: &Attachments, header: &StoreHeader) -> Result<()> {
        self.end_text(attachments)?;
        Ok(self.frames.write(HEADER, &header.encode())?)
    }

    pub fn finish(mut self, attachments: &Attachments) -> Result<W> {
        self.end_text(attachments)?;
        Ok(self.frames.finish()?)
    }

    fn end_text(&mut self, attachments: &Attachments) -> Result<()> {
        self.pending.move_to(&mut self.frames)?;
        attachments.write_to(&mut self.frames)
    }
}
