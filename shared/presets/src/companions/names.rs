//! Lists of the names and lengths of input records, and the proof that a list belongs to a BWT.

use std::io::BufRead;

use bytemuck::Zeroable;

use super::strands::StrandHashes;
use ibb_dna::settings::Strands;
use ibb_fmindex::{RankIndex, Sequence};
use ibb_runtime::error::Result;
use ibb_runtime::process::escape;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::{counted, grouped};
use ibb_runtime::spill::{Spool, SpoolReader};

/// Why a list cannot be used, worded to follow the name of its file.
pub type Mismatch = String;

/// A line `name TAB length` for each record.
pub struct NameList(Spool);

impl NameList {
    /// Takes the lines that a store or a `.ibb` file keeps.
    pub fn from_lines(lines: Spool) -> Self {
        Self(lines)
    }

    pub fn into_lines(self) -> Spool {
        self.0
    }

    pub fn records(&self) -> NameReader<'_> {
        NameReader { reader: self.0.reader(), line: Vec::new(), read: 0 }
    }

    /// Compares the number of records and the sum of their lengths, which takes no walk.
    pub fn compare_totals(&self, index: &RankIndex, strands: Strands) -> Result<Option<Mismatch>> {
        let mut records = self.records();
        let mut count = 0;
        let mut bases = 0u64;
        while records.advance()? {
            (count, bases) = (count + 1, bases.saturating_add(records.length()));
        }
        let copies = copies(strands);
        let fits =
            (count * copies, bases.saturating_mul(copies)) == (index.sequences(), index.bases());
        Ok((!fits).then(|| {
            format!(
                "it lists {} of {}{}, but the BWT has {} of {}",
                counted(count, "name"),
                counted(bases, "base"),
                if copies == 2 { ", each for two strands" } else { "" },
                counted(index.sequences(), "sequence"),
                counted(index.bases(), "base"),
            )
        }))
    }

    /// Compares every length, by a walk through the whole BWT. With both strands, each record must
    /// also be followed by its reverse complement: that shows a BWT whose sequences were reordered,
    /// even if all have one length. `resources.memory` is what the index leaves.
    pub fn compare(
        &self,
        index: &RankIndex,
        strands: Strands,
        resources: &Resources,
    ) -> Result<Option<Mismatch>> {
        let mut mismatch = self.compare_totals(index, strands)?;
        if mismatch.is_some() {
            return Ok(mismatch);
        }
        let mut records = self.records();
        let mut previous = StrandHashes::zeroed();
        let check = |Sequence::<StrandHashes> { number, measure, .. }| {
            records.advance_to(number / copies(strands))?;
            let is_second_strand = number % copies(strands) == 1;
            if mismatch.is_none() && records.length() != measure.length {
                mismatch = Some(format!(
                    "it gives '{}' {}, but sequence {number} of the BWT has {}",
                    escape::bytes(records.name()),
                    counted(records.length(), "base"),
                    grouped(measure.length)
                ));
            } else if mismatch.is_none() && is_second_strand && measure.forward != previous.reverse
            {
                mismatch = Some(format!(
                    "sequence {number} of the BWT is not the reverse complement of the one before, \
                     so the BWT is reordered or does not hold both strands"
                ));
            }
            previous = measure;
            Ok(())
        };
        ibb_fmindex::measure(index, resources, check)?;
        Ok(mismatch)
    }
}

fn copies(strands: Strands) -> u64 {
    if strands == Strands::Both { 2 } else { 1 }
}

pub(crate) fn fields(line: &[u8]) -> Option<(&[u8], u64)> {
    let mut fields = line.split(u8::is_ascii_whitespace);
    Some((fields.next()?, str::from_utf8(fields.next()?).ok()?.parse().ok()?))
}

/// Goes through a list from its first record on.
pub struct NameReader<'a> {
    reader: SpoolReader<'a>,
    line: Vec<u8>,
    read: u64,
}

impl NameReader<'_> {
    /// Moves to the next record; `false` if there is none.
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        self.read += 1;
        Ok(self.reader.read_until(b'\n', &mut self.line)? > 0)
    }

    /// Moves on to the record with this number, counted from 0; never back.
    pub fn advance_to(&mut self, record: u64) -> Result<()> {
        while self.read <= record {
            self.advance()?;
        }
        Ok(())
    }

    pub fn name(&self) -> &[u8] {
        &self.line[..self.last_tab()]
    }

    /// No BWT has the length that is given for a malformed line.
    pub fn length(&self) -> u64 {
        fields(&self.line[self.last_tab()..]).map_or(u64::MAX, |(_, length)| length)
    }

    fn last_tab(&self) -> usize {
        self.line.iter().rposition(|&byte| byte == b'\t').unwrap_or(0)
    }
}
