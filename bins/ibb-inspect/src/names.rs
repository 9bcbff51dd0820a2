//! What the sequences of a BWT are called, and which record and strand of the input each one is.
//!
//! A `.ibb` file may keep its names. For FMD and BRE they come from the `.len.gz` file beside the
//! index, if that proves to belong to it.

use std::io::{self, Write};

use ibb_dna::settings::{Order, Strands};
use ibb_presets::companions::{self, NameList, NameReader};
use ibb_presets::stored::RecordList;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::process::{escape, report};
use ibb_runtime::spill::Spool;

use crate::indexed::IndexedBwt;

pub struct Names {
    list: Option<NameList>,
    /// `Forward` also where the sequences of the BWT cannot be traced to the input.
    strands: Strands,
}

impl Names {
    const NONE: Self = Self { list: None, strands: Strands::Forward };

    pub fn of(bwt: &mut IndexedBwt) -> Result<Self> {
        let Some(settings) = bwt.settings() else { return Self::beside(bwt) };
        if settings.order != Order::Input || ibb_presets::joins_records(&settings) {
            return Ok(Self::NONE);
        }
        let list = bwt.names.take().map(NameList::from_lines);
        let strands = settings.strands;
        // These names were written together with the BWT and share its checksums.
        if let Some(list) = &list
            && list.compare_totals(&bwt.index, strands)?.is_some()
        {
            return Err(failure!("{}: the names do not fit the BWT; build it again", bwt.name));
        }
        Ok(Self { list, strands })
    }

    /// The names of an aligner's index.
    pub fn of_records(records: &RecordList, scratch: &Scratch) -> Result<Self> {
        let mut lines = Spool::new(scratch, 1 << 19);
        let mut records = records.reader();
        while let Some(record) = records.read()? {
            lines.write_all(record.name_and_comment()[0])?;
            writeln!(lines, "\t{}", record.length)?;
        }
        Ok(Self { list: Some(NameList::from_lines(lines)), strands: Strands::Forward })
    }

    fn beside(bwt: &IndexedBwt) -> Result<Self> {
        let Some(path) = &bwt.companions.names else { return Ok(Self::NONE) };
        let samples = bwt.companions.samples.as_deref();
        let mismatch = match companions::read_names(path, &bwt.spare.scratch)? {
            Ok(list) => match companions::compare_names(&list, samples, &bwt.index, &bwt.spare)? {
                None => {
                    report::detail(&format!("the names are from {}", escape::path(path)));
                    return Ok(Self { list: Some(list), strands: Strands::Both });
                }
                Some(mismatch) => mismatch,
            },
            Err(mismatch) => mismatch,
        };
        report::warning(&format!(
            "{}: not used: {mismatch}; sequences go by their numbers until it is written again",
            escape::path(path)
        ));
        Ok(Self::NONE)
    }

    pub fn are_kept(&self) -> bool {
        self.list.is_some()
    }

    /// `None` if no names are kept.
    pub fn records(&self) -> Option<NameReader<'_>> {
        self.list.as_ref().map(NameList::records)
    }

    /// The record that a sequence of the BWT stems from, and whether it was reversed.
    pub fn origin(&self, sequence: u64) -> (u64, bool) {
        match self.strands {
            Strands::Both => (sequence / 2, sequence % 2 == 1),
            strands => (sequence, strands == Strands::Reverse),
        }
    }

    /// The sequence of the BWT that stands for a record.
    pub fn first_strand(&self, record: u64) -> u64 {
        if self.strands == Strands::Both { 2 * record } else { record }
    }

    /// The sequence of the BWT that is the reverse complement of a record.
    pub fn reverse_strand(&self, record: u64) -> Option<u64> {
        match self.strands {
            Strands::Forward => None,
            Strands::Both => Some(2 * record + 1),
            Strands::Reverse => Some(record),
        }
    }
}

/// Writes a name so that it can neither drive a terminal nor break a line or field.
pub fn write_name(out: &mut impl Write, name: &[u8]) -> io::Result<()> {
    match name.iter().all(u8::is_ascii_graphic) {
        true => out.write_all(name),
        false => out.write_all(escape::bytes(name).as_bytes()),
    }
}
