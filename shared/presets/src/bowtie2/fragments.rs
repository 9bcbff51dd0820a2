//! How Bowtie and HISAT2 describe a reference. They index only its *fragments*, the stretches of
//! `ACGT`; ambiguous letters are *gaps* between them, which count for positions.
//!
//! The file `.3` has an entry for each fragment, with the gap before it, and `.4` has the bases.
//! The store carries those entries, and the names one to a line.

use std::io::{BufRead, BufWriter, Write};
use std::ops::Range;

use byteorder::{LittleEndian, ReadBytesExt};

use super::width::{self, Width};
use crate::records::Record;
use crate::reference::{Describer, attached, copy_attached};
use crate::stored::{Outline, Sink, StoredFile};
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_reader::Batch;
use ibb_runtime::error::Result;
use ibb_runtime::process::report;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::process::size::counted;
use ibb_runtime::spill::{List, Spool};

const ENTRY_BYTES: u64 = 17;
const LIST_MEMORY: usize = 1 << 18;

/// A gap and the fragment after it; either may be empty.
#[derive(Clone, Copy)]
struct FragmentEntry {
    gap: u64,
    bases: u64,
    role: Role,
}

/// The discriminant is the entry's last byte among the attachments.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Continues = 0,
    BeginsRecord = 1,
    /// Up to 2.3.4.1, Bowtie 2 begins a record without bases, but gives it no name and no number.
    Nameless = 2,
    /// In Bowtie 1, such a record passes for a gap in `.3`, and leaves no trace elsewhere.
    Unlisted = 3,
}

impl FragmentEntry {
    const FIRST: Self = Self { gap: 0, bases: 0, role: Role::BeginsRecord };

    fn write(self, width: Width, out: &mut impl Write) -> Result<()> {
        width.write(out, &[self.gap, self.bases])?;
        Ok(out.write_all(&[self.role as u8])?)
    }

    fn read(width: Width, input: &mut impl BufRead) -> Result<Self> {
        let gap = input.read_uint::<LittleEndian>(width as usize)?;
        let bases = input.read_uint::<LittleEndian>(width as usize)?;
        let roles = [Role::Continues, Role::BeginsRecord, Role::Nameless, Role::Unlisted];
        let role = roles.get(usize::from(input.read_u8()?)).copied().unwrap_or(Role::BeginsRecord);
        Ok(Self { gap, bases, role })
    }

    fn begins_record(self) -> bool {
        matches!(self.role, Role::BeginsRecord | Role::Nameless)
    }
}

fn entries(
    attachments: &Attachments,
) -> Result<impl ExactSizeIterator<Item = Result<FragmentEntry>>> {
    let spool = attached(attachments, Attachment::Records)?;
    let mut reader = spool.reader();
    Ok((0..(spool.len() / ENTRY_BYTES) as usize)
        .map(move |_| FragmentEntry::read(Width::Large, &mut reader)))
}

pub fn for_each_length(
    attachments: &Attachments,
    each: &mut dyn FnMut(u64) -> Result<()>,
) -> Result<()> {
    entries(attachments)?.try_for_each(|entry| each(entry?.bases))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RecordsWithoutBases {
    Kept,
    Dropped,
    /// Dropped, but for an entry in `.3`.
    Unlisted,
}

pub struct Fragments {
    without_bases: RecordsWithoutBases,
    entries: Spool,
    names: Spool,
    open: FragmentEntry,
    kept: u64,
    dropped: u64,
}

impl Fragments {
    pub fn new(without_bases: RecordsWithoutBases, scratch: &Scratch) -> Self {
        let [entries, names] = [(); 2].map(|()| Spool::new(scratch, LIST_MEMORY));
        Self { without_bases, entries, names, open: FragmentEntry::FIRST, kept: 0, dropped: 0 }
    }

    /// Takes in the letters from `start` to `end`, which belong to one record.
    fn extend(
        &mut self,
        letters: &Symbols,
        mut start: usize,
        end: usize,
        bases: &mut Symbols,
    ) -> Result<()> {
        while start < end {
            let gap_end = next_where(letters, start, end, false);
            if gap_end > start && self.open.bases > 0 {
                self.open.write(Width::Large, &mut self.entries)?;
                self.open = FragmentEntry { role: Role::Continues, ..FragmentEntry::FIRST };
            }
            let fragment_end = next_where(letters, gap_end, end, true);
            self.open.gap += (gap_end - start) as u64;
            self.open.bases += (fragment_end - gap_end) as u64;
            let [low, high, _] = letters.planes();
            bases.extend_from_planes([low, high, &[]], gap_end..fragment_end);
            start = fragment_end;
        }
        Ok(())
    }

    fn end_record(&mut self, record: &Record<'_>) -> Result<()> {
        let last = std::mem::replace(&mut self.open, FragmentEntry::FIRST);
        if last.begins_record()
            && last.bases == 0
            && self.without_bases != RecordsWithoutBases::Kept
        {
            if self.without_bases == RecordsWithoutBases::Unlisted && last.gap > 0 {
                FragmentEntry { role: Role::Unlisted, ..last }
                    .write(Width::Large, &mut self.entries)?;
            }
            self.dropped += 1;
            return Ok(());
        }
        last.write(Width::Large, &mut self.entries)?;
        match &record.header[..memchr::memchr(b'\r', record.header).unwrap_or(record.header.len())]
        {
            [] => writeln!(self.names, "{}", self.kept)?,
            name => self.names.write_all(&[name, b"\n"].concat())?,
        }
        self.kept += 1;
        Ok(())
    }
}

/// The first place from `start` on that has an `N`, or that has none; `end` if it is not before that.
fn next_where(letters: &Symbols, start: usize, end: usize, is_unknown: bool) -> usize {
    let found = (start..end).step_by(64).find_map(|at| {
        let unknowns = letters.window(at).special;
        let wanted = if is_unknown { unknowns } else { !unknowns };
        (wanted != 0).then(|| at + wanted.trailing_zeros() as usize)
    });
    found.map_or(end, |place| place.min(end))
}

impl Describer for Fragments {
    fn take(&mut self, batch: &Batch, records: &[Record<'_>], bases: &mut Symbols) -> Result<()> {
        let mut start = 0;
        for (end, record) in batch.ends.iter().map(|&end| end as usize).zip(records) {
            self.extend(&batch.letters, start, end, bases)?;
            self.end_record(record)?;
            start = end;
        }
        self.extend(&batch.letters, start, batch.letters.len(), bases)
    }

    fn finish(self: Box<Self>, _: u64, attachments: &mut Attachments) -> Result<()> {
        if self.dropped > 0 {
            let records = counted(self.dropped, "record");
            report::warning(&format!(
                "the tool leaves out records without any of ACGT, and so does this preset ({records})"
            ));
        }
        *attachments.entry(Attachment::Records) = self.entries;
        *attachments.entry(Attachment::Annotations) = self.names;
        Ok(())
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Fragment {
    /// The bases of all earlier fragments.
    pub text_offset: u64,
    pub record: u64,
    pub record_offset: u64,
    pub length: u64,
}

/// The entries, summed up as the index files list them.
pub struct FragmentTable {
    pub record_lengths: List<u64>,
    pub fragments: List<Fragment>,
    /// Some records, each with the length of the nameless ones after it, which the files add to its own.
    added_lengths: Vec<[u64; 2]>,
}

impl FragmentTable {
    pub fn new(attachments: &Attachments, scratch: &Scratch) -> Result<Self> {
        let mut record_lengths = List::new(scratch, LIST_MEMORY);
        let mut fragments = List::new(scratch, LIST_MEMORY);
        let mut text_offset = 0;
        let mut record_offset = 0;
        let mut added_lengths = Vec::<[u64; 2]>::new();
        let is_listed = |entry: &Result<FragmentEntry>| !matches!(entry, Ok(entry) if entry.role == Role::Unlisted);
        for (number, entry) in entries(attachments)?.filter(is_listed).enumerate() {
            let FragmentEntry { gap, bases, role } = entry?;
            if role == Role::Nameless {
                match added_lengths.last_mut() {
                    Some([record, added]) if *record == record_lengths.len() => *added += gap,
                    _ => added_lengths.push([record_lengths.len(), gap]),
                }
            } else if role == Role::BeginsRecord && number > 0 {
                record_lengths.push(std::mem::take(&mut record_offset))?;
            }
            record_offset += gap;
            if bases > 0 {
                fragments.push(Fragment {
                    text_offset,
                    record: record_lengths.len(),
                    record_offset,
                    length: bases,
                })?;
            }
            text_offset += bases;
            record_offset += bases;
        }
        record_lengths.push(record_offset)?;
        Ok(Self { record_lengths, fragments, added_lengths })
    }

    pub fn added_length(&self, record: u64) -> u64 {
        let found = self.added_lengths.binary_search_by_key(&record, |&[record, _]| record);
        found.map_or(0, |at| self.added_lengths[at][1])
    }
}

/// Writes `.3` and `.4`, the first two of `files`.
pub fn write(width: Width, attachments: &Attachments, files: &mut [Sink<'_>]) -> Result<()> {
    let mut entries = entries(attachments)?;
    let mut out = BufWriter::new(&mut *files[0]);
    width::write_i32s(&mut out, &[1])?;
    width.write(&mut out, &[entries.len() as u64])?;
    entries.try_for_each(|entry| {
        let entry = entry?;
        let role = if entry.begins_record() { Role::BeginsRecord } else { Role::Continues };
        FragmentEntry { role, ..entry }.write(width, &mut out)
    })?;
    out.flush()?;
    drop(out);
    copy_attached(attachments, Attachment::Bases, files[1])
}

/// Where a stored `.1` has the names, and the records' lengths if those are needed to tell the
/// unlisted records.
pub struct Lists<'a> {
    pub index: &'a StoredFile,
    pub names: u64,
    pub lengths: Option<u64>,
}

/// Reads `.3` and the names. Returns all of `.4`.
pub fn read(
    width: Width,
    bases: u64,
    files: &[StoredFile],
    Lists { index, names: names_start, lengths }: Lists<'_>,
    attachments: &mut Attachments,
) -> Result<Range<u64>> {
    index.copy(
        names_start..index.size.saturating_sub(1),
        attachments.entry(Attachment::Annotations),
    )?;
    let mut lines = attached(attachments, Attachment::Annotations)?.reader();
    let mut names = 0;
    while lines.skip_until(b'\n')? > 0 {
        names += 1;
    }
    let file = &files[0];
    let mut total = 0;
    let mut records = 0;
    let mut without_bases = 0;
    for_each_stored(width, file, &mut |entry| {
        records += u64::from(entry.begins_record());
        without_bases += u64::from(entry.begins_record() && entry.bases == 0);
        let is_possible = (records > 0 || (lengths.is_some() && entry.bases == 0))
            && entry.bases <= bases - total
            && entry.gap < 1 << 36;
        file.require(is_possible, "its fragments do not fit the BWT")?;
        total += entry.bases;
        Ok(())
    })?;
    file.require(total == bases, "its fragments do not add up to the BWT")?;
    let names_all = names == records;
    let names_some = names == records - without_bases;
    index.require(names_all || names_some, "it has more or fewer names than there are records")?;
    let mut is_first = true;
    let mut begun = 0;
    let mut length = 0;
    for_each_stored(width, file, &mut |entry| {
        let is_nameless = !names_all && entry.begins_record() && entry.bases == 0;
        if std::mem::take(&mut is_first) && is_nameless {
            return Err(file.unsupported(
                "the index of a bowtie2-build before 2.3.4.2 for a reference that begins with a \
                 record of N alone",
            ));
        }
        let mut role = if is_nameless { Role::Nameless } else { entry.role };
        if entry.begins_record() {
            begun += 1;
            length = 0;
        } else if let Some(lengths) = lengths.filter(|_| entry.bases == 0)
            && (begun == 0 || width.read(index, lengths + (begun - 1) * width.bytes())? <= length)
        {
            role = Role::Unlisted;
        }
        length += entry.gap + entry.bases;
        FragmentEntry { role, ..entry }.write(Width::Large, attachments.entry(Attachment::Records))
    })?;
    Ok(0..files[1].size)
}

fn for_each_stored(
    width: Width,
    file: &StoredFile,
    each: &mut dyn FnMut(FragmentEntry) -> Result<()>,
) -> Result<()> {
    const AT_A_TIME: u64 = 1 << 12;
    width::require_little_endian(file)?;
    let count = width.read(file, 4)?;
    let entry_bytes = 2 * width.bytes() + 1;
    for first in (0..count).step_by(AT_A_TIME as usize) {
        let [start, end] = [first, count.min(first + AT_A_TIME)]
            .map(|entry| 4 + width.bytes() + entry * entry_bytes);
        for mut bytes in file.bytes(start..end)?.chunks(entry_bytes as usize) {
            each(FragmentEntry::read(width, &mut bytes)?)?;
        }
    }
    Ok(())
}

pub fn outline(attachments: &Attachments, scratch: &Scratch) -> Result<Outline> {
    let table = FragmentTable::new(attachments, scratch)?;
    let names = attached(attachments, Attachment::Annotations)?.reader().split(b'\n');
    let mut outline = Outline::new(scratch);
    // Up to 2.4.4, Bowtie 2 keeps no record without bases.
    outline.records.may_lack_gap_records = true;
    let mut fragments = table.fragments.iter();
    let mut next = fragments.next().transpose()?;
    let mut start = 0;
    for (number, (name, length)) in (0..).zip(names.zip(table.record_lengths.iter())) {
        let record = Record { header: &name?, start, length: length? - table.added_length(number) };
        outline.records.push(&record)?;
        outline.records.may_lack_gap_records &= next.is_some_and(|next| next.record == number);
        while let Some(fragment) = next.filter(|next| next.record == number) {
            outline.add_cut_out(start..record.start + fragment.record_offset)?;
            start = record.start + fragment.record_offset + fragment.length;
            next = fragments.next().transpose()?;
        }
        outline.add_cut_out(start..record.end())?;
        start = record.end();
    }
    Ok(outline)
}
