//! Reads BAM from front to back, in stretches that end anywhere.

use std::io::{Read as _, Write};
use std::mem;

use byteorder::{ByteOrder, LittleEndian};

use super::body::Body;
use super::record::{FIXED_BYTES, Group, Layout, MAGIC, Read, Speller, name_in};
use crate::counts::FileReport;
use crate::parse::pack::Packer;
use crate::parse::portion::{Deliver, Portion};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::Spool;

/// A read waits until its group ends. It can be a chromosome, so beyond this it waits on disk.
const READ_MEMORY: usize = 1 << 18;
/// The bytes of a waiting read that are spelled out at a time.
const PART_BYTES: usize = 1 << 16;

/// The field that is read next.
enum Field {
    /// The magic number and the length of the header's text.
    FileStart,
    ReferenceCount,
    /// The length of a reference's name, with the number of references from it on.
    Reference(u32),
    Fixed,
    Name,
    Sequence(Spool),
    FirstScore(Spool),
}

pub struct Parser<'a> {
    speller: Speller<'a>,
    scratch: &'a Scratch,
    /// The bytes to pass before the field, and what has come of it.
    to_skip: u64,
    field: Field,
    bytes: Vec<u8>,
    layout: Layout,
    /// The latest group, with the number of its first record.
    name: Vec<u8>,
    group: Group<Spool>,
    group_start: u64,
    portion: Portion,
    report: FileReport,
}

impl<'a> Parser<'a> {
    pub fn new(packer: &'a Packer, scratch: &'a Scratch) -> Self {
        Self {
            speller: Speller::new(packer),
            scratch,
            to_skip: 0,
            field: Field::FileStart,
            bytes: Vec::new(),
            layout: Layout::default(),
            name: Vec::new(),
            group: Group::new(),
            group_start: 0,
            portion: Portion::default(),
            report: FileReport::default(),
        }
    }

    /// Reads the next chunk, of which a worker may have read a `body`.
    pub fn read(&mut self, chunk: &[u8], body: Option<Body>, deliver: Deliver) -> Result<()> {
        self.report.text_bytes += chunk.len() as u64;
        let mut done = body.as_ref().map_or(0, |body| body.range.start);
        self.feed(&chunk[..done], deliver)?;
        if let Some(body) =
            body.filter(|body| self.is_between_records() && body.first_name != self.name)
        {
            self.end_group(deliver)?;
            self.name.clear();
            self.report.records += body.report.records;
            self.report.left_out.add(body.report.left_out);
            deliver(vec![mem::take(&mut self.portion), body.portion])?;
            done = body.range.end;
        }
        self.feed(&chunk[done..], deliver)
    }

    pub fn finish(mut self, deliver: Deliver) -> Result<FileReport> {
        if !self.is_between_records() {
            return Err(failure!(
                "the BAM data ends inside its header or a record; it is truncated, so fetch or \
                 make it again"
            ));
        }
        self.end_group(deliver)?;
        deliver(vec![self.portion])?;
        Ok(self.report)
    }

    fn is_between_records(&self) -> bool {
        matches!(self.field, Field::Fixed) && self.to_skip == 0 && self.bytes.is_empty()
    }

    fn feed(&mut self, mut bytes: &[u8], deliver: Deliver) -> Result<()> {
        loop {
            let skipped = self.to_skip.min(bytes.len() as u64);
            (self.to_skip, bytes) = (self.to_skip - skipped, &bytes[skipped as usize..]);
            let missing = match &self.field {
                Field::FileStart => 8 - self.bytes.len(),
                Field::ReferenceCount | Field::Reference(_) => 4 - self.bytes.len(),
                Field::Fixed => FIXED_BYTES - self.bytes.len(),
                Field::Name => self.layout.name_bytes - self.bytes.len(),
                Field::Sequence(sequence) => self.layout.sequence_bytes() - sequence.len() as usize,
                Field::FirstScore(_) => 1,
            };
            let part;
            (part, bytes) = bytes.split_at(missing.min(bytes.len()));
            match &mut self.field {
                Field::Sequence(sequence) => sequence.write_all(part)?,
                _ => self.bytes.extend_from_slice(part),
            }
            if self.to_skip > 0 || part.len() < missing {
                return Ok(());
            }
            self.end_field(deliver)?;
            self.bytes.clear();
        }
    }

    fn end_field(&mut self, deliver: Deliver) -> Result<()> {
        let number = |at: usize| LittleEndian::read_u32(&self.bytes[at..]);
        let references = |left: u32| if left > 0 { Field::Reference(left) } else { Field::Fixed };
        let layout = self.layout;
        (self.to_skip, self.field) = match mem::replace(&mut self.field, Field::Fixed) {
            Field::FileStart => (number(4).into(), Field::ReferenceCount),
            Field::ReferenceCount => (0, references(number(0))),
            Field::Reference(left) => (u64::from(number(0)) + 4, references(left - 1)),
            Field::Fixed => {
                self.report.records += 1;
                let layout = self.bytes.first_chunk().and_then(Layout::parse);
                let is_joined = self.bytes.starts_with(MAGIC) && self.bytes[8] == b'@';
                self.layout = layout.filter(|_| !is_joined).ok_or_else(|| self.damaged())?;
                (0, Field::Name)
            }
            Field::Name => {
                let name = name_in(&self.bytes).ok_or_else(|| self.damaged())?;
                if layout.is_read() {
                    if name != self.name || self.group_start == 0 {
                        let name = name.to_vec();
                        self.end_group(deliver)?;
                        (self.name, self.group_start) = (name, self.report.records);
                    }
                    (
                        layout.cigar_bytes as u64,
                        Field::Sequence(Spool::new(self.scratch, READ_MEMORY)),
                    )
                } else {
                    layout.count_in(&mut self.report.left_out);
                    let rest = layout.cigar_bytes + layout.sequence_bytes() + layout.rest_bytes;
                    (rest as u64, Field::Fixed)
                }
            }
            Field::Sequence(sequence) => (0, Field::FirstScore(sequence)),
            Field::FirstScore(sequence) => {
                let has_quality = self.bytes[0] != 0xff;
                let is_repeated = self.group.add(Read { layout, sequence, has_quality });
                self.report.left_out.repeated_reads += u64::from(is_repeated);
                (layout.rest_bytes as u64 - 1, Field::Fixed)
            }
        };
        Ok(())
    }

    fn end_group(&mut self, deliver: Deliver) -> Result<()> {
        let (first_record, mut bytes) = (mem::take(&mut self.group_start), Vec::new());
        for Read { layout, sequence, .. } in self.group.take() {
            self.speller.begin_read(&self.name, layout, &mut self.portion);
            let parts = layout.sequence_bytes().div_ceil(PART_BYTES);
            for part in 0..parts {
                let start = PART_BYTES * if layout.is_reversed() { parts - 1 - part } else { part };
                let bases = (layout.bases - 2 * start).min(2 * PART_BYTES);
                bytes.resize(bases.div_ceil(2), 0);
                sequence.reader_at(start as u64).read_exact(&mut bytes)?;
                self.speller
                    .append(&bytes, bases, layout.is_reversed(), &mut self.portion)
                    .map_err(|letter| refused(letter, first_record, &self.name))?;
                if self.portion.bytes() >= PART_BYTES {
                    deliver(vec![mem::take(&mut self.portion)])?;
                }
            }
        }
        if self.portion.bytes() >= PART_BYTES {
            deliver(vec![mem::take(&mut self.portion)])?;
        }
        Ok(())
    }

    fn damaged(&self) -> Error {
        let cause = if self.bytes.starts_with(MAGIC) {
            "another BAM file begins here; name the files one by one, or join them with samtools cat"
        } else {
            "this is no valid BAM record; the file is damaged, so fetch or make it again"
        };
        failure!("record {}: {cause}", self.report.records)
    }
}

fn refused(letter: u8, record: u64, name: &[u8]) -> Error {
    let cause = match letter {
        b'=' => "stands for a base of the reference; give a file that has the bases themselves",
        _ => {
            "is ambiguous, which --ambiguous error refuses; choose keep, drop, split or skip to go on"
        }
    };
    failure!("record {record} ({}): '{}' {cause}", escape::bytes(name), char::from(letter))
}
