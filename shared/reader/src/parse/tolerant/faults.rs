//! What can be wrong with the text of a sequence file, and how to say so.

use super::returns::StrayReturn;
use super::state::{Last, MAX_HEADER, Section, State, rest_of_line};
use crate::parse::letters::is_nucleotide;
use crate::rules::HeaderText;
use ibb_runtime::error::Error;
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::size::{counted, grouped};

/// A message shows this much of a record's name.
const NAME_BYTES: usize = 60;

const JOINED: &str = "two files were joined and the first had no final line feed; name them one \
                      by one instead";

#[derive(Clone, Copy)]
pub enum Fault {
    Byte(u8),
    Character(char),
    EndsInRecord,
    QualityLength,
    NoQuality,
    NoHeader(u8),
    LateHeader,
    LongHeader,
    StrayReturn,
}

impl From<StrayReturn> for Fault {
    fn from(_: StrayReturn) -> Self {
        Self::StrayReturn
    }
}

impl Fault {
    /// `ahead` is the text from the fault on, as far as it is at hand.
    #[cold]
    pub fn explain(self, state: &State, ahead: &[u8]) -> Error {
        failure!("{}: {}", state.whereabouts(), state.cause(self, ahead))
    }
}

impl State {
    fn whereabouts(&self) -> String {
        let (line, records) = (self.line_ends + 1, self.records);
        let name = HeaderText::Name.of(if self.last == Last::Header { &[] } else { &self.header });
        let name = match name.len() {
            0 => String::new(),
            1..=NAME_BYTES => format!(" ({})", escape::bytes(name)),
            _ => format!(" ({}...)", escape::bytes(&name[..NAME_BYTES])),
        };
        match self.section {
            Section::FileStart | Section::Headerless => format!("line {line}"),
            Section::AfterFastq => format!("line {line}, after record {records}{name}"),
            _ => format!("line {line}, record {records}{name}"),
        }
    }

    fn cause(&self, fault: Fault, ahead: &[u8]) -> String {
        let letters = counted(self.fastq.letters, "letter");
        let scores = grouped(self.fastq.doubt.map_or(self.fastq.scores, |doubt| doubt.scores));
        match fault {
            Fault::Byte(0) | Fault::NoHeader(0) => "NUL bytes (0x00), which text never holds; the \
                file is damaged or was not written to its end, so fetch or make it again"
                .to_owned(),
            Fault::Byte(0x1a) => {
                "more text follows a Ctrl-Z (0x1a), which marks the end of a file; \
                the file is damaged, or two were joined, so name them one by one"
                    .to_owned()
            }
            Fault::Character('\u{feff}') => format!("a byte-order mark inside a line: {JOINED}"),
            Fault::Character(other) => {
                self.stray(&format!("'{}' (U+{:04X})", other.escape_debug(), u32::from(other)))
            }
            Fault::Byte(byte) if byte.is_ascii_graphic() => self.printable(byte, ahead),
            Fault::Byte(byte) => self.stray(&format!("the byte 0x{byte:02x}")),
            Fault::EndsInRecord => format!(
                "the file ends inside this record, with {letters} and quality for {scores}; it is \
                 truncated, so fetch or make it again"
            ),
            Fault::QualityLength => format!(
                "the sequence has {letters} but its quality has {scores}; mend or remove the \
                 record (and end each file with a line feed before joining files)"
            ),
            Fault::NoQuality => "a header comes before this FASTQ record's '+' and quality lines; \
                mend or remove the record, or begin it with '>' if it is FASTA"
                .to_owned(),
            Fault::NoHeader(_) if self.fastq.doubt.is_some() => {
                self.cause(Fault::QualityLength, ahead)
            }
            Fault::NoHeader(byte) => format!(
                "this line begins with '{}' where a header ('@' or '>') is due; a line is missing \
                 or extra, or the quality before it has the wrong length, so mend the record",
                byte.escape_ascii()
            ),
            Fault::LateHeader => "a header follows sequence that has none; the start of the file \
                is missing, or its first header lacks the '>'"
                .to_owned(),
            Fault::LongHeader => format!(
                "the name, or a header line that the index keeps, is longer than the limit of {} \
                 MiB; shorten it, or see whether the file has lost its line ends",
                MAX_HEADER >> 20
            ),
            Fault::StrayReturn => "a header or comment has a carriage return (CR) in its middle, \
                and the text after it would be read as sequence; remove those with tr -d '\\r'"
                .to_owned(),
        }
    }

    fn printable(&self, byte: u8, ahead: &[u8]) -> String {
        let shown = format!("'{}'", char::from(byte));
        if is_nucleotide(byte) {
            format!(
                "{shown} is ambiguous, which --ambiguous error refuses; choose keep, drop, split \
                 or skip to go on"
            )
        } else if matches!(byte, b'>' | b'@') && self.last != Last::LineStart {
            format!("{shown} inside a sequence line: {JOINED}")
        } else if byte == b'+' && self.section == Section::Fasta {
            self.stray(&shown) + ", or begin the record with '@' if it is FASTQ"
        } else if looks_like_protein(ahead) {
            format!("{shown} is no base: this looks like protein, and only DNA or RNA will do")
        } else if byte.is_ascii_digit() && self.section == Section::Fasta {
            format!(
                "the digit {shown} is neither a base nor part of a position number; remove it, or \
                 convert the file if it holds colour-space reads or quality scores"
            )
        } else {
            self.stray(&shown)
        }
    }

    fn stray(&self, shown: &str) -> String {
        match self.section {
            Section::FileStart | Section::Headerless => format!(
                "{shown} is no base, and no header ('>' or '@') comes before it; give FASTA, FASTQ \
                 or one sequence a line"
            ),
            Section::FastqQuality => format!("{shown} is no quality score; mend the record"),
            _ => format!("{shown} is no base or IUPAC code; remove it or write N in its place"),
        }
    }
}

/// Over a third of a protein's letters are no nucleotide codes; a slip in DNA stands alone. Prose
/// has blanks between shorter words than the tens in which sequences are printed.
fn looks_like_protein(ahead: &[u8]) -> bool {
    let line = rest_of_line(&ahead[..ahead.len().min(60)]).trim_ascii();
    let amino_acids = line.iter().filter(|byte| b"EFILPQ".contains(&byte.to_ascii_uppercase()));
    let mut inner_words = line.split(|&byte| byte == b' ').skip(1).collect::<Vec<_>>();
    inner_words.pop();
    amino_acids.count() >= (line.len() / 10).clamp(1, 2)
        && line.iter().all(|byte| byte.is_ascii_alphabetic() || b"*-. ".contains(byte))
        && inner_words.iter().all(|word| word.len() >= 10)
}
