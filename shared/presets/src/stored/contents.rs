//! The reference that an index holds: a list of records, and their letters at random access.

use std::io::{BufRead, Read, Write};
use std::ops::Range;
use std::path::PathBuf;

use crate::records::{Record, RecordTracker};
use ibb_dna::settings::Ambiguous;
use ibb_dna::symbols::{Planes, Symbols};
use ibb_reader::{LetterRules, ReadOptions};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::{List, Spool, SpoolReader};

pub(super) const LIST_MEMORY: usize = 1 << 19;
const CHUNK_LETTERS: u64 = 1 << 18;

pub struct Contents {
    pub records: RecordList,
    pub letters: Box<dyn Letters>,
}

/// All records in a row, perhaps with filling between them.
pub trait Letters {
    fn length(&self) -> u64;

    /// Appends one character for each position, as a FASTA file would have it.
    fn read(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()>;
}

/// For each record: its start, its length and the size of its header, and then the header.
pub struct RecordList {
    spool: Spool,
    count: u64,
    bases: u64,
    /// Whether the tool may have left out the records that have no bases.
    pub(crate) may_lack_gap_records: bool,
}

impl RecordList {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            spool: Spool::new(scratch, LIST_MEMORY),
            count: 0,
            bases: 0,
            may_lack_gap_records: false,
        }
    }

    pub fn push(&mut self, record: &Record<'_>) -> Result<()> {
        self.count += 1;
        self.bases += record.length;
        let numbers = [record.start, record.length, record.header.len() as u64];
        self.spool.write_all(bytemuck::bytes_of(&numbers))?;
        Ok(self.spool.write_all(record.header)?)
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The sum of the lengths, gaps included.
    pub fn bases(&self) -> u64 {
        self.bases
    }

    pub fn reader(&self) -> RecordReader<'_> {
        RecordReader { spool: self.spool.reader(), header: Vec::new() }
    }
}

pub struct RecordReader<'a> {
    spool: SpoolReader<'a>,
    header: Vec<u8>,
}

impl RecordReader<'_> {
    pub fn read(&mut self) -> Result<Option<Record<'_>>> {
        if self.spool.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut numbers = [0u64; 3];
        self.spool.read_exact(bytemuck::bytes_of_mut(&mut numbers))?;
        let [start, length, header_bytes] = numbers;
        self.header.resize(header_bytes as usize, 0);
        self.spool.read_exact(&mut self.header)?;
        Ok(Some(Record { header: &self.header, start, length }))
    }
}

/// Reads ahead, so that millions of short records cost no more than one long one.
pub struct LetterReader<'a> {
    letters: &'a dyn Letters,
    start: u64,
    held: Vec<u8>,
}

impl<'a> LetterReader<'a> {
    pub fn new(letters: &'a dyn Letters) -> Self {
        Self { letters, start: 0, held: Vec::new() }
    }

    /// The first letters of a range that is not empty: at least one.
    pub fn first_of(&mut self, range: Range<u64>) -> Result<&[u8]> {
        let held_end = self.start + self.held.len() as u64;
        if !(self.start..held_end).contains(&range.start) {
            // Reading ahead pays only if the ranges follow each other.
            let is_next = range.start == held_end;
            let end = if is_next { self.letters.length().max(range.end) } else { range.end };
            self.held.clear();
            self.start = range.start;
            self.letters.read(range.start..end.min(range.start + CHUNK_LETTERS), &mut self.held)?;
        }
        let end = (range.end - self.start).min(self.held.len() as u64);
        Ok(&self.held[(range.start - self.start) as usize..end as usize])
    }

    pub fn copy(&mut self, mut range: Range<u64>, out: &mut dyn Write) -> Result<()> {
        while !range.is_empty() {
            let letters = self.first_of(range.clone())?;
            out.write_all(letters)?;
            range.start += letters.len() as u64;
        }
        Ok(())
    }
}

impl Contents {
    /// Reads sequence files, with `N` for each ambiguous letter.
    pub(super) fn of_files(
        paths: &[PathBuf],
        rules: LetterRules,
        resources: &Resources,
    ) -> Result<Self> {
        let options = ReadOptions { ambiguous: Ambiguous::Keep, rules, keep_headers: true };
        let mut records = RecordList::new(&resources.scratch);
        let mut limbs = List::new(&resources.scratch, (resources.memory / 8) as usize);
        let mut tracker = RecordTracker::default();
        let mut rest = Symbols::default();
        let limb = |Planes { low, high, special }| [low, high, special];
        let counts = ibb_reader::read(paths, &options, resources, |batch| {
            tracker.ending_in(batch).iter().try_for_each(|record| records.push(record))?;
            rest.extend_from(&batch.letters, 0..batch.letters.len());
            let whole = rest.len() / 64 * 64;
            (0..whole).step_by(64).try_for_each(|at| limbs.push(limb(rest.window(at))))?;
            let last = rest.window(whole);
            let count = rest.len() - whole;
            rest.clear();
            rest.push_planes(last, count);
            Ok(())
        })?;
        limbs.push(limb(rest.window(0)))?;
        Ok(Self { records, letters: Box::new(PlaneLetters { limbs, length: counts.bases }) })
    }
}

struct PlaneLetters {
    limbs: List<[u64; 3]>,
    length: u64,
}

impl Letters for PlaneLetters {
    fn length(&self) -> u64 {
        self.length
    }

    fn read(&self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let first = range.start / 64;
        let limbs = self.limbs.load(first..range.end.div_ceil(64))?;
        out.extend(range.map(|at| {
            let [low, high, special] = limbs[(at / 64 - first) as usize];
            Planes { low, high, special }.get(at as usize % 64).letter()
        }));
        Ok(())
    }
}
