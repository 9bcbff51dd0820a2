//! The job of one thread in the parallel inflation of gzip: a segment of the compressed bytes.

use std::io::{self, Read};
use std::sync::Arc;

use crate::text::codec::Codec;
use crate::text::deflate::{Inflater, Stop, find_dynamic_block};
use crate::text::gzip::{Dialect, Header, TRAILER_BYTES, Trailer};
use crate::text::stream::Stream;
use crate::text::unresolved::{OutputPool, Unresolved};
use ibb_runtime::compiled;

/// A segment repeats this much of the next, so that whatever begins in it can be read from it.
const OVERLAP: usize = 1024;
/// The decoder reads whole words.
const PADDING: usize = 8;

/// Positions count bits from the start of the first segment.
pub struct Segment {
    pub start: u64,
    pub length: usize,
    /// Its own bytes, the overlap unless the input ends before that, and the padding.
    pub bytes: Vec<u8>,
}

impl Segment {
    /// The next `length` bytes, or all that are left, for which `bytes` is reused.
    pub fn read(
        input: &mut Stream,
        start: u64,
        length: usize,
        mut bytes: Vec<u8>,
    ) -> io::Result<Self> {
        bytes.resize(length, 0);
        let mut filled = 0;
        while let count @ 1.. = input.read(&mut bytes[filled..])? {
            filled += count;
        }
        bytes.truncate(filled);
        bytes.reserve_exact(OVERLAP + PADDING);
        bytes.extend_from_slice(input.peek(OVERLAP)?);
        bytes.extend([0; PADDING]);
        Ok(Self { start, length: filled, bytes })
    }

    pub fn end(&self) -> u64 {
        self.start + 8 * self.length as u64
    }

    fn input(&self) -> &[u8] {
        &self.bytes[..self.bytes.len() - PADDING]
    }
}

/// How far decoding has come.
pub struct Cursor {
    pub position: u64,
    inflater: Inflater,
}

impl Cursor {
    pub fn at_block(position: u64) -> Self {
        Self { position, inflater: Inflater::new() }
    }
}

pub struct Decoded {
    pub text: Unresolved,
    pub cursor: Cursor,
    /// `StreamEnd` if a member has ended and no ordinary one follows.
    pub stop: Stop,
}

/// Where the first block of the first segment seems to begin, and what it decodes to from there
/// up to the first dynamic block of the second.
pub fn guess(segments: &[Arc<Segment>], pool: &OutputPool) -> Option<(u64, io::Result<Decoded>)> {
    let first = segments.first()?;
    let found = compiled!(|| find_dynamic_block(&first.bytes, first.length));
    let start = first.start + found? as u64;
    Some((start, decode(segments, Cursor::at_block(start), first.end(), pool)))
}

/// Decodes up to the first dynamic block that begins at `stop_from` or later, unless the segments
/// or the room for text end before that.
pub fn decode(
    segments: &[Arc<Segment>],
    mut cursor: Cursor,
    stop_from: u64,
    pool: &OutputPool,
) -> io::Result<Decoded> {
    let (mut output, mut member_ends, mut stop) = (pool.take(), Vec::new(), Stop::InputUsed);
    for segment in segments {
        let (input, stop_from) = (segment.input(), stop_from.saturating_sub(segment.start));
        while stop == Stop::InputUsed && cursor.position < segment.end() {
            let mut position = (cursor.position - segment.start) as usize;
            let stop_from = usize::try_from(stop_from).unwrap_or(usize::MAX);
            stop = cursor.inflater.run(
                &segment.bytes,
                segment.length,
                &mut position,
                stop_from,
                &mut output,
            );
            let rest = input.get(position.div_ceil(8)..).unwrap_or_default();
            // Wherever the decoder is, at least a trailer has to follow.
            let Some((trailer, rest)) = rest.split_first_chunk::<TRAILER_BYTES>() else {
                return Err(Codec::Gzip.cut_short());
            };
            if stop == Stop::Invalid {
                return Err(Codec::Gzip.damaged("an invalid block"));
            } else if stop == Stop::StreamEnd {
                member_ends.push((output.symbols().len(), Trailer::parse(trailer)));
                position = 8 * (input.len() - rest.len());
                if let Some(Header { length, dialect: Dialect::Plain }) = Header::parse(rest) {
                    (position, stop) = (position + 8 * length, Stop::InputUsed);
                }
            }
            cursor.position = segment.start + position as u64;
        }
    }
    Ok(Decoded { text: Unresolved::new(output, member_ends, pool), cursor, stop })
}
