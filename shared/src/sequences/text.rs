//! From the bytes of a file to chunks of plain text, whatever it was wrapped in.

mod bgzf;
mod compression;
mod decoders;
mod foreign;
mod stream;
mod utf16;

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, Read, Seek};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::rc::Rc;
use std::sync::Arc;

pub use decoders::Codec;
use needletail::parser::Format;

use crate::error::{Error, Result};
use crate::failure;
use crate::process::input::Input;
use compression::Decompressor;
use stream::{Origin, Stream};
use utf16::Utf16;

/// Formats are told apart by this many bytes.
const SIGNATURE_BYTES: usize = 512;
/// Downloads are at times compressed twice over; a file can also decompress to itself.
const MAX_LAYERS: usize = 3;
/// How much text [`Text::damage_ahead`] goes through.
const DAMAGE_SEARCH: u64 = 64 << 20;

const CHANGED: &str = "its size changed while it was read; wait until it is complete";

/// What the layers of one file report about their work.
#[derive(Default)]
pub struct Gauges {
    /// Bytes taken from the file since this was last reset.
    pub file_bytes: Cell<u64>,
    /// The decompression windows now open, and how much of them has been filled.
    pub window: Cell<u64>,
    pub window_filled: Cell<u64>,
}

/// A stretch of text, or the means for any thread to get it.
pub enum Chunk {
    Text(Vec<u8>),
    Stored { file: Arc<File>, range: Range<u64>, buffer: Vec<u8> },
    Bgzf { blocks: Vec<u8>, buffer: Vec<u8> },
}

impl Chunk {
    pub fn load(self) -> Result<Vec<u8>> {
        match self {
            Self::Text(text) => Ok(text),
            Self::Stored { file, range, mut buffer } => {
                buffer.resize((range.end - range.start) as usize, 0);
                match file.read_exact_at(&mut buffer, range.start) {
                    Ok(()) => Ok(buffer),
                    Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                        Err(failure!("{CHANGED}"))
                    }
                    Err(error) => Err(explain(error)),
                }
            }
            Self::Bgzf { blocks, mut buffer } => {
                bgzf::inflate(&blocks, &mut buffer).map(|()| buffer).map_err(explain)
            }
        }
    }
}

pub struct Text {
    supply: Supply,
    pub gauges: Rc<Gauges>,
    /// What the first byte suggests.
    pub likely_format: Option<Format>,
}

enum Supply {
    /// A regular file of plain text, which many threads can read at once.
    Stored {
        file: Arc<File>,
        left: Range<u64>,
    },
    Streamed(Stream),
}

impl Text {
    pub fn open(input: Input) -> Result<Self> {
        let size = input.size().filter(|&size| size > 0);
        let file = Arc::new(input.file);
        let stored = size.and_then(|size| Some((&*file).stream_position().ok()?..size));
        let gauges = Rc::<Gauges>::default();
        let mut stream = unwrap_layers(Arc::clone(&file), &gauges)?;
        let head = stream.peek(SIGNATURE_BYTES).map_err(explain)?;
        foreign::refuse(head)?;
        let likely_format = match head {
            [b'>', ..] => Some(Format::Fasta),
            [b'@', ..] => Some(Format::Fastq),
            _ => None,
        };
        let supply = match (stored, stream.origin()) {
            (Some(left), Origin::File(..)) => {
                gauges.file_bytes.set(0);
                Supply::Stored { file, left }
            }
            _ => Supply::Streamed(stream),
        };
        Ok(Self { supply, gauges, likely_format })
    }

    /// About `size` more bytes, for which `buffer` is reused.
    pub fn next_chunk(&mut self, size: usize, buffer: Vec<u8>) -> Result<Option<Chunk>> {
        match &mut self.supply {
            Supply::Stored { file, left } if left.is_empty() => {
                let end = (&**file).seek(io::SeekFrom::End(0)).map_err(explain)?;
                if end > left.end { Err(failure!("{CHANGED}")) } else { Ok(None) }
            }
            Supply::Stored { file, left } => {
                let range = left.start..left.end.min(left.start + size as u64);
                left.start = range.end;
                self.gauges.file_bytes.update(|bytes| bytes + range.end - range.start);
                Ok(Some(Chunk::Stored { file: Arc::clone(file), range, buffer }))
            }
            Supply::Streamed(stream) => stream_chunk(stream, size, buffer).map_err(explain),
        }
    }

    /// Damaged compressed data gives wrong text before it gives a wrong checksum. This looks
    /// some way on for that better explanation, with windows of at most `max_window`.
    pub fn damage_ahead(&mut self, max_window: u64) -> Option<Error> {
        let Supply::Streamed(stream) = &mut self.supply else { return None };
        let mut searched = 0;
        while matches!(stream.origin(), Origin::Compressed(_))
            && searched < DAMAGE_SEARCH
            && self.gauges.window_filled.get() <= max_window
        {
            let length = match stream.fill_buf() {
                Ok([]) => break,
                Ok(text) => text.len(),
                Err(error) => return Some(explain(error)),
            };
            stream.consume(length);
            searched += length as u64;
        }
        None
    }
}

/// The text of a file that is read in one go.
pub fn decode(file: File) -> Result<impl BufRead> {
    unwrap_layers(Arc::new(file), &Rc::default())
}

fn unwrap_layers(file: Arc<File>, gauges: &Rc<Gauges>) -> Result<Stream> {
    let mut stream = Stream::new(Origin::File(file, Rc::clone(gauges)));
    for _ in 0..=MAX_LAYERS {
        let head = stream.peek(Codec::HEAD_BYTES).map_err(explain)?;
        stream = Stream::new(if Codec::of(head).is_some() {
            Origin::Compressed(Box::new(Decompressor::new(stream, Rc::clone(gauges))))
        } else if let Some(order) = utf16::byte_order(head) {
            Origin::Utf16(Box::new(Utf16::new(stream, order)))
        } else {
            return Ok(stream);
        });
    }
    Err(failure!("it is compressed more than {MAX_LAYERS} times over; decompress it first"))
}

fn stream_chunk(
    stream: &mut Stream,
    size: usize,
    mut buffer: Vec<u8>,
) -> io::Result<Option<Chunk>> {
    if let Some(decompressor) = stream.at_bgzf_block()? {
        return Ok(Some(Chunk::Bgzf { blocks: decompressor.take_bgzf_blocks(size)?, buffer }));
    }
    buffer.resize(size, 0);
    let mut filled = 0;
    while filled < size && stream.at_bgzf_block()?.is_none() {
        match stream.read(&mut buffer[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    buffer.truncate(filled);
    Ok((filled > 0).then_some(Chunk::Text(buffer)))
}

/// The layers pass their complaints up as I/O errors that hold an [`Error`].
fn explain(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| failure!("cannot read it: {error}"))
}
