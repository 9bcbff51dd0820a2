//! The three files that bwa and bwa-mem2 have in common: `.pac` holds the joined records, `.ann`
//! lists them, and `.amb` lists the *holes*, the stretches whose letters were replaced.

use std::io::{self, BufRead, Read, Write};
use std::ops::Range;

use crate::records::Record;
use crate::reference::{Describer, attached, copy_attached, replace_unknowns};
use crate::stored::{Outline, Sink, StoredFile};
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_reader::Batch;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::{Spool, SpoolReader};

const LONGEST_RECORD: u64 = i32::MAX as u64;
const NO_COMMENT: &[u8] = b"(null)";
const SEED: u64 = 11;
/// `.pac`, `.ann` and `.amb` travel whole in the store.
const FILES: [Attachment; 3] = [Attachment::Bases, Attachment::Records, Attachment::Annotations];

pub struct RecordLists {
    /// The state of POSIX's `lrand48`, which picks the replacements.
    random: u64,
    /// The lines of `.ann` and `.amb` after the first, which holds the totals.
    record_lines: Spool,
    hole_lines: Spool,
    records: u64,
    holes: u64,
    /// Those from earlier batches that lie in the record not yet ended.
    open_holes: usize,
}

impl RecordLists {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            random: SEED << 16 | 0x330e,
            record_lines: Spool::new(scratch, 1 << 18),
            hole_lines: Spool::new(scratch, 1 << 18),
            records: 0,
            holes: 0,
            open_holes: 0,
        }
    }
}

impl Describer for RecordLists {
    fn take(&mut self, batch: &Batch, records: &[Record<'_>], bases: &mut Symbols) -> Result<()> {
        replace_unknowns(&batch.letters, bases, || {
            self.random = self.random.wrapping_mul(0x5_deec_e66d).wrapping_add(11);
            self.random >> 17
        });
        for hole in &batch.holes {
            write!(self.hole_lines, "{} {} ", hole.start, hole.length)?;
            self.hole_lines.write_all(&[hole.character, b'\n'])?;
            self.holes += 1;
        }
        let mut holes = &batch.holes[..];
        for record @ Record { start, length, .. } in records {
            let [name, comment] = record.name_and_comment();
            self.records += 1;
            if *length > LONGEST_RECORD {
                return Err(failure!(
                    "record {} ({}) has {length} bases, and bwa takes at most {LONGEST_RECORD}; \
                     split it",
                    self.records,
                    escape::bytes(name)
                ));
            }
            let inside = holes.partition_point(|hole| hole.start < record.end());
            holes = &holes[inside..];
            let comment = if comment.is_empty() { NO_COMMENT } else { comment };
            self.record_lines.write_all(&[b"0 ", name, b" ", comment].concat())?;
            let count = inside + std::mem::take(&mut self.open_holes);
            writeln!(self.record_lines, "\n{start} {length} {count}")?;
        }
        self.open_holes += holes.len();
        Ok(())
    }

    fn finish(self: Box<Self>, bases: u64, attachments: &mut Attachments) -> Result<()> {
        let ann = (Attachment::Records, SEED, &self.record_lines);
        for (file, last_field, lines) in
            [ann, (Attachment::Annotations, self.holes, &self.hole_lines)]
        {
            writeln!(attachments.entry(file), "{bases} {} {last_field}", self.records)?;
            io::copy(&mut lines.reader(), attachments.entry(file))?;
        }
        Ok(())
    }
}

pub fn write(attachments: &Attachments, files: &mut [Sink<'_>]) -> Result<()> {
    FILES
        .into_iter()
        .zip(files)
        .try_for_each(|(attachment, out)| copy_attached(attachments, attachment, out))
}

pub fn read(bases: u64, files: &[StoredFile], attachments: &mut Attachments) -> Result<Range<u64>> {
    for (attachment, file) in FILES.into_iter().zip(files).skip(1) {
        file.copy(0..file.size, attachments.entry(attachment))?;
    }
    let lines = |number: usize| -> Result<_> {
        Ok(NumberLines {
            file: &files[number],
            text: attached(attachments, FILES[number])?.reader(),
        })
    };
    let mut ann = lines(1)?;
    let mut amb = lines(2)?;
    let [total, records, _] = ann.numbers()?;
    let [amb_total, amb_records, mut holes_left] = amb.numbers()?;
    ann.file.require(total == bases, "it describes a reference of another length")?;
    amb.file
        .require([amb_total, amb_records] == [total, records], "it describes another reference")?;
    let mut end = 0;
    for _ in 0..records {
        ann.text.skip_until(b'\n')?;
        let [start, length, holes] = ann.numbers()?;
        ann.file.require(
            start == end && length <= bases - end,
            "its records do not follow each other",
        )?;
        end += length;
        let mut free_from = start;
        for _ in 0..holes {
            let [start, length] = amb.numbers()?;
            let fits = holes_left > 0 && (free_from..end).contains(&start) && length <= end - start;
            amb.file.require(fits, "its holes do not fit the records")?;
            (free_from, holes_left) = (start + length, holes_left - 1);
        }
    }
    ann.file
        .require(end == bases && ann.text.fill_buf()?.is_empty(), "its records do not add up")?;
    amb.file
        .require(holes_left == 0 && amb.text.fill_buf()?.is_empty(), "its holes do not add up")?;
    Ok(0..files[0].size)
}

/// Of lists that [`read`] has checked, or that [`RecordLists`] wrote.
pub fn outline(attachments: &Attachments, scratch: &Scratch) -> Result<Outline> {
    let mut outline = Outline::new(scratch);
    let lines = |part| Ok::<_, Error>(attached(attachments, part)?.reader().split(b'\n').skip(1));
    let mut ann = lines(Attachment::Records)?;
    while let (Some(title), Some(place)) = (ann.next().transpose()?, ann.next().transpose()?) {
        let header = &title[memchr::memchr(b' ', &title).map_or(0, |blank| blank + 1)..];
        let [start, length] = leading_numbers(&place).expect("the line was checked");
        let whole = Record { header, start, length };
        let [name, comment] = whole.name_and_comment();
        let header = if matches!(comment, b"" | NO_COMMENT) { name } else { header };
        outline.records.push(&Record { header, ..whole })?;
    }
    for line in lines(Attachment::Annotations)? {
        let line = line?;
        let [start, length] = leading_numbers(&line).expect("the line was checked");
        // bwa takes any character for an ambiguous base, even those that no other tool would.
        let letter =
            line.last().filter(|byte| b"NRYSWKMBDHVXU-.".contains(&byte.to_ascii_uppercase()));
        outline.add_replaced(start..start + length, *letter.unwrap_or(&b'N'))?;
    }
    Ok(outline)
}

fn leading_numbers<const N: usize>(line: &[u8]) -> Option<[u64; N]> {
    let mut fields = line.split(|&byte| byte == b' ');
    let mut numbers = [0; N];
    for number in &mut numbers {
        *number = str::from_utf8(fields.next()?).ok()?.parse().ok()?;
    }
    Some(numbers)
}

struct NumberLines<'a> {
    file: &'a StoredFile,
    text: SpoolReader<'a>,
}

impl NumberLines<'_> {
    /// The numbers with which the next line begins.
    fn numbers<const N: usize>(&mut self) -> Result<[u64; N]> {
        let mut line = Vec::new();
        self.text.by_ref().take(100).read_until(b'\n', &mut line)?;
        let numbers = line.strip_suffix(b"\n").and_then(leading_numbers);
        numbers.ok_or_else(|| self.file.damaged("a line is missing or malformed"))
    }
}
