//! Where in a file the tolerant parser is. Messages about the text are made from this too.

use memchr::memchr2;

use crate::parse::letters::is_nucleotide;

/// The longest name, and the longest header line where all of it is kept.
pub const MAX_HEADER: usize = 1 << 20;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Section {
    #[default]
    FileStart,
    Fasta,
    FastqSequence,
    FastqQuality,
    AfterFastq,
    Headerless,
}

/// What came last on the current line.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Last {
    /// At most blanks.
    #[default]
    LineStart,
    Header,
    /// Part of a `;` or `+` line.
    Comment,
    Letter,
    Blank,
    Digit,
}

/// How far a FASTQ record has come.
#[derive(Clone, Copy, Default)]
pub struct FastqRecord {
    pub letters: u64,
    pub sequence_lines: u64,
    pub scores: u64,
    pub doubt: Option<Doubt>,
}

/// After bases on one line, a further line of quality that begins with `@` may be the next header,
/// and the quality too short. Reading on could then swallow that record whole.
#[derive(Clone, Copy)]
pub struct Doubt {
    /// The scores before the first such line.
    pub scores: u64,
    /// The line ends since the latest began, while the lines after it hold only bases.
    lines_of_bases: Option<u64>,
}

impl FastqRecord {
    /// `None` if these lines have turned out to be a header, bases and a `+` line.
    pub fn begin_quality_line(&mut self, first: u8) -> Option<()> {
        match (first, &mut self.doubt) {
            (b'+', Some(Doubt { lines_of_bases: Some(2..), .. })) => return None,
            (b'@', doubt) if self.sequence_lines == 1 && self.scores > 0 => {
                let scores = doubt.map_or(self.scores, |doubt| doubt.scores);
                *doubt = Some(Doubt { scores, lines_of_bases: Some(0) });
            }
            _ => {}
        }
        Some(())
    }

    pub fn end_quality_line(&mut self) {
        if let Some(Doubt { lines_of_bases: Some(lines), .. }) = &mut self.doubt {
            *lines += 1;
        }
    }

    pub fn add_scores(&mut self, scores: &[u8]) {
        self.scores += scores.len() as u64;
        if let Some(Doubt { lines_of_bases, .. }) = &mut self.doubt {
            lines_of_bases
                .take_if(|&mut lines| lines > 0 && !scores.iter().copied().all(is_nucleotide));
        }
    }
}

#[derive(Default)]
pub struct State {
    pub section: Section,
    pub last: Last,
    pub line_ends: u64,
    pub records: u64,
    /// The latest header: its name, or the whole line if the caller wants that.
    pub header: Vec<u8>,
    pub fastq: FastqRecord,
}

pub fn rest_of_line(text: &[u8]) -> &[u8] {
    &text[..memchr2(b'\n', b'\r', text).unwrap_or(text.len())]
}
