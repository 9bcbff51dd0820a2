//! The tolerant parser, which defines what a sequence file may hold.
//!
//! It takes text in stretches that end anywhere, holds no more than a header line, and words all
//! complaints about the text. It sees every file from end to end, except for the clean bodies
//! that it lets the quick parser stand in for.

mod faults;

use std::mem;

use memchr::memchr2;
use needletail::parser::Format;

use super::clean::{Body, is_quality};
use super::pack::Packer;
use super::piece::Piece;
use faults::Fault;

use crate::error::Result;

/// The longest header or comment line.
pub const MAX_LABEL: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    FileStart,
    Fasta,
    FastqSequence,
    FastqQuality,
    AfterFastq,
    Headerless,
}

/// What came last on the current line.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    /// At most blanks.
    LineStart,
    Header,
    /// A `;` or `+` line.
    Comment,
    Letter,
    Blank,
    Digit,
}

/// How far a FASTQ record has come.
#[derive(Clone, Copy, Default)]
struct FastqRecord {
    letters: u64,
    sequence_lines: u64,
    scores: u64,
}

pub struct Parser<'a> {
    packer: &'a Packer,
    section: Section,
    place: Place,
    line: u64,
    records: u64,
    header: Vec<u8>,
    /// The header or comment on this line so far.
    label: Vec<u8>,
    /// The first bytes of a UTF-8 character outside a label.
    character: Vec<u8>,
    after_carriage_return: bool,
    /// Whether this line has had a number, and no letter since.
    after_number: bool,
    fastq: FastqRecord,
}

impl<'a> Parser<'a> {
    pub fn new(packer: &'a Packer) -> Self {
        Self {
            packer,
            section: Section::FileStart,
            place: Place::LineStart,
            line: 1,
            records: 0,
            header: Vec::new(),
            label: Vec::new(),
            character: Vec::new(),
            after_carriage_return: false,
            after_number: false,
            fastq: FastqRecord::default(),
        }
    }

    pub fn records(&self) -> u64 {
        self.records
    }

    pub fn is_headerless(&self) -> bool {
        self.section == Section::Headerless
    }

    /// That of the latest record.
    pub fn format(&self) -> Option<Format> {
        match self.section {
            Section::FileStart | Section::Headerless => None,
            Section::Fasta => Some(Format::Fasta),
            _ => Some(Format::Fastq),
        }
    }

    pub fn feed(&mut self, mut text: &[u8], piece: &mut Piece) -> Result<()> {
        while !text.is_empty() {
            let used = self.step(text, piece).map_err(|fault| self.explain(fault, text))?;
            text = &text[used..];
        }
        Ok(())
    }

    pub fn finish(&mut self, piece: &mut Piece) -> Result<()> {
        let outcome = match self.character.first() {
            Some(&byte) => Err(Fault::Byte(byte)),
            None => self.end_line(piece),
        };
        let outcome = outcome.and(match self.section {
            Section::FastqSequence | Section::FastqQuality => Err(Fault::EndsInRecord),
            _ => Ok(()),
        });
        outcome.map_err(|fault| self.explain(fault, &[]))
    }

    /// Moves past the body of `chunk`, having been fed all that comes before it, if it would
    /// have read the body as the quick parser did.
    pub fn pass(&mut self, body: &Body, chunk: &[u8]) -> bool {
        let as_assumed = matches!(
            (body.format, self.section, self.place),
            (Format::Fasta, Section::Fasta, Place::LineStart | Place::Letter)
                | (Format::Fastq, Section::AfterFastq, Place::LineStart)
        );
        if as_assumed {
            let ends_line = chunk[..body.range.end].ends_with(b"\n");
            self.place = if ends_line { Place::LineStart } else { Place::Letter };
            self.line += body.line_feeds;
            self.records += body.piece.starts.len() as u64;
            if let Some(header) = body.last_header.clone() {
                chunk[header].clone_into(&mut self.header);
            }
        }
        as_assumed
    }

    /// Takes in the start of `text`, and returns how many bytes that was.
    fn step(&mut self, text: &[u8], piece: &mut Piece) -> Result<usize, Fault> {
        let byte = text[0];
        let ends_same_line = mem::take(&mut self.after_carriage_return) && byte == b'\n';
        match (byte, self.place) {
            _ if ends_same_line => {}
            _ if !self.character.is_empty() => self.extend_character(byte)?,
            (b'\n' | b'\r', _) => {
                self.end_line(piece)?;
                self.line += 1;
                self.after_carriage_return = byte == b'\r';
            }
            (_, Place::Header | Place::Comment) => return self.extend_label(text),
            (b' ' | b'\t' | b'\x0b' | b'\x0c', _) => self.pass_blank(),
            (0x80.., _) => self.extend_character(byte)?,
            (_, Place::LineStart) => return self.begin_line(byte, piece),
            _ if self.section == Section::FastqQuality => return self.count_scores(text),
            _ => return self.read_sequence(text, piece),
        }
        Ok(1)
    }

    fn begin_line(&mut self, byte: u8, piece: &mut Piece) -> Result<usize, Fault> {
        self.place = Place::Blank;
        match (byte, self.section) {
            // Taking it for more quality could swallow the next record whole.
            (b'@', Section::FastqQuality)
                if self.fastq.sequence_lines == 1 && self.fastq.scores > 0 =>
            {
                return Err(Fault::QualityLength);
            }
            (_, Section::FastqQuality) => {}
            (b';', _) => self.place = Place::Comment,
            (b'+', Section::FastqSequence) => {
                (self.section, self.place) = (Section::FastqQuality, Place::Comment);
            }
            (b'>' | b'@', Section::FastqSequence) => return Err(Fault::NoQuality),
            (b'>' | b'@', Section::Headerless) => return Err(Fault::LateHeader),
            (b'>' | b'@', _) => {
                self.section = if byte == b'>' { Section::Fasta } else { Section::FastqSequence };
                self.place = Place::Header;
                self.records += 1;
                self.header.clear();
                self.fastq = FastqRecord::default();
            }
            (_, Section::FileStart | Section::Headerless) => {
                self.section = Section::Headerless;
                self.records += 1;
                let name = self.packer.keeps_headers().then(|| format!("line{}", self.line));
                piece.begin_record(name.as_ref().map(String::as_bytes));
            }
            (_, Section::AfterFastq) => return Err(Fault::NoHeader(byte)),
            (_, Section::Fasta | Section::FastqSequence) => self.fastq.sequence_lines += 1,
        }
        Ok(usize::from(self.place != Place::Blank))
    }

    fn end_line(&mut self, piece: &mut Piece) -> Result<(), Fault> {
        if !self.label.is_empty() && self.label.windows(2).any(|pair| pair == [0, 0]) {
            return Err(Fault::Byte(0));
        }
        if self.place == Place::Header {
            mem::swap(&mut self.header, &mut self.label);
            piece.begin_record(self.packer.keeps_headers().then_some(&self.header));
        }
        if self.section == Section::FastqQuality && self.fastq.scores >= self.fastq.letters {
            if self.fastq.scores > self.fastq.letters {
                return Err(Fault::QualityLength);
            }
            self.section = Section::AfterFastq;
        }
        self.label.clear();
        (self.place, self.after_number) = (Place::LineStart, false);
        Ok(())
    }

    fn extend_label(&mut self, text: &[u8]) -> Result<usize, Fault> {
        let length = rest_of_line(text).len();
        if self.label.len() + length > MAX_LABEL {
            return Err(if text[length - 1] == 0 { Fault::Byte(0) } else { Fault::LongLabel });
        }
        self.label.extend_from_slice(&text[..length]);
        Ok(length)
    }

    fn pass_blank(&mut self) {
        if self.place != Place::LineStart {
            self.place = Place::Blank;
        }
    }

    fn extend_character(&mut self, byte: u8) -> Result<(), Fault> {
        self.character.push(byte);
        match str::from_utf8(&self.character).map(|text| text.chars().next().unwrap_or_default()) {
            Err(error) if error.error_len().is_none() => return Ok(()),
            Err(_) => return Err(Fault::Byte(self.character[0])),
            Ok('\u{feff}') if self.place == Place::LineStart => {}
            Ok('\u{a0}' | '\u{2000}'..='\u{200b}' | '\u{202f}' | '\u{3000}') => self.pass_blank(),
            Ok(other) => return Err(Fault::Character(other)),
        }
        self.character.clear();
        Ok(())
    }

    fn count_scores(&mut self, text: &[u8]) -> Result<usize, Fault> {
        // Bounded, so that a long line with many blanks is not searched over and over.
        let line = rest_of_line(&text[..text.len().min(256)]);
        let count = match is_quality(line) {
            true => line.len(),
            false => line.iter().take_while(|byte| byte.is_ascii_graphic()).count(),
        };
        self.fastq.scores += count as u64;
        if count == 0 { Err(Fault::Byte(text[0])) } else { Ok(count) }
    }

    /// A position number stands apart from the letters before it, and from other numbers. That
    /// tells it from colour-space reads and from quality scores in FASTA form.
    fn read_sequence(&mut self, text: &[u8], piece: &mut Piece) -> Result<usize, Fault> {
        let count = self.packer.pack_letters(text, piece);
        if count > 0 {
            self.fastq.letters += count as u64;
            (self.place, self.after_number) = (Place::Letter, false);
            return Ok(count);
        }
        match (text[0], self.section, self.place) {
            (b'0'..=b'9', Section::Fasta, Place::Digit) => {}
            (b'0'..=b'9', Section::Fasta, Place::Blank) if !self.after_number => {
                (self.place, self.after_number) = (Place::Digit, true);
                piece.position_numbers += 1;
            }
            (byte, ..) => return Err(Fault::Byte(byte)),
        }
        Ok(1)
    }
}

fn rest_of_line(text: &[u8]) -> &[u8] {
    &text[..memchr2(b'\n', b'\r', text).unwrap_or(text.len())]
}
