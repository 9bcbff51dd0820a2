//! Merges parts into one store.
//!
//! In each epoch, the words that have started come in the same order as in the epoch before, so that
//! order is kept as a list of segments. A heap then adds the words that start, longest first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ibb_shared::error::Result;
use ibb_shared::formats::store::{EPOCH, Slab, Start};

use super::parts::{Part, PartReader};

/// What merging holds for a part: a file buffer, a slab, and a segment for each length.
pub fn memory(part: &Part) -> usize {
    let buffers = if part.is_resident() { 16 << 10 } else { 80 << 10 };
    buffers + size_of::<Segment>() * part.lengths
}

/// Consecutive slots whose words come from one part.
struct Segment {
    part: usize,
    words: usize,
}

/// Hands out slabs of up to `capacity` words, which do not depend on how the words were divided.
pub fn merge(
    parts: &[Part],
    readers: Vec<PartReader<'_>>,
    capacity: usize,
    emit: impl FnMut(&Slab) -> Result<()>,
) -> Result<()> {
    let mut words = 0;
    let source = |(part, reader): (&Part, _)| {
        words += part.words;
        Source { reader, first_number: words - part.words, slab: Slab::default(), taken: 0 }
    };
    let mut merger = Merger {
        sources: parts.iter().zip(readers).map(source).collect(),
        waiting: BinaryHeap::new(),
        slab: Slab::default(),
        capacity,
        emit,
    };
    (0..parts.len()).try_for_each(|part| merger.advance(part))?;
    let longest_word = parts.iter().map(|part| part.longest_word).max().unwrap_or(0);
    let mut started: Vec<Segment> = Vec::new();
    for epoch in (0..longest_word.div_ceil(EPOCH).max(1)).rev() {
        for segment in &started {
            merger.take(segment.part, segment.words)?;
        }
        while let Some(&(length, Reverse(part))) = merger.waiting.peek()
            && (length > epoch * EPOCH || epoch == 0)
        {
            merger.waiting.pop();
            if merger.slab.starting_length != Some(length) {
                merger.flush(Some(length))?;
            }
            let words = merger.sources[part].slab.letters.len();
            merger.take(part, words)?;
            match started.last_mut() {
                Some(last) if last.part == part => last.words += words,
                _ => started.push(Segment { part, words }),
            }
        }
        merger.flush(None)?;
    }
    Ok(())
}

struct Source<'a> {
    reader: PartReader<'a>,
    first_number: u64,
    slab: Slab,
    taken: usize,
}

struct Merger<'a, Emit> {
    sources: Vec<Source<'a>>,
    /// The parts whose next words are starting ones: the longest first, then the lowest numbers.
    waiting: BinaryHeap<(u64, Reverse<usize>)>,
    slab: Slab,
    capacity: usize,
    emit: Emit,
}

impl<Emit: FnMut(&Slab) -> Result<()>> Merger<'_, Emit> {
    fn advance(&mut self, part: usize) -> Result<()> {
        let source = &mut self.sources[part];
        source.reader.read(&mut source.slab)?;
        source.taken = 0;
        self.waiting.extend(source.slab.starting_length.map(|length| (length, Reverse(part))));
        Ok(())
    }

    /// Moves a part's next words to the output.
    fn take(&mut self, part: usize, mut words: usize) -> Result<()> {
        while words > 0 {
            let (Source { slab, taken, first_number, .. }, out) =
                (&mut self.sources[part], &mut self.slab);
            let (first, filled) = (*taken, out.letters.len());
            let end = slab.letters.len().min(first + words.min(self.capacity - filled));
            let before = |place| slab.unknowns.partition_point(|&(at, _)| usize::from(at) < place);
            let moved = |&(at, plane): &(u16, u16)| (at - first as u16 + filled as u16, plane);
            out.unknowns.extend(slab.unknowns[before(first)..before(end)].iter().map(moved));
            out.letters.extend_from_slice(&slab.letters[first..end]);
            let renumbered =
                |start: &Start| Start { number: start.number + *first_number, ..*start };
            out.starts
                .extend(slab.starts.get(first..end).unwrap_or_default().iter().map(renumbered));
            (words, *taken) = (words - (end - first), end);
            if end == slab.letters.len() {
                self.advance(part)?;
            }
            if self.slab.letters.len() == self.capacity {
                self.flush(self.slab.starting_length)?;
            }
        }
        Ok(())
    }

    /// Closes the output slab, and opens one for words of this starting length.
    fn flush(&mut self, starting_length: Option<u64>) -> Result<()> {
        if !self.slab.letters.is_empty() {
            (self.emit)(&self.slab)?;
        }
        self.slab.reset(starting_length);
        Ok(())
    }
}
