//! A compressed file: any number of streams, one after the other, and nothing else.

use std::io::{self, BufRead, Read};
use std::mem;
use std::rc::Rc;

use byteorder::{BigEndian, ReadBytesExt};

use super::bgzf::Blocks;
use super::chunk::Chunk;
use super::codec::Codec;
use super::decoders::{self, Decoder};
use super::gzip::{Dialect, Header};
use super::inflation::Inflation;
use super::parallel_gzip::ParallelGzip;
use super::status::Status;
use super::stream::{Source, Stream};
use crate::workers::Workers;

enum State {
    Between(Stream),
    Decoding(Box<dyn Decoder>),
    Parallel(Box<ParallelGzip>),
    Ended,
}

pub struct Decompressor {
    state: State,
    /// Those of the latest stream.
    codec: Codec,
    dialect: Dialect,
    text_bytes: u64,
    /// Whether BGZF blocks have come without the empty one that closes them.
    bgzf_is_open: bool,
    /// The means for inflating ordinary gzip in parallel, if it is to be.
    parallel: Option<(Workers, Inflation)>,
    status: Rc<Status>,
    /// This layer's part of the status's window, and of what is filled.
    reported: [u64; 2],
}

impl Decompressor {
    pub fn new(input: Stream, parallel: Option<(Workers, Inflation)>, status: Rc<Status>) -> Self {
        Self {
            state: State::Between(input),
            codec: Codec::Gzip,
            dialect: Dialect::Plain,
            text_bytes: 0,
            bgzf_is_open: false,
            parallel,
            status,
            reported: [0; 2],
        }
    }

    /// The BGZF blocks that come next, if any, while they hold under `size` bytes.
    fn take_bgzf_blocks(&mut self, input: &mut Stream, size: usize) -> io::Result<Option<Blocks>> {
        let mut blocks = Blocks::default();
        while blocks.size() < size
            && let Some(Header { length, dialect: Dialect::Bgzf { size } }) = gzip_header(input)?
        {
            let block = input.peek(size)?;
            if block.len() < size {
                return Err(Codec::Gzip.cut_short());
            }
            (self.codec, self.bgzf_is_open) = (Codec::Gzip, blocks.push(block, length)? > 0);
            input.consume(size);
        }
        Ok((blocks.size() > 0).then_some(blocks))
    }

    fn begin_stream(&mut self, mut input: Stream) -> io::Result<State> {
        let head = input.peek(Codec::HEAD_BYTES)?;
        match (head.first(), Codec::of(head)) {
            (None, _) => {
                self.status.bgzf_unclosed_at_end.update(|before| before || self.bgzf_is_open);
                Ok(State::Ended)
            }
            (_, Some(codec)) => {
                if mem::take(&mut self.bgzf_is_open) {
                    self.status.bgzf_unclosed_inside.set(true);
                }
                let header = gzip_header(&mut input)?;
                self.dialect = header.as_ref().map_or(Dialect::Plain, |header| header.dialect);
                (self.codec, self.text_bytes) = (codec, 0);
                if let (Some(header), Some((workers, limits))) = (header, self.parallel)
                    && input.peek(limits.least_input())?.len() == limits.least_input()
                {
                    input.consume(header.length);
                    return Ok(State::Parallel(Box::new(ParallelGzip::new(
                        input, workers, limits,
                    ))));
                }
                decoders::open(codec, input)
                    .map(State::Decoding)
                    .map_err(|error| codec.explain(error))
            }
            // Zeros in place of a block are what an unfinished download leaves.
            (Some(0), _) if self.bgzf_is_open => Err(Codec::unclosed_bgzf()),
            // xz pads between streams, and tapes and block devices after them.
            (Some(0), _) => {
                let zeros = input.fill_buf()?.iter().take_while(|&&byte| byte == 0).count();
                input.consume(zeros);
                Ok(State::Between(input))
            }
            _ if head.len() < 6 => Err(self.codec.truncated("a few bytes follow its last stream")),
            _ => Err(self.codec.damaged("other bytes follow a stream")),
        }
    }

    fn end_stream(&mut self, mut input: Stream) -> io::Result<State> {
        self.report_window(0);
        if let Dialect::Razf { stride } = self.dialect {
            skip_razf_table(&mut input, stride, self.text_bytes)
                .map_err(|error| Codec::Gzip.explain(error))?;
        }
        Ok(State::Between(input))
    }

    fn report_window(&mut self, window: u64) {
        let now = [window, window.min(self.text_bytes)];
        self.status.window.update(|all| all - self.reported[0] + now[0]);
        self.status.window_filled.update(|all| all - self.reported[1] + now[1]);
        self.reported = now;
    }

    /// Fills `out` from the streams that are decoded on this thread, up to one that is not.
    fn decode(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            match mem::replace(&mut self.state, State::Ended) {
                State::Between(mut input) => {
                    let header = gzip_header(&mut input)?;
                    if header.is_some_and(|header| matches!(header.dialect, Dialect::Bgzf { .. })) {
                        self.state = State::Between(input);
                        return Ok(0);
                    }
                    self.state = self.begin_stream(input)?;
                }
                State::Decoding(mut decoder) => {
                    let count = decoder.read(out).map_err(|error| self.codec.explain(error))?;
                    self.text_bytes += count as u64;
                    if count > 0 {
                        self.report_window(decoder.window());
                        self.state = State::Decoding(decoder);
                        return Ok(count);
                    }
                    self.state = self.end_stream(decoder.into_input())?;
                }
                other => {
                    self.state = other;
                    return Ok(0);
                }
            }
        }
    }
}

impl Source for Decompressor {
    fn next_chunk(&mut self, size: usize, spare: &mut Vec<u8>) -> io::Result<Option<Chunk>> {
        loop {
            match mem::replace(&mut self.state, State::Ended) {
                State::Ended => return Ok(None),
                State::Parallel(mut gzip) => {
                    if let Some(chunk) = gzip.next_chunk(size)? {
                        self.state = State::Parallel(gzip);
                        return Ok(Some(chunk));
                    }
                    self.text_bytes = gzip.text_bytes;
                    // With many short runs of members, most of the work ahead would be in vain.
                    self.parallel.take_if(|(_, limits)| self.text_bytes < limits.text_ahead());
                    self.state = self.end_stream(gzip.into_input())?;
                }
                State::Between(mut input) => {
                    let blocks = self.take_bgzf_blocks(&mut input, size)?;
                    if let Some(blocks) = blocks {
                        self.state = State::Between(input);
                        return Ok(Some(Chunk::Bgzf(blocks)));
                    }
                    self.state = self.begin_stream(input)?;
                }
                decoding @ State::Decoding(_) => {
                    self.state = decoding;
                    if let Some(chunk) = Chunk::filled(size, spare, |out| self.decode(out))? {
                        return Ok(Some(chunk));
                    }
                }
            }
        }
    }
}

fn gzip_header(input: &mut Stream) -> io::Result<Option<Header>> {
    let length = Header::likely_length(input.peek(Header::FIXED_BYTES)?);
    Ok(Header::parse(input.peek(length)?))
}

/// The table has the number of its entries, an offset of 8 bytes for each 4 GiB of text, the
/// entries of 4 bytes, and the sizes of the text and of the stream. A file may have lost it.
fn skip_razf_table(input: &mut Stream, stride: u16, text_bytes: u64) -> io::Result<()> {
    let head = input.peek(Codec::HEAD_BYTES)?;
    if head.is_empty() || Codec::of(head).is_some() {
        return Ok(());
    }
    let entries = u64::from(input.read_u32::<BigEndian>()?);
    let offsets = 1 + ((entries * u64::from(stride)) >> 32);
    io::copy(&mut input.take(8 * offsets + 4 * entries), &mut io::sink())?;
    let (stated, _) = (input.read_u64::<BigEndian>()?, input.read_u64::<BigEndian>()?);
    if stated != text_bytes {
        return Err(Codec::Gzip.damaged("the table of RAZF does not belong to its text"));
    }
    Ok(())
}
