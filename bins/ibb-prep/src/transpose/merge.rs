//! Merges parts into one store.
//!
//! In each epoch, the words that have started come in the same order as in the epoch before, so that
//! order is kept as a list of segments. A heap then adds the words that start, longest first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ibb_formats::store::EPOCH;
use ibb_runtime::error::Result;

use super::excerpts::Excerpts;
use super::parts::{Part, PartReader};

/// What merging holds for a part: a file buffer, a slab, and a segment for each length.
pub fn memory(part: &Part) -> usize {
    let buffers = if part.is_resident() { 1 << 10 } else { 80 << 10 };
    buffers + size_of::<Segment>() * part.lengths
}

/// Consecutive slots whose words come from one part.
struct Segment {
    part: usize,
    words: usize,
}

/// Adds slabs of up to `capacity` words to `out`, which do not depend on how the words were divided.
/// After each, `ended` gets `out` and the number of words.
pub fn merge<Out: AsMut<Excerpts>>(
    parts: &[Part],
    mut readers: Vec<PartReader<'_>>,
    capacity: usize,
    out: &mut Out,
    ended: impl FnMut(&mut Out, usize) -> Result<()>,
) -> Result<()> {
    parts.iter().zip(&mut readers).fold(0, |first_number, (part, reader)| {
        reader.first_number = first_number;
        first_number + part.words
    });
    let mut merger = PartMerger {
        readers,
        waiting: BinaryHeap::new(),
        starting_length: None,
        words: 0,
        capacity,
        out,
        ended,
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
            if merger.starting_length != Some(length) {
                merger.flush(Some(length))?;
            }
            let words = merger.readers[part].slab.words();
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

struct PartMerger<'a, Out, Ended> {
    readers: Vec<PartReader<'a>>,
    /// The parts whose next words are starting ones: the longest first, then the lowest numbers.
    waiting: BinaryHeap<(u64, Reverse<usize>)>,
    /// Of the slab that is being filled.
    starting_length: Option<u64>,
    words: usize,
    capacity: usize,
    out: &'a mut Out,
    ended: Ended,
}

impl<Out: AsMut<Excerpts>, Ended: FnMut(&mut Out, usize) -> Result<()>> PartMerger<'_, Out, Ended> {
    fn advance(&mut self, part: usize) -> Result<()> {
        let reader = &mut self.readers[part];
        reader.next_slab()?;
        self.waiting.extend(reader.slab.starting_length.map(|length| (length, Reverse(part))));
        Ok(())
    }

    /// Moves a part's next words to the output.
    fn take(&mut self, part: usize, mut words: usize) -> Result<()> {
        while words > 0 {
            let reader = &mut self.readers[part];
            let count = words.min(reader.slab.words()).min(self.capacity - self.words);
            reader.take(count, self.out.as_mut());
            (words, self.words) = (words - count, self.words + count);
            if reader.slab.words() == 0 {
                self.advance(part)?;
            }
            if self.words == self.capacity {
                self.flush(self.starting_length)?;
            }
        }
        Ok(())
    }

    /// Closes the output slab, and opens one for words of this starting length.
    fn flush(&mut self, starting_length: Option<u64>) -> Result<()> {
        if self.words > 0 {
            self.out.as_mut().end_slab(self.starting_length);
            (self.ended)(self.out, self.words)?;
        }
        (self.starting_length, self.words) = (starting_length, 0);
        Ok(())
    }
}
