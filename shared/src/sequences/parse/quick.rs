//! The quick parser, which reads the tidy middle of a chunk on any thread.
//!
//! A chunk begins anywhere, so this is a guess at what the text is. It counts only if the
//! tolerant parser, on reaching that place, is where the guess assumed.
//!
//! The text is parsed where it lies; a library such as needletail would first copy it.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2_iter, memchr3, memmem, memrchr};

use super::growing_planes::GrowingPlanes;
use super::pack::Packer;
use super::piece::Piece;

/// A FASTA line that goes on for this long is taken for a sequence, and entered in its middle.
const LONG_LINE: usize = 1024;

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
    pub piece: Piece,
}

/// `None` if the chunk holds anything untidy, or too little to go by.
pub fn parse(chunk: &[u8], format: TextFormat, packer: &Packer) -> Option<Body> {
    let chunk = &chunk[..chunk.len() - usize::from(packer.may_lose(*chunk.last()?))];
    let (range, room) = match format {
        TextFormat::Fasta => (fasta_range(chunk)?, chunk.len()),
        TextFormat::Fastq => (fastq_start(chunk)?..chunk.len(), chunk.len() / 2),
        // Their names are the numbers of their lines, which are not known here.
        TextFormat::Headerless if packer.kept_header.is_some() => return None,
        TextFormat::Headerless => (memchr(b'\n', chunk)? + 1..chunk.len(), chunk.len()),
    };
    let text = &chunk[..range.end];
    let piece = Piece { letters: GrowingPlanes::with_room(room), ..Piece::default() };
    let mut body = Body { format, range, line_feeds: 0, last_header: None, piece };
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

/// The rest of a line that begins with `mark` at `at`, and where the next line begins.
#[inline]
fn marked_line(text: &[u8], at: usize, mark: u8) -> Option<(Range<usize>, usize)> {
    let rest = text[at..].strip_prefix(&[mark])?;
    let length = if rest.starts_with(b"\n") { 0 } else { memchr3(b'\n', b'\r', 0, rest)? };
    Some((at + 1..at + 1 + length, after_line_end(text, at + 1 + length)?))
}

/// Where the header, the sequence and the end of a FASTQ record are, if it is four plain lines.
#[inline]
fn fastq_record(text: &[u8], at: usize) -> Option<(Range<usize>, Range<usize>, usize)> {
    let (header, start) = marked_line(text, at, b'@')?;
    let line_feed = start + memchr(b'\n', &text[start..])?;
    let letters = start..line_feed - usize::from(text[line_feed - 1] == b'\r');
    let (_, scores) = marked_line(text, line_feed + 1, b'+')?;
    let end = after_line_end(text, scores + letters.len())?;
    is_quality(&text[scores..scores + letters.len()]).then_some((header, letters, end))
}

impl Body {
    fn parse_fasta(&mut self, text: &[u8], packer: &Packer) -> Option<()> {
        let own = text.get(self.range.clone())?;
        if !memchr2_iter(b'\r', 0, own).all(|at| own[at..].starts_with(b"\r\n")) {
            return None;
        }
        self.line_feeds = memchr_iter(b'\n', own).count() as u64;
        let mut at = self.range.start;
        loop {
            at += packer.pack_lines(&text[at..], &mut self.piece);
            if at == text.len() {
                return Some(());
            }
            let header;
            (header, at) = marked_line(text, at, b'>').filter(|_| text[at - 1] == b'\n')?;
            if packer.rules.drops_blank_records && !text.get(at)?.is_ascii_alphabetic() {
                return None;
            }
            packer.begin_record(&text[header.clone()], &mut self.piece);
            self.last_header = Some(header);
        }
    }

    /// Stops before the first record that is not four plain lines, as the last one seldom is.
    fn parse_fastq(&mut self, text: &[u8], packer: &Packer) -> Option<()> {
        self.range.end = self.range.start;
        while let Some((header, letters, end)) = fastq_record(text, self.range.end) {
            packer.begin_record(&text[header.clone()], &mut self.piece);
            if packer.pack_letters(&text[letters.clone()], &mut self.piece) < letters.len() {
                return None;
            }
            (self.last_header, self.range.end) = (Some(header), end);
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
                self.piece.begin_record(None);
                at += packer.pack_letters(&text[at..], &mut self.piece);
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
