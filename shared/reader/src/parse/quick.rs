//! The quick parser, which reads the tidy middle of a chunk on any thread.
//!
//! A chunk begins anywhere, so this is a guess at what the text is. It counts only if the
//! tolerant parser, on reaching that place, is where the guess assumed.
//!
//! needletail parses the records of FASTQ. A chunk of FASTA often lies within one record, and
//! packing its letters also finds where they end, so that is parsed in place.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2, memchr2_iter, memmem, memrchr};
use needletail::parser::{FastqReader, FastxReader};

use super::growing_planes::GrowingPlanes;
use super::pack::Packer;
use super::portion::Portion;
use crate::rules::HeaderText;

/// A FASTA line that goes on for this long is taken for a sequence, and entered in its middle.
const LONG_LINE: usize = 1024;
/// For short records, needletail's buffer can stay in the fastest cache.
const SMALL_BUFFER: usize = 16 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TextFormat {
    Fasta,
    Fastq,
    /// One sequence a line.
    Headerless,
}

/// The part of a chunk that was parsed.
pub struct Body {
    pub format: TextFormat,
    /// For FASTA, anything from the inside of one sequence to the inside of the same or a later
    /// one. Otherwise whole records.
    pub range: Range<usize>,
    pub line_feeds: u64,
    /// Where in the chunk the header of the last record is, if one begins here.
    pub last_header: Option<Range<usize>>,
    pub portion: Portion,
}

/// `None` if the chunk holds anything untidy, or too little to go by.
pub fn parse(chunk: &[u8], format: TextFormat, packer: &Packer) -> Option<Body> {
    let chunk = &chunk[..chunk.len() - usize::from(packer.may_lose(*chunk.last()?))];
    let (range, room) = match format {
        TextFormat::Fasta => (fasta_range(chunk)?, chunk.len()),
        TextFormat::Fastq => (fastq_start(chunk)?..memrchr(b'\n', chunk)? + 1, chunk.len() / 2),
        // Their names are the numbers of their lines, which are not known here.
        TextFormat::Headerless if packer.kept_header.is_some() => return None,
        TextFormat::Headerless => (memchr(b'\n', chunk)? + 1..chunk.len(), chunk.len()),
    };
    let text = &chunk[..range.end];
    let portion = Portion { letters: GrowingPlanes::with_room(room), ..Portion::default() };
    let mut body = Body { format, range, line_feeds: 0, last_header: None, portion };
    match format {
        TextFormat::Fasta => body.parse_fasta(text, packer)?,
        TextFormat::Fastq => body.parse_fastq(text, packer)?,
        TextFormat::Headerless => body.parse_lines(text, packer)?,
    }
    (!body.range.is_empty()).then_some(body)
}

fn fasta_range(chunk: &[u8]) -> Option<Range<usize>> {
    let start = match memchr(b'\n', &chunk[..chunk.len().min(LONG_LINE)]) {
        Some(line_feed) => line_feed + 1,
        None if chunk.get(..2)?.iter().all(u8::is_ascii_alphabetic) => 1,
        None => return None,
    };
    let last_line = memrchr(b'\n', chunk).map_or(start, |line_feed| line_feed + 1);
    let end = match &chunk[last_line..] {
        [b'>', ..] => last_line,
        [.., b'\r'] => chunk.len() - 1,
        _ => chunk.len(),
    };
    Some(start..end)
}

/// A quality line may begin with `@` too, but the second line after it never begins with `+`.
fn fastq_start(chunk: &[u8]) -> Option<usize> {
    memmem::find_iter(chunk, b"\n@").take(2).map(|at| at + 1).find(|&start| {
        let second_end = memchr_iter(b'\n', &chunk[start..]).nth(1);
        second_end.is_some_and(|end| chunk.get(start + end + 1) == Some(&b'+'))
    })
}

/// Where the next line begins, if LF or CR LF is at `at`.
#[inline]
fn after_line_end(text: &[u8], at: usize) -> Option<usize> {
    match text.get(at..)? {
        [b'\n', ..] => Some(at + 1),
        [b'\r', b'\n', ..] => Some(at + 2),
        _ => None,
    }
}

/// The header after a `>` at `at`, and where the next line begins.
#[inline]
fn fasta_header(text: &[u8], at: usize) -> Option<(Range<usize>, usize)> {
    let end = at + 1 + memchr2(b'\n', b'\r', text[at..].strip_prefix(b">")?)?;
    Some((at + 1..end, after_line_end(text, end)?))
}

/// Whether there is no NUL, and every CR is part of a CR LF.
fn has_plain_lines(text: &[u8]) -> bool {
    memchr2_iter(b'\r', 0, text).all(|at| text[at..].starts_with(b"\r\n"))
}

impl Body {
    fn parse_fasta(&mut self, text: &[u8], packer: &Packer) -> Option<()> {
        let own = text.get(self.range.clone()).filter(|own| has_plain_lines(own))?;
        self.line_feeds = memchr_iter(b'\n', own).count() as u64;
        let mut at = self.range.start;
        // Builders differ on blank lines and blanks around a header's end, so the tolerant parser
        // must see those.
        let is_reference = packer.kept_header == Some(HeaderText::Line);
        loop {
            if is_reference && matches!(text[at..], [b'\n' | b'\r', ..]) {
                return None;
            }
            at += packer.pack_lines(&text[at..], &mut self.portion);
            if at == text.len() {
                return Some(());
            }
            let header;
            (header, at) = fasta_header(text, at).filter(|_| text[at - 1] == b'\n')?;
            if packer.rules.drops_blank_records && !text.get(at)?.is_ascii_alphabetic() {
                return None;
            }
            if is_reference && matches!(text[header.end - 1..], [b' ' | b'\t'..=b'\x0c', b'\r', ..])
            {
                return None;
            }
            packer.begin_record(&text[header.clone()], &mut self.portion);
            self.last_header = Some(header);
        }
    }

    /// Stops before the first record that is not four plain lines, as the last one seldom is.
    fn parse_fastq(&mut self, text: &[u8], packer: &Packer) -> Option<()> {
        let own = text.get(self.range.clone()).filter(|own| has_plain_lines(own))?;
        let is_short = memchr(b'+', &own[..own.len().min(LONG_LINE)]).is_some();
        let buffer = if is_short { own.len().min(SMALL_BUFFER) } else { own.len() };
        let mut records = FastqReader::with_capacity(own, buffer + 4);
        self.range.end = self.range.start;
        // Records are borrowed where they lie, since moving one stalls the processor.
        while let Some(Ok(record)) = &records.next() {
            let (start, header, letters) = (self.range.end, record.id(), record.raw_seq());
            let end = start + record.all().len() + 1;
            if end > text.len() || !record.qual().is_some_and(is_quality) {
                break;
            }
            packer.begin_record(header, &mut self.portion);
            if packer.pack_letters(letters, &mut self.portion) < letters.len() {
                return None;
            }
            (self.last_header, self.range.end) = (Some(start + 1..start + 1 + header.len()), end);
            self.line_feeds += 4;
        }
        Some(())
    }

    fn parse_lines(&mut self, text: &[u8], packer: &Packer) -> Option<()> {
        let text = &text[..=memrchr(b'\n', text)?];
        self.range.end = self.range.start;
        while self.range.end < text.len() {
            let mut at = self.range.end;
            if after_line_end(text, at).is_none() {
                self.portion.begin_record(None);
                at += packer.pack_letters(&text[at..], &mut self.portion);
            }
            self.range.end = after_line_end(text, at)?;
            self.line_feeds += 1;
        }
        Some(())
    }
}

/// Whether all bytes are quality scores. Written without early exits, so that it vectorises.
#[inline]
pub fn is_quality(line: &[u8]) -> bool {
    let Some(last) = line.last_chunk::<16>() else {
        return line.iter().all(u8::is_ascii_graphic);
    };
    let mut highest = last.map(|byte| byte.wrapping_sub(b'!'));
    for block in line.as_chunks::<16>().0 {
        for (highest, byte) in highest.iter_mut().zip(block) {
            *highest = byte.wrapping_sub(b'!').max(*highest);
        }
    }
    highest.into_iter().fold(0, u8::max) <= b'~' - b'!'
}
