//! The records: their names and their places in `Genome`.

use std::collections::HashMap;
use std::io::{self, Write};

use super::files::{self, Sections};
use super::genome::Contig;
use super::shape;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::escape;

#[derive(Default)]
pub struct Layout {
    pub records: Vec<Contig>,
    names: Vec<u8>,
    name_ends: Vec<usize>,
    /// Where the padding after the last record ends.
    pub end: u64,
}

impl Layout {
    /// About what a record takes here and in [`Self::numbers`], besides its name.
    pub const RECORD_MEMORY: u64 = 96;

    /// The records have their places only after [`Self::place`].
    pub fn push(&mut self, name: &[u8], length: u64) {
        let first = self.records.last().map_or(0, |last| last.first + last.length);
        self.records.push(Contig { start: 0, length, first });
        self.names.extend_from_slice(name);
        self.name_ends.push(self.names.len());
    }

    pub fn place(&mut self, bin_bits: u64) {
        for record in &mut self.records {
            record.start = self.end;
            // So large a genome is refused once it has its shape.
            self.end = shape::next_start(record.end(), bin_bits).min(1 << 60);
        }
    }

    pub fn name(&self, record: usize) -> &[u8] {
        let start = record.checked_sub(1).map_or(0, |before| self.name_ends[before]);
        &self.names[start..self.name_ends[record]]
    }

    /// The last record that starts at or before an offset.
    pub fn record_at(&self, offset: u64) -> usize {
        self.records.partition_point(|record| record.start <= offset) - 1
    }

    /// The records by name, for an annotation. Refuses those that STAR would confuse.
    pub fn numbers(&self) -> Result<HashMap<&[u8], usize>> {
        if self.records.get(2).is_some_and(|third| third.start == 0) {
            return Err(failure!(
                "the first two records are empty, and STAR would then give junctions the wrong \
                 record; remove them"
            ));
        }
        let mut numbers = HashMap::with_capacity(self.records.len());
        for record in 0..self.records.len() {
            if let Some(earlier) = numbers.insert(self.name(record), record) {
                return Err(failure!(
                    "records {} and {} are both named '{}', so the annotation cannot tell them \
                     apart; rename or remove one",
                    earlier + 1,
                    record + 1,
                    escape::bytes(self.name(record))
                ));
            }
        }
        Ok(numbers)
    }

    /// The record's name, the first and last position and the strand, as the lists of junctions
    /// begin their lines.
    pub fn write_place(&self, ends: [u64; 2], strand: u8, out: &mut dyn Write) -> io::Result<()> {
        let record = self.record_at(ends[0]);
        let [first, last] = ends.map(|offset| offset - self.records[record].start + 1);
        out.write_all(self.name(record))?;
        write!(out, "\t{first}\t{last}\t{}", ['.', '+', '-'][usize::from(strand)])
    }

    pub fn write_lines(&self, file: &str, out: &mut dyn Write) -> io::Result<()> {
        for (number, record) in self.records.iter().enumerate() {
            if matches!(file, files::NAMES | files::NAMES_AND_LENGTHS) {
                out.write_all(self.name(number))?;
            }
            match file {
                files::NAMES => writeln!(out),
                files::NAMES_AND_LENGTHS => writeln!(out, "\t{}", record.length),
                files::LENGTHS => writeln!(out, "{}", record.length),
                _ => writeln!(out, "{}", record.start),
            }?;
        }
        if file == files::STARTS { writeln!(out, "{}", self.end) } else { Ok(()) }
    }

    pub const FILES: [&str; 4] =
        [files::NAMES, files::LENGTHS, files::NAMES_AND_LENGTHS, files::STARTS];

    pub fn add_files(&self, sections: &mut Sections<'_>) -> Result<()> {
        let add = |file| sections.add_file(file, &mut |out| self.write_lines(file, out));
        Self::FILES.into_iter().try_for_each(add)
    }
}
