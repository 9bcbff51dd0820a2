//! BGZF: gzip in small members that state their size, and so decompress independently.

use std::io;
use std::ops::Range;

use flate2::{Decompress, FlushDecompress, Status};

use super::codec::Codec;
use super::gzip::{TRAILER_BYTES, Trailer, crc_of};

const MAX_TEXT: usize = 1 << 16;

/// Blocks that any thread can decompress.
#[derive(Default)]
pub struct Blocks {
    compressed: Vec<u8>,
    /// Where each block's DEFLATE stream is, and its trailer.
    blocks: Vec<(Range<usize>, Trailer)>,
    text_size: usize,
}

impl Blocks {
    /// Adds a whole block whose header has this length. Returns the size of its text.
    pub fn push(&mut self, block: &[u8], header_length: usize) -> io::Result<usize> {
        let parts = block.get(header_length..).and_then(<[u8]>::split_last_chunk::<TRAILER_BYTES>);
        let parts = parts.map(|(stream, trailer)| (stream, Trailer::parse(trailer)));
        let Some((stream, trailer)) = parts.filter(|(_, end)| end.size as usize <= MAX_TEXT) else {
            return Err(Codec::Gzip.damaged("a BGZF block has an impossible size"));
        };
        let start = self.compressed.len();
        self.compressed.extend_from_slice(stream);
        self.blocks.push((start..self.compressed.len(), trailer));
        self.text_size += trailer.size as usize;
        Ok(trailer.size as usize)
    }

    /// The larger of the memory that they take and the size of their text.
    pub fn size(&self) -> usize {
        self.text_size.max(self.compressed.len() + size_of_val(&self.blocks[..]))
    }

    /// Replaces `text` with theirs.
    pub fn inflate(&self, text: &mut Vec<u8>) -> io::Result<()> {
        text.resize(self.text_size, 0);
        let (mut inflater, mut rest) = (Decompress::new(false), &mut text[..]);
        for (stream, trailer) in &self.blocks {
            let out;
            (out, rest) = rest.split_at_mut(trailer.size as usize);
            let stream = &self.compressed[stream.clone()];
            inflater.reset(false);
            let status = inflater.decompress(stream, out, FlushDecompress::Finish);
            let sizes = (inflater.total_in() as usize, inflater.total_out() as usize);
            if !matches!(status, Ok(Status::StreamEnd)) || sizes != (stream.len(), out.len()) {
                return Err(Codec::Gzip.damaged("a BGZF block cannot be decoded"));
            }
            trailer.check(&crc_of(out))?;
        }
        Ok(())
    }
}
