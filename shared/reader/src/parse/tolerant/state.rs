//! Where in a file the tolerant parser is. Messages about the text are made from this too.

use memchr::memchr2;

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
