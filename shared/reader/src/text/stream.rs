//! The bytes of one layer of a file, to be taken as chunks or read and looked into ahead.

use std::io::{self, BufRead, Read};
use std::mem;

use flate2::Crc;

use super::chunk::{Chunk, Loaded};
use super::unresolved::Checksum;

/// How much is loaded at a time for those who read.
const READ_BYTES: usize = 64 << 10;

/// A file, or a decoder on top of another stream.
pub trait Source {
    /// About `size` more bytes, or perhaps none although more follow. It may take `spare` for them.
    fn next_chunk(&mut self, size: usize, spare: &mut Vec<u8>) -> io::Result<Option<Chunk>>;
}

pub struct Stream {
    /// `None` after its end: a terminal would wait for more input if asked again.
    source: Option<Box<dyn Source>>,
    buffer: Vec<u8>,
    consumed: usize,
    spare: Vec<u8>,
    /// Of the text so far of the gzip member that is being inflated in parallel.
    crc: Crc,
}

impl Stream {
    pub fn new(source: impl Source + 'static) -> Self {
        let source = Some(Box::new(source) as Box<dyn Source>);
        Self { source, buffer: Vec::new(), consumed: 0, spare: Vec::new(), crc: Crc::new() }
    }

    /// The next `count` bytes, or all that are left.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let mut spare = mem::take(&mut self.spare);
        while self.unread().len() < count
            && let Some(chunk) = self.ask_source(READ_BYTES, &mut spare)?
        {
            let Loaded { bytes, checksums } = chunk.load(spare)?;
            self.check(checksums)?;
            spare = bytes;
            if self.unread().is_empty() {
                mem::swap(&mut self.buffer, &mut spare);
            } else {
                self.buffer.drain(..self.consumed);
                self.buffer.extend_from_slice(&spare);
            }
            self.consumed = 0;
        }
        self.spare = spare;
        Ok(&self.unread()[..count.min(self.unread().len())])
    }

    /// Makes `bytes` the next to be read.
    pub fn put_back(&mut self, mut bytes: Vec<u8>) {
        bytes.extend_from_slice(self.unread());
        (self.buffer, self.consumed) = (bytes, 0);
    }

    /// As for a [`Source`]. The caller loads the chunks, and brings their checksums to
    /// [`Self::check`].
    pub fn next_chunk(&mut self, size: usize, spare: &mut Vec<u8>) -> io::Result<Option<Chunk>> {
        match self.unread().len() {
            0 => self.ask_source(size, spare),
            length if self.consumed == 0 && length <= size => {
                Ok(Some(Chunk::Ready(mem::take(&mut self.buffer))))
            }
            _ => Chunk::filled(size, spare, |out| Ok(self.read_buffered(out))),
        }
    }

    pub fn check(&mut self, checksums: Vec<Checksum>) -> io::Result<()> {
        for (crc, trailer) in checksums {
            self.crc.combine(&crc);
            if let Some(trailer) = trailer {
                trailer.check(&mem::take(&mut self.crc))?;
            }
        }
        Ok(())
    }

    fn unread(&self) -> &[u8] {
        &self.buffer[self.consumed..]
    }

    fn read_buffered(&mut self, out: &mut [u8]) -> usize {
        let count = out.len().min(self.unread().len());
        out[..count].copy_from_slice(&self.unread()[..count]);
        self.consumed += count;
        count
    }

    fn ask_source(&mut self, size: usize, spare: &mut Vec<u8>) -> io::Result<Option<Chunk>> {
        let Some(source) = &mut self.source else { return Ok(None) };
        let chunk = source.next_chunk(size, spare)?;
        if chunk.is_none() {
            self.source = None;
        }
        Ok(chunk)
    }
}

impl Read for Stream {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.peek(out.len().min(1))?;
        Ok(self.read_buffered(out))
    }
}

impl BufRead for Stream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)?;
        Ok(self.unread())
    }

    fn consume(&mut self, count: usize) {
        self.consumed += count;
    }
}
