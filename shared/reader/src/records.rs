//! Makes batches of the parsed portions, on the caller's thread.
//!
//! A record of a file is not always one sequence: `--ambiguous` may drop its `N`s, split it at
//! them, or skip it. Where nothing is to be changed, a portion's letters are handed on without a copy.

mod undecided;

use std::io::Write;
use std::mem;
use std::ops::Range;

use memchr::{memchr, memrchr};

use super::batch::{Batch, Hole, Span};
use super::counts::{FileReport, ReadCounts};
use super::parse::Portion;
use super::rules::{HeaderText, ReadOptions};

use ibb_dna::settings::Ambiguous;
use ibb_dna::symbols::Symbols;
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use undecided::Undecided;

/// A batch that has come to this many letters, or bytes of headers, is delivered.
const FULL: usize = 1 << 18;

/// The record that the next letters belong to.
#[derive(Default)]
struct Record {
    /// False before the first record of a file.
    has_begun: bool,
    length: u64,
    /// Where its latest run of `N` ended; 0 while it has had none.
    part_start: u64,
    /// Whether `split` has made a sequence of some part.
    has_parts: bool,
}

pub struct Batcher<'a, Consume> {
    pub counts: ReadCounts,
    options: ReadOptions,
    scratch: &'a Scratch,
    consume: Consume,
    batch: Batch,
    /// The letters of the current portion, and those of them that the batch is still to get.
    letters: Symbols,
    kept: Range<usize>,
    /// The first `N` in `letters` that is still to be dealt with.
    next_n: usize,
    record: Record,
    header: Vec<u8>,
    undecided: Option<Undecided>,
    /// The spans that reach the end of the letters so far, and so may grow.
    open_hole: Option<Hole>,
    open_mask: Option<Range<u64>>,
}

impl<'a, Consume: FnMut(&Batch) -> Result<()>> Batcher<'a, Consume> {
    pub fn new(options: ReadOptions, scratch: &'a Scratch, consume: Consume) -> Self {
        Self {
            counts: ReadCounts {
                policy: options.ambiguous,
                unknowns: options.rules.unknowns,
                ..ReadCounts::default()
            },
            options,
            scratch,
            consume,
            batch: Batch::default(),
            letters: Symbols::default(),
            kept: 0..0,
            next_n: 0,
            record: Record::default(),
            header: Vec::new(),
            undecided: None,
            open_hole: None,
            open_mask: None,
        }
    }

    pub fn take(&mut self, portion: Portion) -> Result<()> {
        self.counts.letters.add(portion.counts);
        // Spans are listed only if all letters are kept, so the counts tell where the portion begins.
        let offset = self.counts.bases;
        join_spans(&mut self.batch.holes, &mut self.open_hole, &portion.holes, &portion, offset);
        join_spans(&mut self.batch.masks, &mut self.open_mask, &portion.masks, &portion, offset);
        self.letters = portion.letters.into_symbols();
        self.next_n = match self.options.ambiguous {
            Ambiguous::Keep => usize::MAX,
            _ => find(&self.letters, 0..usize::MAX, true),
        };
        let is_plain = self.next_n == usize::MAX;
        let (mut at, mut starts, mut headers) = (0, &portion.starts[..], &portion.headers[..]);
        while let [start, later @ ..] = starts {
            self.extend_record(at..*start as usize, true)?;
            self.end_record()?;
            let passed = if is_plain { self.pass_records(starts, &mut headers) } else { 0 };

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

    pub fn end_file(&mut self, report: &FileReport) -> Result<()> {
        (self.letters, self.next_n) = (Symbols::default(), usize::MAX);
        self.extend_record(0..0, true)?;
        self.end_record()?;
        self.batch.holes.extend(self.open_hole.take());
        self.batch.masks.extend(self.open_mask.take());
        self.deliver()?;
        self.counts.add_file(report);
        Ok(())
    }

    /// Takes all records but the last, which has not ended, as they are. Returns their number.
    fn pass_records(&mut self, starts: &[u32], headers: &mut &[u8]) -> usize {
        let (first, ends) = (starts[0], &starts[1..]);
        self.keep(first as usize..first as usize);
        let offset = (self.batch.letters.len() + self.kept.len()) as u32;
        self.batch.ends.extend(ends.iter().map(|end| end - first + offset));
        self.kept.end = starts[ends.len()] as usize;

        self.counts.empty_records += starts.iter().zip(ends).filter(|(a, b)| a == b).count() as u64;
        let last_line = memrchr(b'\n', &headers[..headers.len().saturating_sub(1)]);
        let passed;
        (passed, *headers) = headers.split_at(last_line.map_or(0, |at| at + 1));
        self.batch.headers.extend_from_slice(passed);
        ends.len()
    }

    #[inline]
    fn extend_record(&mut self, mut range: Range<usize>, is_last: bool) -> Result<()> {
        while self.next_n < range.end {
            let run = self.next_n..find(&self.letters, self.next_n..range.end, false);
            if self.options.ambiguous != Ambiguous::Skip {
                self.keep(range.start..run.start);
            }
            self.record.length += (run.start - range.start) as u64;
            if self.options.ambiguous == Ambiguous::Split {
                self.end_part()?;
            }
            self.record.length += run.len() as u64;
            self.record.part_start = self.record.length;
            self.next_n = find(&self.letters, run.end..usize::MAX, true);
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
            self.undecided = None;
        } else if is_last {
            if let Some(undecided) = self.undecided.take() {
                undecided.release(|planes, length| {
                    self.batch.letters.extend_from_planes(planes, 0..length);
                    if self.batch.letters.len() < FULL { Ok(()) } else { self.deliver() }
                })?;
            }
            self.keep(range);
        } else if !range.is_empty() {
            self.undecided
                .get_or_insert_with(|| Undecided::new(self.scratch))
                .push(&self.letters, range)?;
        }
        Ok(())
    }

    /// Neighbouring stretches are copied as one, and a whole portion not at all.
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
                self.counts.skipped_records += u64::from(!self.record.has_parts);
            }
            _ => {
                self.counts.empty_records += u64::from(self.record.length == 0);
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
            self.batch.headers.extend_from_slice(HeaderText::Name.of(&self.header));
            writeln!(self.batch.headers, ":{}-{length}", part_start + 1)?;
        }
        if self.batch.headers.len() < FULL { Ok(()) } else { self.deliver() }
    }

    #[inline]
    fn end_sequence(&mut self) {
        self.batch.ends.push((self.batch.letters.len() + self.kept.len()) as u32);
    }

    fn deliver(&mut self) -> Result<()> {
        self.copy_kept();
        let batch = &mut self.batch;
        if !batch.letters.is_empty() || !batch.ends.is_empty() {
            (self.consume)(batch)?;
        }
        self.counts.sequences += batch.ends.len() as u64;
        self.counts.bases += batch.letters.len() as u64;
        batch.letters.clear();
        batch.ends.clear();
        batch.headers.clear();
        batch.holes.clear();
        batch.masks.clear();
        Ok(())
    }
}

/// Adds the `spans` of a portion that begins at `offset` to those that are `whole`. The one that
/// reaches the portion's end stays `open`.
fn join_spans<S: Span>(
    whole: &mut Vec<S>,
    open: &mut Option<S>,
    spans: &[S],
    portion: &Portion,
    offset: u64,
) {
    let mut spans = spans.iter().map(|span| span.moved_by(offset)).peekable();
    if let Some(mut open) = open.take() {
        spans.next_if(|first| portion.starts.first() != Some(&0) && open.absorb(first));
        whole.push(open);
    }
    whole.extend(spans);
    let length = portion.letters.len();
    if portion.starts.last() != Some(&(length as u32)) {
        *open = whole.pop_if(|last| last.end() == offset + length as u64);
    }
}

/// The first letter in `range` that is `N`, or that is not; the range's end if there is none.
fn find(letters: &Symbols, range: Range<usize>, is_n: bool) -> usize {
    let special = letters.planes()[2];
    let flip = if is_n { 0 } else { u64::MAX };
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
