//! Ordinary gzip on all threads, from a file or a pipe.
//!
//! The compressed bytes are cut into segments. For each, a worker guesses where its first block
//! begins and decodes from there without the window (see `deflate`). This thread goes through the
//! results in order. It takes a guess only if the text before it ended at that very bit, and
//! decodes any other stretch itself. Of each result it resolves just the last 32 KiB, the window
//! of the next; the workers resolve the rest and take its checksum.
//!
//! The crate rapidgzip-core has the same method, but reads a pipe on one thread, takes no memory
//! limit, and passes all text through the one thread that reads from it.

mod segment;

use std::collections::VecDeque;
use std::io;
use std::mem;
use std::sync::Arc;

use super::chunk::Chunk;
use super::codec::Codec;
use super::deflate::Stop;
use super::inflation::Inflation;
use super::stream::Stream;
use super::unresolved::{OutputPool, Part, Window};
use crate::workers::{Pending, Workers};
use segment::{Cursor, Decoded, Segment};

/// The job that was given out for the segment from `start` to `end`.
struct Guess {
    start: u64,
    end: u64,
    result: Pending<Option<(u64, io::Result<Decoded>)>>,
}

/// Reads gzip members for as long as one follows directly on another.
pub struct ParallelGzip {
    input: Stream,
    workers: Workers,
    limits: Inflation,
    pool: OutputPool,
    /// From the one that the cursor is in, to the last that was read.
    segments: VecDeque<Arc<Segment>>,
    spare_bytes: Vec<u8>,
    /// The bits of all segments so far, and whether the input has more.
    bits_read: u64,
    has_more: bool,
    guesses: VecDeque<Guess>,
    cursor: Cursor,
    stop: Stop,
    window: Arc<Window>,
    /// The text that is being handed out.
    rest: Option<Part>,
    /// The compressed bytes that a byte of text has taken of late.
    ratio: f64,
    pub text_bytes: u64,
}

impl ParallelGzip {
    /// `input` is just after a member's header.
    pub fn new(input: Stream, workers: Workers, limits: Inflation) -> Self {
        Self {
            input,
            workers,
            limits,
            pool: OutputPool::new(limits.segment_text),
            segments: VecDeque::new(),
            spare_bytes: Vec::new(),
            bits_read: 0,
            has_more: true,
            guesses: VecDeque::new(),
            cursor: Cursor::at_block(0),
            stop: Stop::InputUsed,
            window: Arc::new(Window::empty()),
            rest: None,
            ratio: 0.15,
            text_bytes: 0,
        }
    }

    pub fn next_chunk(&mut self, size: usize) -> io::Result<Option<Chunk>> {
        let mut part = match self.rest.take() {
            Some(rest) => rest,
            None if self.stop == Stop::StreamEnd => return Ok(None),
            None => self.next_text()?,
        };
        if part.range.len() > size {
            let (text, window) = (Arc::clone(&part.text), Arc::clone(&part.window));
            let middle = part.range.start + part.range.len() / part.range.len().div_ceil(size);
            self.rest = Some(Part { text, window, range: middle..part.range.end });
            part.range.end = middle;
        }
        Ok(Some(Chunk::Unresolved(part)))
    }

    /// The input from the end of the last member on.
    pub fn into_input(mut self) -> Stream {
        let mut unused = Vec::new();
        for segment in &self.segments {
            let used = self.cursor.position.saturating_sub(segment.start) as usize / 8;
            unused.extend_from_slice(segment.bytes.get(used..segment.length).unwrap_or_default());
        }
        self.input.put_back(unused);
        self.input
    }

    fn next_text(&mut self) -> io::Result<Part> {
        let position = self.cursor.position;
        self.give_out_segments()?;
        if position >= self.bits_read {
            return Err(Codec::Gzip.cut_short());
        }
        let mut guessed = None;
        if self.stop == Stop::DynamicBlock
            && let Some(guess) = self.guesses.pop_front_if(|guess| guess.start <= position)
        {
            guessed = guess.result.wait().map_err(io::Error::other)?;
        }
        let Decoded { text, cursor, stop } = match guessed {
            Some((start, decoded)) if start == position => decoded?,
            _ => {
                let stop_from = self.guesses.front().map_or(u64::MAX, |guess| guess.start);
                let cursor = mem::replace(&mut self.cursor, Cursor::at_block(0));
                segment::decode(self.segments.make_contiguous(), cursor, stop_from, &self.pool)?
            }
        };
        (self.cursor, self.stop) = (cursor, stop);
        if stop == Stop::StreamEnd {
            // A trailer can end in the overlap of the last segment that was read.
            self.read_segments(|this| this.bits_read < this.cursor.position)?;
        }
        let length = text.symbols().len();
        let ratio = (self.cursor.position - position) as f64 / 8.0 / length.max(1) as f64;
        self.ratio += (ratio.min(1.0) - self.ratio) / 4.0;
        self.text_bytes += length as u64;
        let next_window = Arc::new(self.window.after(&text));
        let window = mem::replace(&mut self.window, next_window);
        Ok(Part { text: Arc::new(text), window, range: 0..length })
    }

    /// Forgets what lies behind the cursor, and keeps the workers supplied with what lies ahead.
    fn give_out_segments(&mut self) -> io::Result<()> {
        let position = self.cursor.position;
        self.read_segments(|this| this.bits_read <= position)?;
        while self.guesses.pop_front_if(|guess| guess.end <= position).is_some() {}
        while let Some(used) = self.segments.pop_front_if(|segment| segment.end() <= position) {
            self.spare_bytes = Arc::into_inner(used).map(|used| used.bytes).unwrap_or_default();
        }
        self.read_segments(|this| this.guesses.len() < this.limits.segments)
    }

    fn read_segments(&mut self, wants_more: impl Fn(&Self) -> bool) -> io::Result<()> {
        while self.has_more && wants_more(self) {
            // A job's text is longer or shorter than its segment's by up to a block.
            let most = self.limits.segment_text;
            let length = ((0.6 * self.ratio * most as f64) as usize).clamp(most / 64 + 1, most / 2);
            let bytes = mem::take(&mut self.spare_bytes);
            let segment = Arc::new(Segment::read(&mut self.input, self.bits_read, length, bytes)?);
            (self.bits_read, self.has_more) = (segment.end(), segment.length > 0);
            if let Some(before) = self.segments.back().filter(|before| before.start > 0) {
                let (pair, pool) = ([Arc::clone(before), Arc::clone(&segment)], self.pool.clone());
                let result = self.workers.submit(move || segment::guess(&pair, &pool));
                self.guesses.push_back(Guess { start: before.start, end: before.end(), result });
            }
            self.segments.push_back(segment);
        }
        Ok(())
    }
}
