//! A buffered stream of bytes that can be looked into ahead.

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::Gauges;
use super::compression::Decompressor;
use super::utf16::Utf16;

/// Room for a whole BGZF block, wherever it begins.
const CAPACITY: usize = 128 << 10;

pub enum Origin {
    File(Arc<File>, Rc<Gauges>),
    Compressed(Box<Decompressor>),
    Utf16(Box<Utf16>),
}

pub struct Stream {
    origin: Origin,
    buffer: Vec<u8>,
    unread: Range<usize>,
    /// A terminal would wait for more input if asked again after its end.
    ended: bool,
}

impl Stream {
    pub fn new(origin: Origin) -> Self {
        Self { origin, buffer: vec![0; CAPACITY], unread: 0..0, ended: false }
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The next `count` bytes, or all that are left.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        if self.unread.len() < count {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        }
        while self.unread.len() < count && !self.ended {
            let more = self.origin.read(&mut self.buffer[self.unread.end..])?;
            self.unread.end += more;
            self.ended = more == 0;
        }
        Ok(&self.buffer[self.unread.clone()][..count.min(self.unread.len())])
    }

    /// The decompressor, if the next bytes are those of a BGZF block that it has not begun.
    pub fn at_bgzf_block(&mut self) -> io::Result<Option<&mut Decompressor>> {
        match &mut self.origin {
            Origin::Compressed(decompressor) if self.unread.is_empty() => {
                Ok(decompressor.at_bgzf_block()?.then_some(decompressor))
            }
            _ => Ok(None),
        }
    }
}

impl Read for Origin {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file, gauges) => {
                let count = rustix::io::retry_on_intr(|| rustix::io::read(&**file, &mut *out))?;
                gauges.file_bytes.update(|bytes| bytes + count as u64);
                Ok(count)
            }
            Self::Compressed(decompressor) => decompressor.read(out),
            Self::Utf16(utf16) => utf16.read(out),
        }
    }
}

impl Read for Stream {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() && !self.ended && !out.is_empty() {
            let count = self.origin.read(out)?;
            self.ended = count == 0;
            return Ok(count);
        }
        let count = (&self.buffer[self.unread.clone()]).read(out)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Stream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)?;
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, count: usize) {
        self.unread.start += count;
    }
}
