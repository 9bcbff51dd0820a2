//! From the bytes of a file to its text, whatever that was wrapped in.
//!
//! Each wrapping (compression, UTF-16) is a layer that reads the stream below it. The top layer's
//! text leaves in chunks, with as much of the work as possible left to the threads that parse them.

mod bgzf;
mod chunk;
mod codec;
mod compression;
mod decoders;
mod deflate;
mod file;
mod foreign;
mod gzip;
mod inflation;
mod parallel_gzip;
mod status;
mod stream;
mod unresolved;
mod utf16;

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

pub use chunk::{Chunk, Loaded};
pub use codec::Codec;
pub use foreign::refuse as refuse_foreign;
pub use inflation::Inflation;
pub use status::Status;
pub use stream::Stream;

use super::workers::Workers;
use compression::Decompressor;
use file::FileSource;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use utf16::Utf16;

/// Formats are told apart by this many bytes.
pub const SIGNATURE_BYTES: usize = 512;
/// Downloads are at times compressed twice over; a file can also decompress to itself.
const MAX_LAYERS: usize = 3;

/// The bytes of a file as they are.
pub fn open(file: File, status: &Rc<Status>) -> Stream {
    Stream::new(FileSource::new(file, Rc::clone(status)))
}

/// The text within a file's bytes. `parallel` serves the outermost layer, if that is gzip.
pub fn unwrap(
    mut stream: Stream,
    mut parallel: Option<(Workers, Inflation)>,
    status: &Rc<Status>,
) -> Result<Stream> {
    for _ in 0..=MAX_LAYERS {
        let head = stream.peek(Codec::HEAD_BYTES).map_err(explain)?;
        stream = if let Some(codec) = Codec::of(head) {
            status.has_rare_layer.set(status.is_compressed.replace(true) || codec != Codec::Gzip);
            Stream::new(Decompressor::new(stream, parallel.take(), Rc::clone(status)))
        } else if let Some(order) = utf16::byte_order(head) {
            status.has_rare_layer.set(true);
            Stream::new(Utf16::new(stream, order))
        } else {
            return Ok(stream);
        };
    }
    Err(failure!("it is compressed more than {MAX_LAYERS} times over; decompress it first"))
}

/// The text of a file that is read in one go, on this thread.
pub fn decode(file: File) -> Result<impl BufRead + use<>> {
    let status = Rc::default();
    let text = unwrap(open(file, &status), None, &status)?;
    Ok(text.chain(io::BufReader::with_capacity(1, ClosingBlockCheck(status))))
}

/// Has no bytes, and fails if the BGZF that was read before it was not closed.
struct ClosingBlockCheck(Rc<Status>);

impl Read for ClosingBlockCheck {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        if self.0.lacks_closing_block() { Err(Codec::unclosed_bgzf()) } else { Ok(0) }
    }
}

/// The layers pass their complaints up as I/O errors that hold an [`Error`].
pub fn explain(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| failure!("cannot read it: {error}"))
}
