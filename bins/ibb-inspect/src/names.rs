//! What the sequences of a BWT are called, and which strand of the input each one is.

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::formats::companions;
use ibb_shared::process::{escape, report};
use ibb_shared::settings::{Order, Strands};
use ibb_shared::spill::{Spool, SpoolReader};

use crate::indexed::IndexedBwt;

/// Far above any real name; it bounds what a damaged file can make us hold.
const LONGEST_LINE: u64 = 1 << 21;

pub struct Names {
    /// A line `name TAB length` for each input sequence.
    lines: Option<Spool>,
    /// `Forward` also where the sequences of the BWT cannot be traced to the input.
    strands: Strands,
}

impl Names {
    /// From the BWT's own file, or from a `.len.gz` beside it.
    pub fn of(bwt: &mut IndexedBwt) -> Result<Self> {
        if let Some(settings) = bwt.settings() {
            if settings.order != Order::Input || ibb_shared::presets::joins_records(&settings) {
                return Ok(Self { lines: None, strands: Strands::Forward });
            }
            let names = Self { lines: bwt.names.take(), strands: settings.strands };
            return match names.lines.is_none() || names.fit(bwt)? {
                true => Ok(names),
                false => {
                    Err(failure!("{}: the names do not fit the BWT; build it again", bwt.name))
                }
            };
        }
        if let Some(path) = bwt.companion(companions::NAMES) {
            let lines = gunzip(&path, Spool::new(&bwt.spare.scratch, 1 << 19));
            let fault = match lines.map(|lines| Self { lines: Some(lines), strands: Strands::Both })
            {
                Ok(names) if names.fit(bwt)? => return Ok(names),
                Ok(_) => "its lengths are not those of both strands of this BWT".to_owned(),
                Err(error) => error.to_string(),
            };
            report::warning(&format!("{}: not used: {fault}", escape::path(&path)));
        }
        Ok(Self { lines: None, strands: Strands::Forward })
    }

    fn fit(&self, bwt: &IndexedBwt) -> Result<bool> {
        let Some(mut lines) = self.lines() else { return Ok(false) };
        let (mut count, mut bases) = (0, 0u64);
        while lines.advance()? {
            let Some(length) = lines.length() else { return Ok(false) };
            (count, bases) = (count + 1, bases.saturating_add(length));
        }
        let copies = if self.strands == Strands::Both { 2 } else { 1 };
        Ok((count * copies, bases.saturating_mul(copies))
            == (bwt.index.sequences(), bwt.index.bases()))
    }

    pub fn are_kept(&self) -> bool {
        self.lines.is_some()
    }

    /// `None` if no names are kept.
    pub fn lines(&self) -> Option<Lines<'_>> {
        Some(Lines { reader: self.lines.as_ref()?.reader(), line: Vec::new(), read: 0 })
    }

    /// The input sequence that a sequence of the BWT stems from, and whether it was reversed.
    pub fn origin(&self, sequence: u64) -> (u64, bool) {
        match self.strands {
            Strands::Both => (sequence / 2, sequence % 2 == 1),
            strands => (sequence, strands == Strands::Reverse),
        }
    }

    /// The sequence of the BWT that stands for an input sequence.
    pub fn first_strand(&self, input: u64) -> u64 {
        if self.strands == Strands::Both { 2 * input } else { input }
    }

    /// The sequence of the BWT that is the reverse complement of an input sequence.
    pub fn reverse_strand(&self, input: u64) -> Option<u64> {
        match self.strands {
            Strands::Forward => None,
            Strands::Both => Some(2 * input + 1),
            Strands::Reverse => Some(input),
        }
    }
}

fn gunzip(path: &Path, mut spool: Spool) -> io::Result<Spool> {
    io::copy(&mut flate2::read::MultiGzDecoder::new(File::open(path)?), &mut spool)?;
    Ok(spool)
}

/// Goes through the names from the first on.
pub struct Lines<'a> {
    reader: SpoolReader<'a>,
    line: Vec<u8>,
    read: u64,
}

impl Lines<'_> {
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        self.read += 1;
        Ok(self.reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut self.line)? > 0)
    }

    /// Moves on to an input sequence; never back.
    pub fn advance_to(&mut self, input: u64) -> Result<()> {
        while self.read <= input {
            self.advance()?;
        }
        Ok(())
    }

    fn fields(&self) -> impl Iterator<Item = &[u8]> {
        self.line.split(|byte| matches!(byte, b'\t' | b' ' | b'\n'))
    }

    pub fn name(&self) -> &[u8] {
        self.fields().next().unwrap_or_default()
    }

    pub fn length(&self) -> Option<u64> {
        str::from_utf8(self.fields().nth(1)?).ok()?.parse().ok()
    }
}

/// Writes a name so that it can neither drive a terminal nor break a line or field.
pub fn write_name(out: &mut impl Write, name: &[u8]) -> io::Result<()> {
    match name.iter().all(u8::is_ascii_graphic) {
        true => out.write_all(name),
        false => out.write_all(escape::bytes(name).as_bytes()),
    }
}
