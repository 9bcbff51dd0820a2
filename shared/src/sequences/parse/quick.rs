//! The quick parser: needletail on the clean middle of a chunk, on any thread.
//!
//! A chunk begins anywhere, so this is a guess at what the text is. It counts only if the
//! tolerant parser, on reaching that place, is where the guess assumed.

use std::io::Read;
use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2_iter, memmem, memrchr};
pub use needletail::parser::Format;
use needletail::parser::{FastaReader, FastqReader, FastxReader};

use super::growing_planes::GrowingPlanes;
use super::pack::Packer;
use super::piece::Piece;

/// A FASTA line that goes on for this long is taken for a sequence, and entered in its middle.
const LONG_LINE: usize = 1024;

/// The part of a chunk that was parsed.
pub struct Body {
    pub format: Format,
    /// For FASTQ, whole records. For FASTA, anything from the inside of one sequence to the
    /// inside of the same or a later one.
    pub range: Range<usize>,
    pub line_feeds: u64,
    /// Where in the chunk the header of the last record is, if one begins here.
    pub last_header: Option<Range<usize>>,
    pub piece: Piece,
}

/// `None` if the chunk holds anything that needletail would refuse or misread.
pub fn parse(chunk: &[u8], format: Format, packer: &Packer) -> Option<Body> {
    let chunk = &chunk[..chunk.len() - usize::from(packer.may_lose(*chunk.last()?))];
    let range = match format {
        Format::Fasta => fasta_range(chunk)?,
        Format::Fastq => fastq_range(chunk)?,
    };
    let text = chunk.get(range.clone()).filter(|text| !text.is_empty())?;
    if !memchr2_iter(b'\r', 0, text).all(|at| text[at..].starts_with(b"\r\n")) {
        return None;
    }
    let room = if format == Format::Fasta { text.len() } else { text.len() / 2 };
    let piece = Piece { letters: GrowingPlanes::with_room(room), ..Piece::default() };
    let mut body = Body { format, range, line_feeds: 0, last_header: None, piece };
    match format {
        Format::Fasta => body.parse_fasta(text, packer)?,
        Format::Fastq => body.parse_fastq(text, packer)?,
    }
    Some(body)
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
fn fastq_range(chunk: &[u8]) -> Option<Range<usize>> {
    let start = memmem::find_iter(chunk, b"\n@").take(2).map(|at| at + 1).find(|&start| {
        let second_end = memchr_iter(b'\n', &chunk[start..]).nth(1);
        second_end.is_some_and(|end| chunk.get(start + end + 1) == Some(&b'+'))
    })?;
    Some(start..memrchr(b'\n', chunk)? + 1)
}

impl Body {
    fn parse_fasta(&mut self, text: &[u8], packer: &Packer) -> Option<()> {
        // To needletail, the rest of a record is a record with an empty header. The last line
        // feed keeps it from refusing a final header.
        const OPENING: &[u8] = b">\n";
        let framed = OPENING.chain(text).chain(&b"\n"[..]);
        let mut records = FastaReader::with_capacity(framed, buffer_size(text, b'>'));
        let (mut last_start, mut line_feeds_before) = (0, 0);
        // Records are borrowed where they lie, since moving one stalls the processor.
        while let Some(record) = &records.next() {
            let record = record.as_ref().ok()?;
            if let Some(offset) = (record.position().byte() as usize).checked_sub(OPENING.len()) {
                self.begin_record(offset, record.id(), packer);
                (last_start, line_feeds_before) = (offset, record.start_line_number() - 2);
                if packer.rules.drops_blank_records && record.raw_seq().trim_ascii().is_empty() {
                    return None;
                }
            }
            let lines = record.raw_seq();
            if packer.pack_lines(lines, &mut self.piece) < lines.len() {
                return None;
            }
        }
        self.line_feeds =
            line_feeds_before + memchr_iter(b'\n', &text[last_start..]).count() as u64;
        Some(())
    }

    /// Stops before the first record that is not four plain lines, as the last one seldom is.
    fn parse_fastq(&mut self, text: &[u8], packer: &Packer) -> Option<()> {
        let mut records = FastqReader::with_capacity(text, buffer_size(text, b'+'));
        let mut parsed = 0;
        while let Some(Ok(record)) = &records.next() {
            let end = parsed + record.all().len() + 1;
            if end > text.len() || !record.qual().is_some_and(is_quality) {
                break;
            }
            self.begin_record(parsed, record.id(), packer);
            let letters = record.raw_seq();
            if packer.pack_letters(letters, &mut self.piece) < letters.len() {
                return None;
            }
            parsed = end;
        }
        self.range.end = self.range.start + parsed;
        self.line_feeds = 4 * self.piece.starts.len() as u64;
        (parsed > 0).then_some(())
    }

    #[inline]
    fn begin_record(&mut self, offset: usize, header: &[u8], packer: &Packer) {
        let start = self.range.start + offset + 1;
        self.last_header = Some(start..start + header.len());
        packer.begin_record(header, &mut self.piece);
    }
}

/// For short records, which show `mark` early, needletail's buffer can stay in the fastest cache.
fn buffer_size(text: &[u8], mark: u8) -> usize {
    const SMALL: usize = 16 << 10;
    let whole = text.len() + 4;
    if memchr(mark, &text[..text.len().min(LONG_LINE)]).is_some() {
        whole.min(SMALL)
    } else {
        whole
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
