//! minibwa's `.l2b` file: tables of the records' lengths and of their ambiguous and lower-case
//! spans, then the bases, then the names and comments. The store carries these three parts.

use std::io::{self, BufRead, Write};
use std::ops::Range;

use byteorder::{LittleEndian, ReadBytesExt};

use crate::records::Record;
use crate::reference::{Describer, attached, copy_attached, replace_unknowns};
use crate::stored::{Outline, Sink, StoredFile};
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_reader::Batch;
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::Spool;

const SIGNATURE: u64 = u64::from_le_bytes(*b"L2B\x01\0\0\0\0");
const HEADER_BYTES: u64 = 64;
const SEED: u64 = 11;
const TABLE_MEMORY: usize = 1 << 17;

pub struct Tables {
    /// The state of the SplitMix64 generator, which picks the replacements.
    random: u64,
    lengths: Spool,
    ambiguous: Spans,
    masked: Spans,
    names: Spool,
    comments: Spool,
}

/// The longest stretches of one kind. The tool leaves out any that reaches the end of its record.
struct Spans {
    table: Spool,
    /// The last one so far, which may yet grow.
    open: Option<Range<u64>>,
}

impl Spans {
    /// Takes in a batch's stretches, and the records that end in it.
    fn take(
        &mut self,
        spans: impl Iterator<Item = Range<u64>>,
        records: &[Record<'_>],
    ) -> Result<()> {
        let mut ends = records.iter().map(Record::end).peekable();
        for span in spans {
            while let Some(end) = ends.next_if(|&end| end <= span.start) {
                self.end_record(end)?;
            }
            match &mut self.open {
                Some(open) if open.end == span.start => open.end = span.end,
                _ => {
                    self.close()?;
                    self.open = Some(span);
                }
            }
        }
        ends.try_for_each(|end| self.end_record(end))
    }

    fn end_record(&mut self, end: u64) -> Result<()> {
        self.open.take_if(|open| open.end == end);
        self.close()
    }

    fn close(&mut self) -> Result<()> {
        let Some(Range { start, end }) = self.open.take() else { return Ok(()) };
        Ok(self.table.write_all([start, end].map(u64::to_le_bytes).as_flattened())?)
    }
}

impl Tables {
    pub fn new(scratch: &Scratch) -> Self {
        let [lengths, names, comments] = [(); 3].map(|()| Spool::new(scratch, TABLE_MEMORY));
        let [ambiguous, masked] =
            [(); 2].map(|()| Spans { table: Spool::new(scratch, TABLE_MEMORY), open: None });
        Self { random: SEED, lengths, ambiguous, masked, names, comments }
    }
}

impl Describer for Tables {
    fn take(&mut self, batch: &Batch, records: &[Record<'_>], bases: &mut Symbols) -> Result<()> {
        replace_unknowns(&batch.letters, bases, || {
            self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let mixed = (self.random ^ self.random >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
            mixed ^ mixed >> 31
        });
        self.ambiguous
            .take(batch.holes.iter().map(|hole| hole.start..hole.start + hole.length), records)?;
        self.masked.take(batch.masks.iter().cloned(), records)?;
        for record in records {
            let [name, comment] = record.name_and_comment().map(up_to_zero);
            self.lengths.write_all(&record.length.to_le_bytes())?;
            self.names.write_all(&[name, b"\0"].concat())?;
            self.comments.write_all(&[comment, b"\0"].concat())?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>, bases: u64, attachments: &mut Attachments) -> Result<()> {
        let Self { lengths, ambiguous, masked, names, comments, .. } = *self;
        let ambiguous = ambiguous.table;
        let masked = masked.table;
        let header = [
            SIGNATURE,
            lengths.len() / 8,
            bases,
            ambiguous.len() / 16,
            masked.len() / 16,
            names.len(),
            comments.len(),
            bases.div_ceil(32),
        ];
        attachments
            .entry(Attachment::Records)
            .write_all(header.map(u64::to_le_bytes).as_flattened())?;
        for table in [lengths, ambiguous, masked] {
            io::copy(&mut table.reader(), attachments.entry(Attachment::Records))?;
        }
        for strings in [names, comments] {
            io::copy(&mut strings.reader(), attachments.entry(Attachment::Annotations))?;
        }
        Ok(())
    }
}

/// The file ends each string with a zero byte, so none can be part of one.
fn up_to_zero(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(0, text).unwrap_or(text.len())]
}

pub fn write(bases: u64, attachments: &Attachments, out: Sink<'_>) -> Result<()> {
    copy_attached(attachments, Attachment::Records, out)?;
    copy_attached(attachments, Attachment::Bases, out)?;
    out.write_all(&[0; 8][..(bases.div_ceil(4).wrapping_neg() % 8) as usize])?;
    copy_attached(attachments, Attachment::Annotations, out)
}

pub fn read(bases: u64, file: &StoredFile, attachments: &mut Attachments) -> Result<Range<u64>> {
    file.require(file.number(0, 8)? == SIGNATURE, "it does not begin as an .l2b file does")?;
    let field = |number: u64| file.number(8 * number, 8);
    let records = field(1)?;
    let ambiguous = field(3)?;
    let masked = field(4)?;
    let names = field(5)?;
    let comments = field(6)?;
    let words = field(7)?;
    file.require(
        [field(2)?, words] == [bases, bases.div_ceil(32)],
        "it describes a reference of another length",
    )?;
    let tables_end = HEADER_BYTES + 8 * records + 16 * (ambiguous + masked);
    let names_start = tables_end + 8 * words;
    file.copy(0..tables_end, attachments.entry(Attachment::Records))?;
    file.copy(
        names_start..names_start + names + comments,
        attachments.entry(Attachment::Annotations),
    )?;

    let mut tables = attached(attachments, Attachment::Records)?.reader_at(HEADER_BYTES);
    let mut next = || tables.read_u64::<LittleEndian>();
    let total = (0..records)
        .try_fold(0u64, |total, _| next().map(|length| total.saturating_add(length)))?;
    file.require(total == bases, "its records do not add up")?;
    for spans in [ambiguous, masked] {
        let mut previous = 0;
        for _ in 0..2 * spans {
            let bound = next()?;
            file.require((previous..=bases).contains(&bound), "its spans are out of order")?;
            previous = bound;
        }
    }
    let mut strings = attached(attachments, Attachment::Annotations)?.reader();
    for size in [names, comments] {
        let mut left = size;
        for _ in 0..records {
            let length = strings.skip_until(0)? as u64;
            file.require((1..=left).contains(&length), "it has too few names")?;
            left -= length;
        }
        file.require(left == 0, "it has too many names")?;
    }
    Ok(tables_end..tables_end + bases.div_ceil(4))
}

/// Of tables that [`read`] has checked, or that [`Tables`] wrote.
pub fn outline(attachments: &Attachments, scratch: &Scratch) -> Result<Outline> {
    let mut tables = attached(attachments, Attachment::Records)?.reader();
    let mut fields = [0; 8];
    tables.read_u64_into::<LittleEndian>(&mut fields)?;
    let [_, records, _, ambiguous, masked, name_bytes, ..] = fields;
    let mut next = || tables.read_u64::<LittleEndian>();

    let strings = attached(attachments, Attachment::Annotations)?;
    let [names, comments] = [0, name_bytes].map(|offset| strings.reader_at(offset).split(0));
    let mut outline = Outline::new(scratch);
    let mut start = 0;
    for (name, comment) in names.zip(comments).take(records as usize) {
        let mut header = name?;
        let comment = comment?;
        let length = next()?;
        if !comment.is_empty() {
            header.push(b' ');
            header.extend(comment);
        }
        outline.records.push(&Record { header: &header, start, length })?;
        start += length;
    }
    (0..ambiguous).try_for_each(|_| outline.add_replaced(next()?..next()?, b'N'))?;
    (0..masked).try_for_each(|_| outline.add_mask(next()?..next()?))?;
    Ok(outline)
}
