//! A compressed file: any number of streams, one after the other, and nothing else.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::mem;
use std::rc::Rc;

use super::decoders::{Codec, Decoder};
use super::stream::Stream;
use super::{Gauges, bgzf};

enum State {
    Between(Stream),
    Decoding(Box<dyn Decoder>),
    Ended,
}

pub struct Decompressor {
    state: State,
    /// That of the latest stream.
    codec: Codec,
    /// Whether BGZF blocks have come without the empty one that closes them.
    bgzf_is_open: bool,
    /// The rest of a BGZF block that was read as a stream.
    block_text: VecDeque<u8>,
    /// The text of the current stream so far.
    decoded: u64,
    gauges: Rc<Gauges>,
    /// This layer's part of the window on the gauges, and of what is filled.
    reported: [u64; 2],
}

impl Decompressor {
    pub fn new(input: Stream, gauges: Rc<Gauges>) -> Self {
        Self {
            state: State::Between(input),
            codec: Codec::Gzip,
            bgzf_is_open: false,
            block_text: VecDeque::new(),
            decoded: 0,
            gauges,
            reported: [0; 2],
        }
    }

    pub fn at_bgzf_block(&mut self) -> io::Result<bool> {
        match &mut self.state {
            State::Between(input) if self.block_text.is_empty() => {
                Ok(bgzf::block_size(input.peek(bgzf::HEADER_BYTES)?).is_some())
            }
            _ => Ok(false),
        }
    }

    /// The next blocks as they are: at least one, and more while they hold under `size` bytes.
    pub fn take_bgzf_blocks(&mut self, size: usize) -> io::Result<Vec<u8>> {
        let (mut blocks, mut text_size) = (Vec::new(), 0);
        while text_size.max(blocks.len()) < size
            && let State::Between(input) = &mut self.state
            && let Some(block_size) = bgzf::block_size(input.peek(bgzf::HEADER_BYTES)?)
        {
            let block = input.peek(block_size)?;
            if block.len() < block_size {
                return Err(Codec::Gzip.cut_short());
            }
            let block_text = bgzf::text_size(block)?;
            blocks.extend_from_slice(block);
            input.consume(block_size);
            text_size += block_text;
            (self.codec, self.bgzf_is_open) = (Codec::Gzip, block_text > 0);
        }
        Ok(blocks)
    }

    fn begin_stream(&mut self, mut input: Stream) -> io::Result<State> {
        if self.bgzf_is_open {
            return Err(Codec::Gzip.truncated("BGZF without its closing block"));
        }
        let head = input.peek(Codec::HEAD_BYTES)?;
        match (head.first(), Codec::of(head)) {
            (None, _) => Ok(State::Ended),
            (_, Some(codec)) => {
                (self.codec, self.decoded) = (codec, 0);
                codec.open(input).map(State::Decoding).map_err(|error| codec.explain(error))
            }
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

    fn report_window(&mut self, window: u64) {
        let now = [window, window.min(self.decoded)];
        self.gauges.window.update(|all| all - self.reported[0] + now[0]);
        self.gauges.window_filled.update(|all| all - self.reported[1] + now[1]);
        self.reported = now;
    }
}

impl Read for Decompressor {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            while self.at_bgzf_block()? {
                let mut text = Vec::new();
                bgzf::inflate(&self.take_bgzf_blocks(1)?, &mut text)?;
                self.block_text = text.into();
            }
            if !self.block_text.is_empty() {
                return self.block_text.read(out);
            }
            match mem::replace(&mut self.state, State::Ended) {
                State::Ended => return Ok(0),
                State::Between(input) => self.state = self.begin_stream(input)?,
                State::Decoding(mut decoder) => {
                    let count = decoder.read(out).map_err(|error| self.codec.explain(error))?;
                    self.decoded += count as u64;
                    if count > 0 {
                        self.report_window(decoder.window());
                        self.state = State::Decoding(decoder);
                        return Ok(count);
                    }
                    self.report_window(0);
                    self.state = State::Between(decoder.into_input());
                }
            }
        }
    }
}
