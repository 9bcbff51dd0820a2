//! From records to sequences: applies `--ambiguous` to the pieces, and delivers batches.

use std::io::Write;
use std::mem;
use std::ops::Range;

use memchr::{memchr, memrchr};

use super::held::Held;
use super::piece::Piece;
use super::{Batch, Hole, ReadCounts, ReadOptions};
use crate::dna::symbols::Symbols;
use crate::error::Result;
use crate::process::scratch::Scratch;
use crate::settings::Ambiguous;

/// A batch that has come to this many letters, or bytes of headers, is delivered.
const FULL: usize = 1 << 18;

/// The record that the next letters belong to.
#[derive(Default)]
struct Record {
    /// False before the first record of a file.
    has_begun: bool,
    length: u64,
    /// Where its latest run of ambiguous letters ended; 0 while it has had none.
    part_start: u64,
    /// Whether `split` has made a sequence of some part.
    has_parts: bool,
}

pub struct Batcher<'a, Consume> {
    pub tally: ReadCounts,
    options: ReadOptions,
    scratch: &'a Scratch,
    consume: Consume,
    batch: Batch,
    /// The letters of the current piece, and those of them that the batch is still to get.
    letters: Symbols,
    kept: Range<usize>,
    /// The first `N` in `letters` that is still to be dealt with.
    next_unknown: usize,
    record: Record,
    header: Vec<u8>,
    held: Option<Held>,
    /// A hole that reaches the end of the letters so far, and so may grow.
    open_hole: Option<Hole>,
}

impl<'a, Consume: FnMut(&Batch) -> Result<()>> Batcher<'a, Consume> {
    pub fn new(options: ReadOptions, scratch: &'a Scratch, consume: Consume) -> Self {
        Self {
            tally: ReadCounts { policy: options.ambiguous, ..ReadCounts::default() },
            options,
            scratch,
            consume,
            batch: Batch::default(),
            letters: Symbols::default(),
            kept: 0..0,
            next_unknown: 0,
            record: Record::default(),
            header: Vec::new(),
            held: None,
            open_hole: None,
        }
    }

    pub fn take(&mut self, piece: Piece) -> Result<()> {
        self.tally.letters.add(piece.counts);
        self.tally.position_numbers += piece.position_numbers;
        self.join_holes(&piece);
        self.letters = piece.letters.into_symbols();
        self.next_unknown = match self.options.ambiguous {
            Ambiguous::Keep => usize::MAX,
            _ => find(&self.letters, 0..usize::MAX, true),
        };
        let is_plain = self.next_unknown == usize::MAX;
        let (mut at, mut starts, mut headers) = (0, &piece.starts[..], &piece.headers[..]);
        while let [start, later @ ..] = starts {
            self.extend_record(at..*start as usize, true)?;
            self.end_record()?;
            let passed = if is_plain { self.pass_records(starts, &mut headers) } else { 0 };
            self.tally.records += 1;
            self.record.has_begun = true;
            let header;
            (header, headers) = headers.split_at(memchr(b'\n', headers).map_or(0, |at| at + 1));
            header.clone_into(&mut self.header);
            (at, starts) = (starts[passed] as usize, &later[passed..]);
        }
        self.extend_record(at..self.letters.len(), false)?;
        if self.batch.letters.is_empty() && self.kept.len() == self.letters.len() {
            (self.batch.letters, self.kept) = (mem::take(&mut self.letters), 0..0);
        }
        self.deliver()
    }

    pub fn end_file(&mut self) -> Result<()> {
        (self.letters, self.next_unknown) = (Symbols::default(), usize::MAX);
        self.extend_record(0..0, true)?;
        self.end_record()?;
        self.batch.holes.extend(self.open_hole.take());
        self.deliver()?;
        self.tally.file_ends.push(self.tally.sequences);
        Ok(())
    }

    /// Takes all records but the last, which has not ended, as they are. Returns their number.
    fn pass_records(&mut self, starts: &[u32], headers: &mut &[u8]) -> usize {
        let (first, ends) = (starts[0], &starts[1..]);
        self.keep(first as usize..first as usize);
        let offset = (self.batch.letters.len() + self.kept.len()) as u32;
        self.batch.ends.extend(ends.iter().map(|end| end - first + offset));
        self.kept.end = starts[ends.len()] as usize;
        self.tally.records += ends.len() as u64;
        self.tally.empty_records += starts.iter().zip(ends).filter(|(a, b)| a == b).count() as u64;
        let last_line = memrchr(b'\n', &headers[..headers.len().saturating_sub(1)]);
        let passed;
        (passed, *headers) = headers.split_at(last_line.map_or(0, |at| at + 1));
        self.batch.headers.extend_from_slice(passed);
        ends.len()
    }

    #[inline]
    fn extend_record(&mut self, mut range: Range<usize>, is_last: bool) -> Result<()> {
        while self.next_unknown < range.end {
            let run = self.next_unknown..find(&self.letters, self.next_unknown..range.end, false);
            if self.options.ambiguous != Ambiguous::Skip {
                self.keep(range.start..run.start);
            }
            self.record.length += (run.start - range.start) as u64;
            if self.options.ambiguous == Ambiguous::Split {
                self.end_part()?;
            }
            self.record.length += run.len() as u64;
            self.record.part_start = self.record.length;
            self.next_unknown = find(&self.letters, run.end..usize::MAX, true);
            range.start = run.end;
        }
        self.record.length += range.len() as u64;
        if self.options.ambiguous == Ambiguous::Skip {
            return self.keep_unless_skipped(range, is_last);
        }
        self.keep(range);
        Ok(())
    }

    fn keep_unless_skipped(&mut self, range: Range<usize>, is_last: bool) -> Result<()> {
        if self.record.part_start > 0 {
            self.held = None;
        } else if is_last {
            if let Some(held) = self.held.take() {
                held.release(|planes, length| {
                    self.batch.letters.extend_from_planes(planes, 0..length);
                    if self.batch.letters.len() < FULL { Ok(()) } else { self.deliver() }
                })?;
            }
            self.keep(range);
        } else if !range.is_empty() {
            self.held.get_or_insert_with(|| Held::new(self.scratch)).push(&self.letters, range)?;
        }
        Ok(())
    }

    /// Neighbouring stretches are copied as one, and a whole piece not at all.
    #[inline]
    fn keep(&mut self, range: Range<usize>) {
        if range.start != self.kept.end {
            self.copy_kept();
            self.kept.start = range.start;
        }
        self.kept.end = range.end;
    }

    fn copy_kept(&mut self) {
        if !self.kept.is_empty() {
            self.batch.letters.extend_from(&self.letters, self.kept.clone());
        }
        self.kept = 0..0;
    }

    #[inline]
    fn end_record(&mut self) -> Result<()> {
        match self.options.ambiguous {
            _ if !self.record.has_begun => {}
            Ambiguous::Skip | Ambiguous::Split if self.record.part_start > 0 => {
                if self.options.ambiguous == Ambiguous::Split {
                    self.end_part()?;
                }
                self.tally.skipped_records += u64::from(!self.record.has_parts);
            }
            _ => {
                self.tally.empty_records += u64::from(self.record.length == 0);
                self.end_sequence();
                if self.options.keep_headers {
                    self.batch.headers.extend_from_slice(&self.header);
                }
            }
        }
        self.record = Record::default();
        Ok(())
    }

    /// Ends a part of a record that is split, and names it like a region for samtools.
    fn end_part(&mut self) -> Result<()> {
        let Record { part_start, length, .. } = self.record;
        if length == part_start {
            return Ok(());
        }
        self.end_sequence();
        self.record.has_parts = true;
        if self.options.keep_headers {
            let name = self.header.split(u8::is_ascii_whitespace).next().unwrap_or_default();
            self.batch.headers.extend_from_slice(name);
            writeln!(self.batch.headers, ":{}-{length}", part_start + 1)?;
        }
        if self.batch.headers.len() < FULL { Ok(()) } else { self.deliver() }
    }

    #[inline]
    fn end_sequence(&mut self) {
        self.batch.ends.push((self.batch.letters.len() + self.kept.len()) as u32);
    }

    /// There are holes only if all letters are kept, so the tally tells where the piece begins.
    fn join_holes(&mut self, piece: &Piece) {
        let mut holes =
            piece.holes.iter().map(|&hole| Hole { start: self.tally.bases + hole.start, ..hole });
        if let Some(mut open) = self.open_hole.take() {
            if piece.starts.first() != Some(&0)
                && holes.clone().next().is_some_and(|first| open.absorb(first))
            {
                holes.next();
            }
            self.batch.holes.push(open);
        }
        self.batch.holes.extend(holes);
        let length = piece.letters.len();
        if piece.starts.last() != Some(&(length as u32)) {
            let end = self.tally.bases + length as u64;
            self.open_hole = self.batch.holes.pop_if(|last| last.start + last.length == end);
        }
    }

    fn deliver(&mut self) -> Result<()> {
        self.copy_kept();
        let batch = &mut self.batch;
        if !batch.letters.is_empty() || !batch.ends.is_empty() {
            (self.consume)(batch)?;
        }
        self.tally.sequences += batch.ends.len() as u64;
        self.tally.bases += batch.letters.len() as u64;
        batch.letters.clear();
        batch.ends.clear();
        batch.headers.clear();
        batch.holes.clear();
        Ok(())
    }
}

/// The first letter in `range` that is `N`, or that is not; the range's end if there is none.
fn find(letters: &Symbols, range: Range<usize>, unknown: bool) -> usize {
    let special = letters.planes()[2];
    let flip = if unknown { 0 } else { u64::MAX };
    let mut wanted = u64::MAX << (range.start % 64);
    for index in range.start / 64..=special.len().min(range.end / 64) {
        let found = (special.get(index).copied().unwrap_or(0) ^ flip) & wanted;
        if found != 0 {
            return range.end.min(64 * index + found.trailing_zeros() as usize);
        }
        wanted = u64::MAX;
    }
    range.end
}
