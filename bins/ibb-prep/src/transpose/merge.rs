//! Merges runs over consecutive word numbers into one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ibb_shared::error::Result;
use ibb_shared::formats::store::{EPOCH, Slab};

use super::shelf::{Run, RunReader, Shelf};

/// What merging holds for a run: a file buffer, a slab, and a segment for each length.
pub fn memory(run: &Run) -> usize {
    (80 << 10) + size_of::<Segment>() * run.lengths
}

/// Consecutive slots whose words come from one run.
struct Segment {
    run: usize,
    words: usize,
}

/// Hands out slabs of up to `capacity` words, which do not depend on how the words were divided.
pub fn merge(
    shelves: &[Shelf],
    runs: &[Run],
    capacity: usize,
    emit: impl FnMut(&Slab) -> Result<()>,
) -> Result<()> {
    let source =
        |run| Source { reader: RunReader::new(shelves, run), slab: Slab::default(), taken: 0 };
    let mut merger = Merger {
        sources: runs.iter().map(source).collect(),
        waiting: BinaryHeap::new(),
        slab: Slab::default(),
        capacity,
        emit,
    };
    (0..runs.len()).try_for_each(|run| merger.advance(run))?;
    let longest_word = runs.iter().map(|run| run.longest_word).max().unwrap_or(0);
    let mut started: Vec<Segment> = Vec::new();
    for epoch in (0..longest_word.div_ceil(EPOCH).max(1)).rev() {
        for segment in &started {
            merger.take(segment.run, segment.words)?;
        }
        while let Some(&(length, Reverse(run))) = merger.waiting.peek()
            && (length > epoch * EPOCH || epoch == 0)
        {
            merger.waiting.pop();
            if merger.slab.starting_length != Some(length) {
                merger.flush(Some(length))?;
            }
            let words = merger.sources[run].slab.letters.len();
            merger.take(run, words)?;
            match started.last_mut() {
                Some(last) if last.run == run => last.words += words,
                _ => started.push(Segment { run, words }),
            }
        }
        merger.flush(None)?;
    }
    Ok(())
}

struct Source<'a> {
    reader: RunReader<'a>,
    slab: Slab,
    taken: usize,
}

struct Merger<'a, Emit> {
    sources: Vec<Source<'a>>,
    /// The runs whose next words are starting ones: the longest first, then the lowest numbers.
    waiting: BinaryHeap<(u64, Reverse<usize>)>,
    slab: Slab,
    capacity: usize,
    emit: Emit,
}

impl<Emit: FnMut(&Slab) -> Result<()>> Merger<'_, Emit> {
    fn advance(&mut self, run: usize) -> Result<()> {
        let source = &mut self.sources[run];
        source.reader.read(&mut source.slab)?;
        source.taken = 0;
        self.waiting.extend(source.slab.starting_length.map(|length| (length, Reverse(run))));
        Ok(())
    }

    /// Moves a run's next words to the output.
    fn take(&mut self, run: usize, mut words: usize) -> Result<()> {
        while words > 0 {
            let (Source { slab, taken, .. }, out) = (&mut self.sources[run], &mut self.slab);
            let (first, filled) = (*taken, out.letters.len());
            let end = slab.letters.len().min(first + words.min(self.capacity - filled));
            let before = |place| slab.unknowns.partition_point(|&(at, _)| usize::from(at) < place);
            let moved = |&(at, plane): &(u16, u16)| (at - first as u16 + filled as u16, plane);
            out.unknowns.extend(slab.unknowns[before(first)..before(end)].iter().map(moved));
            out.letters.extend_from_slice(&slab.letters[first..end]);
            out.starts.extend_from_slice(slab.starts.get(first..end).unwrap_or_default());
            (words, *taken) = (words - (end - first), end);
            if end == slab.letters.len() {
                self.advance(run)?;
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
