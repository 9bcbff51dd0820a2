//! The libraries that decompress on one thread, each for one stream (member, frame) at a time.

use std::io::{self, BufRead, Read};

use liblzma::stream::{Action, Error as XzError, Status, Stream as XzStream};

use super::codec::Codec;
use super::stream::Stream;

use ibb_runtime::process::size::MIB;

/// The largest window that zstd writes, with `--long=31`.
const MAX_ZSTD_WINDOW_LOG: u32 = 31;

/// A decoder for the stream that `input` is at.
pub fn open(codec: Codec, mut input: Stream) -> io::Result<Box<dyn Decoder>> {
    let mut head = [0; Codec::HEAD_BYTES];
    let _ = input.peek(Codec::HEAD_BYTES)?.read(&mut head)?;
    Ok(match codec {
        Codec::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
        Codec::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
        Codec::Xz => {
            Box::new(Xz { input, state: XzStream::new_stream_decoder(1, 0)?, ended: false })
        }
        Codec::Zstd => {
            let mut frame = zstd::Decoder::with_buffer(input)?.single_frame();
            frame.window_log_max(MAX_ZSTD_WINDOW_LOG)?;
            Box::new(Zstd { frame, window: zstd_window(&head) })
        }
        Codec::Lz4 => {
            let (block, linked) = (1 << (8 + 2 * (head[5] >> 4 & 7)), head[4] & 0x20 == 0);
            let frame = lz4_flex::frame::FrameDecoder::new(Lz4Input::new(input, head[4]));
            Box::new(Lz4 { frame, window: block * if linked { 3 } else { 2 } })
        }
        Codec::Skippable => {
            let size = 8 + u64::from(u32::from_le_bytes([head[4], head[5], head[6], head[7]]));
            Box::new(Skipped(input.take(size)))
        }
    })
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
    frame: lz4_flex::frame::FrameDecoder<Lz4Input>,
    window: u64,
}

/// lz4_flex gives no text for an empty block, as it does for the end of a frame or of its input.
/// So this follows the sizes of the blocks to see which it was.
struct Lz4Input {
    input: Stream,
    /// The bytes before the next block's size.
    left: usize,
    has_block_checksums: bool,
    has_ended: bool,
}

impl Lz4Input {
    fn new(input: Stream, flags: u8) -> Self {
        let has = |bit: u8| flags & bit != 0;
        let left = 7 + 8 * usize::from(has(8)) + 4 * usize::from(has(1));
        Self { input, left, has_block_checksums: has(0x10), has_ended: false }
    }
}

impl Read for Lz4Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.left == 0 {
            let Some(&size) = self.input.peek(4)?.first_chunk() else {
                return Err(Codec::Lz4.cut_short());
            };
            let size = u32::from_le_bytes(size);
            self.has_ended = size == 0;
            let checksum = 4 * usize::from(self.has_block_checksums || self.has_ended);
            self.left = 4 + (size & 0x7fff_ffff) as usize + checksum;
        }
        let wanted = out.len().min(self.left);
        let count = self.input.read(&mut out[..wanted])?;
        self.left -= count;
        if count == 0 && wanted > 0 { Err(Codec::Lz4.cut_short()) } else { Ok(count) }
    }
}

impl Read for Lz4 {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.frame.get_ref().has_ended {
            if let count @ 1.. = self.frame.read(out)? {
                return Ok(count);
            }
        }
        Ok(0)
    }
}

impl Decoder for Lz4 {
    fn into_input(self: Box<Self>) -> Stream {
        self.frame.into_inner().input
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
