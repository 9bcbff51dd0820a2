//! The tolerant parser, which defines what a sequence file may hold.
//!
//! It takes text in stretches that end anywhere, holds no more of it than a header, and words all
//! complaints about it. It sees every file from end to end, except for the tidy stretches that it
//! lets the quick parser read in its place.

mod faults;
mod returns;
mod state;

use std::mem;

use memchr::memchr_iter;

use super::pack::Packer;
use super::portion::{Deliver, Portion};
use super::quick::{Body, TextFormat, is_quality};
use crate::counts::FileReport;
use crate::rules::{HeaderText, is_blank};
use faults::Fault;
use ibb_runtime::error::Result;
use returns::CarriageReturns;
use state::{FastqRecord, Last, MAX_HEADER, Section, State, rest_of_line};

/// The end mark of DOS, which Windows' `copy a+b c` still writes.
const CTRL_Z: u8 = 0x1a;
/// The tools that lose a file's last byte do not if it fills their buffer, which has this size.
const LOSSLESS_SIZE: u64 = 1 << 18;

pub struct Parser<'a> {
    packer: &'a Packer,
    state: State,
    report: FileReport,
    /// What was read since the latest body.
    seam: Portion,
    returns: CarriageReturns,
    /// The first bytes of a UTF-8 character outside a header or comment.
    character: Vec<u8>,
    after_carriage_return: bool,
    after_nul: bool,
    /// Whether this line has had a number, and no letter since.
    after_number: bool,
    /// Whether a Ctrl-Z has come, which only the end or the header of a joined file may follow.
    after_end_mark: bool,
    /// Whether the latest letter of this record is a base.
    after_base: bool,
    /// Whether the rest of this header line is skipped.
    has_whole_name: bool,
    /// Whether only line ends have followed the latest header, and the rules drop such a record.
    /// Until that is settled, no portion knows of it.
    may_drop_record: bool,
    /// The latest byte, if the rules would lose it should no other follow.
    withheld: Option<u8>,
}

impl<'a> Parser<'a> {
    pub fn new(packer: &'a Packer) -> Self {
        Self {
            packer,
            state: State::default(),
            report: FileReport::default(),
            seam: Portion::default(),
            returns: CarriageReturns::default(),
            character: Vec::new(),
            after_carriage_return: false,
            after_nul: false,
            after_number: false,
            after_end_mark: false,
            after_base: false,
            has_whole_name: false,
            may_drop_record: false,
            withheld: None,
        }
    }

    /// That of the latest record.
    pub fn format(&self) -> Option<TextFormat> {
        match self.state.section {
            Section::FileStart => None,
            Section::Headerless => Some(TextFormat::Headerless),
            Section::Fasta => Some(TextFormat::Fasta),
            _ => Some(TextFormat::Fastq),
        }
    }

    /// Reads the next chunk, of which the quick parser may have read a `body`.
    pub fn read(&mut self, chunk: &[u8], body: Option<Body>, deliver: Deliver) -> Result<()> {
        let Some((&last, rest)) = chunk.split_last() else { return Ok(()) };
        let mut seam = mem::take(&mut self.seam);
        self.report.text_bytes += chunk.len() as u64;
        if let Some(byte) = self.withheld.take() {
            self.feed(&[byte], &mut seam)?;
        }
        self.withheld = Some(last).filter(|&last| self.packer.may_lose(last));
        let chunk = if self.withheld.is_some() { rest } else { chunk };
        let body_start = body.as_ref().map_or(0, |body| body.range.start);
        self.feed(&chunk[..body_start], &mut seam)?;
        match body.filter(|body| self.pass(body, chunk)) {
            Some(body) => {
                let mut next_seam = Portion::default();
                self.feed(&chunk[body.range.end..], &mut next_seam)?;
                self.seam = next_seam;
                deliver(vec![seam, body.portion])
            }
            None => {
                self.feed(&chunk[body_start..], &mut seam)?;
                deliver(vec![seam])
            }
        }
    }

    pub fn finish(mut self, deliver: Deliver) -> Result<FileReport> {
        let mut seam = mem::take(&mut self.seam);
        let portion = &mut seam;
        match self.withheld.take() {
            Some(byte) if self.loses(byte) => self.report.lost_byte = Some(byte),
            Some(byte) => self.feed(&[byte], portion)?,
            None => {}
        }
        let ends_with_mark = self.state.header.last() == Some(&CTRL_Z);
        let outcome = match self.character.first() {
            Some(&byte) => Err(Fault::Byte(byte)),
            None => {
                if self.state.last == Last::Header {
                    self.state.header.pop_if(|&mut byte| byte == CTRL_Z);
                }
                self.end_line(portion)
            }
        };
        let outcome = outcome.and(match self.state.section {
            Section::FastqQuality if self.state.fastq.doubt.is_some() => Err(Fault::QualityLength),
            Section::FastqSequence | Section::FastqQuality => Err(Fault::EndsInRecord),
            _ => Ok(()),
        });
        outcome.map_err(|fault| fault.explain(&self.state, &[]))?;
        self.keep_record(portion);
        deliver(vec![seam])?;
        if self.after_carriage_return || ends_with_mark {
            self.report.oddity = Some("an unusual last byte");
        }
        self.report.records = self.state.records;
        self.report.is_headerless = self.state.section == Section::Headerless;
        self.report.ends_with_fastq = self.state.section == Section::AfterFastq;
        Ok(self.report)
    }

    /// Whether the rules lose this last byte of the file.
    fn loses(&self, byte: u8) -> bool {
        let is_lost = match (byte, self.state.last) {
            (_, Last::Header | Last::Comment) => false,
            (b'>', last) => last == Last::LineStart && !self.may_drop_record,
            _ => self.after_base && !self.after_end_mark,
        };
        is_lost
            && self.state.section == Section::Fasta
            && !self.report.text_bytes.is_multiple_of(LOSSLESS_SIZE)
    }

    fn feed(&mut self, mut text: &[u8], portion: &mut Portion) -> Result<()> {
        while !text.is_empty() {
            let used = self.step(text, portion).map_err(|fault| {
                let line_end = &text[rest_of_line(text).len()..];
                let is_header_text =
                    self.returns.is_in_doubt() && matches!(line_end, [b'\n', ..] | [_, b'\n', ..]);
                if is_header_text { Fault::StrayReturn } else { fault }.explain(&self.state, text)
            })?;
            text = &text[used..];
        }
        Ok(())
    }

    /// Moves past the body of `chunk`, having been fed all that comes before it, if it would
    /// have read the body as the quick parser did.
    fn pass(&mut self, body: &Body, chunk: &[u8]) -> bool {
        let state = &mut self.state;
        let as_assumed = matches!(
            (body.format, state.section, state.last),
            (TextFormat::Fasta, Section::Fasta, Last::LineStart | Last::Letter)
                | (TextFormat::Fastq, Section::AfterFastq, Last::LineStart)
                | (TextFormat::Headerless, Section::Headerless, Last::LineStart)
        );
        if !as_assumed || self.may_drop_record || self.after_end_mark || !self.returns.is_settled()
        {
            return false;
        }
        let ends_line = chunk[..body.range.end].ends_with(b"\n");
        state.last = if ends_line { Last::LineStart } else { Last::Letter };
        state.line_ends += body.line_feeds;
        state.records += body.portion.starts.len() as u64;
        if let Some(header) = body.last_header.clone() {
            HeaderText::Name.of(&chunk[header]).clone_into(&mut state.header);
        }
        self.after_base = body.portion.ends_with_base().unwrap_or(self.after_base);
        true
    }

    /// Takes in the start of `text`, and returns how many bytes that was.
    fn step(&mut self, text: &[u8], portion: &mut Portion) -> Result<usize, Fault> {
        let byte = text[0];
        let after_carriage_return = mem::take(&mut self.after_carriage_return);
        if !matches!(byte, b'\n' | b'\r' | b'>') {
            self.keep_record(portion);
        }
        self.report.oddity =
            self.report.oddity.or_else(|| self.oddity(text, after_carriage_return));
        match (byte, self.state.last) {
            _ if !self.character.is_empty() => self.extend_character(byte)?,
            (b'\n', _) if after_carriage_return => self.returns.line_feed()?,
            (b'\n', _) => {
                self.returns.line_feed()?;
                self.end_line(portion)?;
                self.state.line_ends += 1;
            }
            (b'\r', last) => {
                self.end_line(portion)?;
                self.state.line_ends += 1;
                self.after_carriage_return = true;
                if matches!(last, Last::Header | Last::Comment) {
                    self.returns.header_or_comment_ended();
                }
            }
            (_, Last::Header | Last::Comment) => return self.read_free_text(rest_of_line(text)),
            _ if self.is_stray_letter(byte) => {
                self.returns.line_begun(false)?;
                portion.counts.stray_characters += 1;
                return self.read_sequence(b"N", portion);
            }
            (b' ' | b'\t' | b'\x0b' | b'\x0c', _) => self.pass_blank(),
            (CTRL_Z, _) => self.after_end_mark = true,
            (0x80.., _) => self.extend_character(byte)?,
            (_, Last::LineStart) => return self.begin_line(byte, portion),
            _ if self.after_end_mark => return Err(Fault::Byte(CTRL_Z)),
            _ if self.state.section == Section::FastqQuality => return self.count_scores(text),
            _ => return self.read_sequence(text, portion),
        }
        Ok(1)
    }

    /// What may begin a header or a comment is never taken for a letter.
    fn is_stray_letter(&self, byte: u8) -> bool {
        self.packer.rules.counts_stray_characters
            && self.state.section == Section::Fasta
            && (b' '..=b'~').contains(&byte)
            && !byte.is_ascii_alphabetic()
            && !b"-.>@;".contains(&byte)
    }

    /// What the start of `text` is, if tidy FASTA would not have it.
    fn oddity(&self, text: &[u8], after_carriage_return: bool) -> Option<&'static str> {
        let ends_with_blank = || self.state.header.last().is_some_and(is_blank);
        match (text[0], self.state.last) {
            (b'\n', _) => None,
            _ if after_carriage_return => Some("a line that ends with CR alone"),
            (b'\r', Last::LineStart) => Some("a blank line that ends with CR LF"),
            (b'\r', Last::Header) if ends_with_blank() => Some("a blank before a header's CR LF"),
            (_, Last::Header) => rest_of_line(text).contains(&0).then_some("NUL in a header"),
            (b'@', Last::LineStart) => Some("FASTQ"),
            (b'\r' | b'>' | b'-' | b'.' | b'A'..=b'Z' | b'a'..=b'z', _) => None,
            _ => Some("a blank, a number, a comment or the like among the bases"),
        }
    }

    fn begin_line(&mut self, byte: u8, portion: &mut Portion) -> Result<usize, Fault> {
        let state = &mut self.state;
        let is_header = matches!(byte, b'>' | b'@') && state.section != Section::FastqQuality;
        self.returns.line_begun(is_header)?;
        if mem::take(&mut self.after_end_mark) && !is_header {
            return Err(Fault::Byte(CTRL_Z));
        }
        state.last = Last::Blank;
        match (byte, state.section) {
            (_, Section::FastqQuality) => {
                state.fastq.begin_quality_line(byte).ok_or(Fault::QualityLength)?
            }
            (b';', _) => state.last = Last::Comment,
            (b'+', Section::FastqSequence) => {
                (state.section, state.last) = (Section::FastqQuality, Last::Comment);
            }
            (b'>' | b'@', Section::FastqSequence) => return Err(Fault::NoQuality),
            (b'>' | b'@', Section::Headerless) => return Err(Fault::LateHeader),
            (b'>' | b'@', _) => {
                let is_dropped = mem::take(&mut self.may_drop_record);
                self.report.dropped_records += u64::from(is_dropped);
                state.section = if byte == b'>' { Section::Fasta } else { Section::FastqSequence };
                state.last = Last::Header;
                state.records += 1;
                if !(is_dropped && self.packer.rules.joins_dropped_names) {
                    state.header.clear();
                }
                state.fastq = FastqRecord::default();
                (self.has_whole_name, self.after_base) = (false, false);
            }
            (_, Section::FileStart | Section::Headerless) => {
                state.section = Section::Headerless;
                state.records += 1;
                let name = self.packer.kept_header.map(|_| format!("line{}", state.line_ends + 1));
                portion.begin_record(name.as_ref().map(String::as_bytes));
            }
            (_, Section::AfterFastq) => return Err(Fault::NoHeader(byte)),
            (_, Section::Fasta | Section::FastqSequence) => state.fastq.sequence_lines += 1,
        }
        Ok(usize::from(state.last != Last::Blank))
    }

    fn end_line(&mut self, portion: &mut Portion) -> Result<(), Fault> {
        let state = &mut self.state;
        if state.last == Last::Header {
            if self.packer.rules.drops_blank_records && state.section == Section::Fasta {
                self.may_drop_record = true;
            } else {
                self.packer.begin_record(&state.header, portion);
            }
        }
        state.fastq.end_quality_line();
        if state.section == Section::FastqQuality && state.fastq.scores >= state.fastq.letters {
            if state.fastq.scores > state.fastq.letters {
                return Err(Fault::QualityLength);
            }
            state.section = Section::AfterFastq;
        }
        (state.last, self.after_number, self.after_nul) = (Last::LineStart, false, false);
        Ok(())
    }

    /// Begins the record that might have been dropped.
    #[inline]
    fn keep_record(&mut self, portion: &mut Portion) {
        if mem::take(&mut self.may_drop_record) {
            self.packer.begin_record(&self.state.header, portion);
        }
    }

    /// Takes in part of a header or comment line, and holds only what somebody will use.
    fn read_free_text(&mut self, text: &[u8]) -> Result<usize, Fault> {
        let follows_nul = |at: usize| if at == 0 { self.after_nul } else { text[at - 1] == 0 };
        if memchr_iter(0, text).any(follows_nul) {
            return Err(Fault::Byte(0));
        }
        self.after_nul = text.ends_with(&[0]);
        if self.state.last == Last::Header && !self.has_whole_name {
            let header = &mut self.state.header;
            let mut wanted = text;
            if self.packer.kept_header != Some(HeaderText::Line) {
                if header.is_empty() {
                    wanted = &text[text.iter().take_while(|byte| is_blank(byte)).count()..];
                }
                if let Some(end) = wanted.iter().position(is_blank) {
                    (wanted, self.has_whole_name) = (&wanted[..end], true);
                }
            }
            if header.len() + wanted.len() > MAX_HEADER {
                return Err(Fault::LongHeader);
            }
            header.extend_from_slice(wanted);
        }
        Ok(text.len())
    }

    fn pass_blank(&mut self) {
        if self.state.last != Last::LineStart {
            self.state.last = Last::Blank;
        }
    }

    fn extend_character(&mut self, byte: u8) -> Result<(), Fault> {
        self.character.push(byte);
        match str::from_utf8(&self.character)
            .map(|text| text.chars().next().expect("a byte was pushed"))
        {
            Err(error) if error.error_len().is_none() => return Ok(()),
            Err(_) => return Err(Fault::Byte(self.character[0])),
            Ok('\u{feff}') if self.state.last == Last::LineStart => {}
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
        self.state.fastq.add_scores(&line[..count]);
        if count == 0 { Err(Fault::Byte(text[0])) } else { Ok(count) }
    }

    /// A position number stands apart from the letters before it, and from other numbers. That
    /// tells it from colour-space reads and from quality scores in FASTA form.
    fn read_sequence(&mut self, text: &[u8], portion: &mut Portion) -> Result<usize, Fault> {
        let state = &mut self.state;
        let count = self.packer.pack_letters(text, portion);
        if count > 0 {
            state.fastq.letters += count as u64;
            (state.last, self.after_number) = (Last::Letter, false);
            self.after_base = portion.ends_with_base().unwrap_or(self.after_base);
            return Ok(count);
        }
        match (text[0], state.section, state.last) {
            (b'0'..=b'9', Section::Fasta, Last::Digit) => {}
            (b'0'..=b'9', Section::Fasta, Last::Blank) if !self.after_number => {
                (state.last, self.after_number) = (Last::Digit, true);
                portion.counts.position_numbers += 1;
            }
            (byte, ..) => return Err(Fault::Byte(byte)),
        }
        Ok(1)
    }
}
