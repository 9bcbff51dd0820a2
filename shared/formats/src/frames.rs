//! The container of all our files: a signature, a version, checksummed frames and an end mark.
//!
//! Each checksum is seeded with the one before it, so a frame that is lost, repeated, moved or
//! taken from another file is noticed like a flipped bit.

use std::io::{self, Read, Write};

use byteorder::{ByteOrder, LittleEndian};
use twox_hash::XxHash3_64;

use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;

/// No frame holds more, which bounds what a damaged length can make a reader allocate.
const MAX_PAYLOAD: usize = 1 << 20;

/// Frame kinds common to all files; [`super::attachment`] has the rest.
pub const END: u8 = 0;
pub const HEADER: u8 = 1;
pub const DATA: u8 = 2;

const RAW: u8 = 0;
const LZ4: u8 = 1;
const HEAD_BYTES: usize = 10;
/// After lz4 has failed to pay, this many frames go by before it gets another try.
const LZ4_PAUSE: u32 = 31;

/// What tells one kind of file from another, in its first bytes and in messages.
#[derive(Clone, Copy, Debug)]
pub struct FileKind {
    pub signature: [u8; 8],
    pub version: u32,
    pub noun: &'static str,
    /// What the user can do about a damaged file of this kind.
    pub remedy: &'static str,
}

impl FileKind {
    fn preamble(&self) -> Vec<u8> {
        [&self.signature[..], &self.version.to_le_bytes()].concat()
    }
}

fn checksum(previous: u64, head: &[u8], stored: &[u8]) -> u64 {
    XxHash3_64::oneshot_with_seed(XxHash3_64::oneshot_with_seed(previous, head), stored)
}

/// Replaces `compressed` with the payload in lz4, or with nothing unless that saves a quarter.
pub fn compress(payload: &[u8], compressed: &mut Vec<u8>) {
    compressed.resize(lz4_flex::block::get_maximum_output_size(payload.len()), 0);
    let size = lz4_flex::block::compress_into(payload, compressed).ok();
    compressed.truncate(size.filter(|&size| size <= payload.len() / 4 * 3).unwrap_or(0));
}

pub struct FrameWriter<W> {
    out: W,
    chain: u64,
    compressed: Vec<u8>,
    lz4_pause: u32,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(mut out: W, kind: &FileKind) -> io::Result<Self> {
        out.write_all(&kind.preamble())?;
        Ok(Self::bare(out, XxHash3_64::oneshot(&kind.preamble())))
    }

    /// Frames without a preamble, for temporary files; `seed` says which file this is.
    pub fn bare(out: W, seed: u64) -> Self {
        Self { out, chain: seed, compressed: Vec::new(), lz4_pause: 0 }
    }

    /// Writes one frame, with lz4 if that has lately saved a quarter or more.
    pub fn write(&mut self, kind: u8, payload: &[u8]) -> io::Result<()> {
        if self.lz4_pause > 0 || payload.len() < 64 {
            self.lz4_pause = self.lz4_pause.saturating_sub(1);
            return self.write_raw(kind, payload);
        }
        let mut compressed = std::mem::take(&mut self.compressed);
        compress(payload, &mut compressed);
        if compressed.is_empty() && kind != HEADER {
            self.lz4_pause = LZ4_PAUSE;
        }
        let written = self.write_prepared(kind, payload, &compressed);
        self.compressed = compressed;
        written
    }

    /// Writes one frame, with what [`compress`] made of it unless that is empty.
    pub fn write_prepared(
        &mut self,
        kind: u8,
        payload: &[u8],
        compressed: &[u8],
    ) -> io::Result<()> {
        match compressed {
            [] => self.write_raw(kind, payload),
            _ => self.put(kind, LZ4, compressed, payload.len()),
        }
    }

    /// Writes one frame as it is.
    pub fn write_raw(&mut self, kind: u8, payload: &[u8]) -> io::Result<()> {
        self.put(kind, RAW, payload, payload.len())
    }

    fn put(&mut self, kind: u8, codec: u8, stored: &[u8], raw_length: usize) -> io::Result<()> {
        assert!(raw_length <= MAX_PAYLOAD, "a frame of {raw_length} bytes");
        let mut head = [kind, codec, 0, 0, 0, 0, 0, 0, 0, 0];
        LittleEndian::write_u32_into(&[stored.len() as u32, raw_length as u32], &mut head[2..]);
        self.chain = checksum(self.chain, &head, stored);
        let tail = self.chain.to_le_bytes();
        let mut parts = [&head[..], stored, &tail].map(io::IoSlice::new);
        let mut parts = &mut parts[..];
        while !parts.is_empty() {
            match self.out.write_vectored(parts) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => io::IoSlice::advance_slices(&mut parts, count),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Writes the end mark.
    pub fn finish(mut self) -> io::Result<W> {
        self.write_raw(END, &[])?;
        self.out.flush()?;
        Ok(self.out)
    }
}

/// Builds the messages about one file.
#[derive(Clone, Debug)]
pub struct FileContext {
    name: String,
    kind: FileKind,
}

impl FileContext {
    pub fn damaged(&self, cause: &str) -> Error {
        let FileKind { noun, remedy, .. } = self.kind;
        failure!("{}: the {noun} is damaged ({cause}); {remedy}", self.name)
    }

    fn unreadable(&self, error: &io::Error) -> Error {
        let FileKind { noun, remedy, .. } = self.kind;
        match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                failure!("{}: the {noun} is cut short (it has no end mark); {remedy}", self.name)
            }
            _ => failure!("{}: cannot read the {noun}: {error}", self.name),
        }
    }
}

pub struct FrameReader<R> {
    input: R,
    context: FileContext,
    chain: u64,
    compressed: Vec<u8>,
    /// Temporary files are overwritten in place, so older bytes may follow their end mark.
    owns_whole_file: bool,
}

impl<R: Read> FrameReader<R> {
    /// Checks the signature and the version. `name` is the file as messages should call it.
    pub fn new(input: R, name: &str, kind: &FileKind) -> Result<Self> {
        Self::continuing(Vec::new(), input, name, kind)
    }

    /// For a file of which up to eight bytes, `found`, were read to see what it is.
    pub fn continuing(mut found: Vec<u8>, input: R, name: &str, kind: &FileKind) -> Result<Self> {
        let mut reader = Self::bare(input, name, kind, 0);
        reader.owns_whole_file = true;
        let FileKind { noun, remedy, .. } = kind;
        let read = reader.input.by_ref().take(12 - found.len() as u64).read_to_end(&mut found);
        read.map_err(|error| reader.context.unreadable(&error))?;
        if found.is_empty() {
            return Err(failure!("{name}: empty, where a {noun} was expected; {remedy}"));
        }
        if !kind.signature.starts_with(&found[..found.len().min(8)]) {
            return Err(failure!("{name}: not a {noun}; {remedy}"));
        }
        match found.get(8..12).map(LittleEndian::read_u32) {
            Some(version @ 1..) if version <= kind.version => {
                reader.chain = XxHash3_64::oneshot(&found);
                Ok(reader)
            }
            Some(version) => Err(failure!(
                "{name}: the {noun} has format version {version}, and this program reads up to \
                 {}; it is damaged, or needs a newer IBB",
                kind.version
            )),
            None => Err(reader.context.unreadable(&io::ErrorKind::UnexpectedEof.into())),
        }
    }

    /// Reads what [`FrameWriter::bare`] wrote with the same seed.
    pub fn bare(input: R, name: &str, kind: &FileKind, seed: u64) -> Self {
        let context = FileContext { name: name.to_owned(), kind: *kind };
        Self { input, context, chain: seed, compressed: Vec::new(), owns_whole_file: false }
    }

    pub fn context(&self) -> &FileContext {
        &self.context
    }

    /// A hash of every byte read so far.
    pub fn fingerprint(&self) -> u64 {
        self.chain
    }

    /// Replaces `payload` with that of the next frame, and returns its kind. [`END`] is the last.
    pub fn read(&mut self, payload: &mut Vec<u8>) -> Result<u8> {
        let Self { input, context, compressed, .. } = self;
        let mut head = [0; HEAD_BYTES];
        input.read_exact(&mut head).map_err(|error| context.unreadable(&error))?;
        let [kind, codec, ..] = head;
        let [stored_length, raw_length] =
            [2, 6].map(|at| LittleEndian::read_u32(&head[at..]) as usize);
        let consistent = match codec {
            RAW => stored_length == raw_length,
            LZ4 => stored_length < raw_length,
            _ => false,
        };
        if !consistent || raw_length > MAX_PAYLOAD || (kind == END && raw_length > 0) {
            return Err(context.damaged("an impossible frame header"));
        }
        let stored = if codec == RAW { &mut *payload } else { &mut *compressed };
        stored.reserve_exact((stored_length + 8).saturating_sub(stored.len()));
        stored.resize(stored_length + 8, 0);
        input.read_exact(stored).map_err(|error| context.unreadable(&error))?;
        self.chain = checksum(self.chain, &head, &stored[..stored_length]);
        if self.chain != LittleEndian::read_u64(&stored[stored_length..]) {
            return Err(context.damaged("a checksum does not match"));
        }
        stored.truncate(stored_length);
        if codec == LZ4 {
            payload.resize(raw_length, 0);
            if lz4_flex::block::decompress_into(compressed, payload).ok() != Some(raw_length) {
                return Err(context.damaged("a frame does not decompress"));
            }
        }
        if kind == END && self.owns_whole_file {
            match input.read_exact(&mut [0]) {
                Ok(()) => return Err(context.damaged("bytes follow its end mark")),
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
                Err(error) => return Err(context.unreadable(&error)),
            }
        }
        Ok(kind)
    }
}
