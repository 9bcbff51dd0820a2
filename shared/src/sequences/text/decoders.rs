//! The compression formats, each decoded one stream (member, frame) at a time.

use std::fmt::Display;
use std::io::{self, BufRead, Read};

use liblzma::stream::{Action, Error as XzError, Status, Stream as XzStream};

use super::stream::Stream;
use crate::error::Error;
use crate::failure;
use crate::process::size::MIB;

/// The largest window that zstd writes, with `--long=31`.
const MAX_ZSTD_WINDOW_LOG: u32 = 31;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Lz4,
    /// A frame without text, which zstd and lz4 both allow.
    Skippable,
}

impl Codec {
    /// Enough for [`Self::of`], and for the header that states the window.
    pub const HEAD_BYTES: usize = 18;

    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            [0x04, 0x22, 0x4d, 0x18, ..] => Some(Self::Lz4),
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Skippable),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        ["gzip", "bzip2", "xz", "zstd", "lz4", "compressed"][self as usize]
    }

    pub fn damaged(self, detail: impl Display) -> io::Error {
        let name = self.name();
        io::Error::other(failure!("the {name} data is damaged ({detail}); fetch or make it again"))
    }

    pub fn truncated(self, detail: &str) -> io::Error {
        let name = self.name();
        io::Error::other(failure!(
            "the {name} data is truncated ({detail}); fetch or make it again"
        ))
    }

    pub fn cut_short(self) -> io::Error {
        self.truncated("it ends inside a stream")
    }

    /// Words a decoder's complaint, and passes on those of the layers below it.
    pub fn explain(self, error: io::Error) -> io::Error {
        if error.raw_os_error().is_some() || error.get_ref().is_some_and(|why| why.is::<Error>()) {
            error
        } else if error.kind() == io::ErrorKind::UnexpectedEof {
            self.cut_short()
        } else if error.to_string().contains("memory") {
            let name = self.name();
            io::Error::other(failure!(
                "there is no memory for its {name} decompression window ({error}); raise the \
                 job's limit, or decompress the file first"
            ))
        } else {
            self.damaged(error)
        }
    }

    /// A decoder for the stream that `input` is at.
    pub fn open(self, mut input: Stream) -> io::Result<Box<dyn Decoder>> {
        let mut head = [0; Self::HEAD_BYTES];
        let _ = input.peek(Self::HEAD_BYTES)?.read(&mut head)?;
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
            Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
            Self::Xz => {
                Box::new(Xz { input, state: XzStream::new_stream_decoder(1, 0)?, ended: false })
            }
            Self::Zstd => {
                let mut frame = zstd::Decoder::with_buffer(input)?.single_frame();
                frame.window_log_max(MAX_ZSTD_WINDOW_LOG)?;
                Box::new(Zstd { frame, window: zstd_window(&head) })
            }
            Self::Lz4 => {
                let (block, linked) = (1 << (8 + 2 * (head[5] >> 4 & 7)), head[4] & 0x20 == 0);
                let frame = lz4_flex::frame::FrameDecoder::new(Unending(input));
                Box::new(Lz4 { frame, window: block * if linked { 3 } else { 2 } })
            }
            Self::Skippable => {
                let size = 8 + u64::from(u32::from_le_bytes([head[4], head[5], head[6], head[7]]));
                Box::new(Skipped(input.take(size)))
            }
        })
    }
}

/// Reads as far as the end of one stream, and no further.
pub trait Decoder: Read {
    fn into_input(self: Box<Self>) -> Stream;

    /// The memory that it comes to use as text passes through.
    fn window(&self) -> u64 {
        0
    }
}

impl Decoder for flate2::bufread::GzDecoder<Stream> {
    fn into_input(self: Box<Self>) -> Stream {
        self.into_inner()
    }
}

impl Decoder for bzip2::bufread::BzDecoder<Stream> {
    fn into_input(self: Box<Self>) -> Stream {
        self.into_inner()
    }

    fn window(&self) -> u64 {
        4 * MIB
    }
}

struct Xz {
    input: Stream,
    state: XzStream,
    ended: bool,
}

impl Read for Xz {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let written = self.state.total_out();
        while !self.ended && self.state.total_out() == written {
            let (bytes, taken) = (self.input.fill_buf()?, self.state.total_in());
            let status = self.state.process(bytes, out, Action::Run);
            self.input.consume((self.state.total_in() - taken) as usize);
            match status {
                Ok(Status::StreamEnd) => self.ended = true,
                Ok(Status::MemNeeded) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Ok(_) => {}
                // The least limit that the decoder takes tells us the window.
                Err(XzError::MemLimit) => {
                    let mut limit = MIB;
                    while self.state.set_memlimit(limit) == Err(XzError::MemLimit) {
                        limit += MIB;
                    }
                }
                Err(error) => return Err(io::Error::other(error)),
            }
        }
        Ok((self.state.total_out() - written) as usize)
    }
}

impl Decoder for Xz {
    fn into_input(self: Box<Self>) -> Stream {
        self.input
    }

    fn window(&self) -> u64 {
        self.state.memlimit()
    }
}

struct Zstd {
    frame: zstd::Decoder<'static, Stream>,
    window: u64,
}

fn zstd_window(head: &[u8; Codec::HEAD_BYTES]) -> u64 {
    let content = zstd::zstd_safe::get_frame_content_size(head).ok().flatten().unwrap_or(u64::MAX);
    let is_single_segment = head[4] & 0x20 != 0;
    let described = (8 + u64::from(head[5] & 7)) << (7 + (head[5] >> 3));
    content.min(if is_single_segment { 1 << MAX_ZSTD_WINDOW_LOG } else { described })
}

impl Read for Zstd {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.frame.read(out)
    }
}

impl Decoder for Zstd {
    fn into_input(self: Box<Self>) -> Stream {
        self.frame.finish()
    }

    fn window(&self) -> u64 {
        self.window
    }
}

struct Lz4 {
    frame: lz4_flex::frame::FrameDecoder<Unending>,
    window: u64,
}

/// lz4_flex would take the end of its input for the end of a frame.
struct Unending(Stream);

impl Read for Unending {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.0.read(out)? {
            0 if !out.is_empty() => Err(Codec::Lz4.cut_short()),
            count => Ok(count),
        }
    }
}

impl Read for Lz4 {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.frame.read(out)
    }
}

impl Decoder for Lz4 {
    fn into_input(self: Box<Self>) -> Stream {
        self.frame.into_inner().0
    }

    fn window(&self) -> u64 {
        self.window
    }
}

struct Skipped(io::Take<Stream>);

impl Read for Skipped {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        io::copy(&mut self.0, &mut io::sink())?;
        if self.0.limit() > 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(0) }
    }
}

impl Decoder for Skipped {
    fn into_input(self: Box<Self>) -> Stream {
        self.0.into_inner()
    }
}
