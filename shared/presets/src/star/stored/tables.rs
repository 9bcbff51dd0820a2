//! Reads the text files of an index, and checks those of its annotation.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use super::text::{Text, scrambled};
use crate::star::annotation::junctions::{Bases, Junction};
use crate::star::annotation::lines::number;
use crate::star::files;
use crate::star::genome::SPACER;
use crate::star::options::MOST_OVERHANG;
use crate::stored::StoredFile;
use ibb_dna::symbols::Symbols;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::size::{MIB, grouped};

const LONGEST_LINE: u64 = 4 * MIB;
/// STAR has this many spacers before the genome. What an insert takes from beyond them is stray.
const LEADING_SPACERS: u64 = 100;

pub fn existing(folder: &Path, name: &str) -> Result<PathBuf> {
    let path = folder.join(name);
    if path.exists() {
        return Ok(path);
    }
    let path = escape::path(&path);
    Err(failure!("{path}: this file of STAR's index is missing; copy or build the index again"))
}

/// A file of lines, with tabs between their fields.
pub struct TextTable {
    file: StoredFile,
    text: BufReader<File>,
    line: Vec<u8>,
    line_number: u64,
}

impl TextTable {
    pub fn open(folder: &Path, name: &str) -> Result<Self> {
        let path = existing(folder, name)?;
        let text = BufReader::with_capacity(1 << 16, Input::open(Some(&path))?.file);
        Ok(Self { file: StoredFile::open(&path)?, text, line: Vec::new(), line_number: 0 })
    }

    fn damaged(&self, cause: &str) -> Error {
        self.file.damaged(&format!("line {}: {cause}", grouped(self.line_number)))
    }

    pub fn require(&self, holds: bool, cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(cause)) }
    }

    pub fn is_at_end(&mut self) -> Result<bool> {
        let rest = self.text.fill_buf();
        Ok(rest
            .map_err(|error| failure!("{}: cannot read it: {error}", self.file.name))?
            .is_empty())
    }

    pub fn finish(mut self) -> Result<()> {
        let is_at_end = self.is_at_end()?;
        self.require(is_at_end, "more lines follow than the index has use for")
    }

    pub fn line(&mut self) -> Result<&[u8]> {
        self.line.clear();
        self.line_number += 1;
        let read = self.text.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut self.line);
        read.map_err(|error| failure!("{}: cannot read it: {error}", self.file.name))?;
        self.line.strip_suffix(b"\n").ok_or_else(|| self.damaged("the file is cut short"))
    }

    /// Some fields of the next line, after the first `skipped`.
    pub fn numbers<const COUNT: usize>(&mut self, skipped: usize) -> Result<[u64; COUNT]> {
        let mut fields = self.line()?.split(|&byte| byte == b'\t').skip(skipped);
        let numbers = [(); COUNT].map(|()| fields.next().and_then(number));
        self.require(numbers.iter().all(Option::is_some), "a number is missing")?;
        Ok(numbers.map(|number| number.expect("all are there")))
    }
}

/// `genomeParameters.txt`.
pub struct Parameters {
    pub file: StoredFile,
    /// The call that wrote the index.
    pub command: String,
    values: HashMap<String, String>,
}

impl Parameters {
    pub fn read(folder: &Path) -> Result<Self> {
        let file = StoredFile::open(&existing(folder, files::PARAMETERS)?)?;
        let bytes = file.bytes(0..file.size.min(LONGEST_LINE))?;
        let text = String::from_utf8_lossy(&bytes);
        let pairs = text.lines().filter_map(|line| line.split_once('\t').or(line.rsplit_once(' ')));
        let values = pairs.map(|(key, value)| (key.to_owned(), value.trim().to_owned())).collect();
        Ok(Self { file, command: text.lines().take(1).collect(), values })
    }

    pub fn text(&self, key: &str) -> Result<&str> {
        let value = self.values.get(key).map(String::as_str);
        value.ok_or_else(|| self.file.damaged(&format!("it lacks {key}")))
    }

    pub fn number(&self, key: &str) -> Result<u64> {
        number(self.text(key)?.as_bytes())
            .ok_or_else(|| self.file.damaged(&format!("{key} is no number")))
    }

    pub fn has_gtf(&self) -> bool {
        self.text("sjdbGTFfile").is_ok_and(|path| path != "-")
    }
}

/// The junctions of `sjdbInfo.txt` as the records give them. Each must have its insert.
pub fn read_junctions(
    folder: &Path,
    overhang: u64,
    genome: &StoredFile,
    text: &mut Text,
) -> Result<Vec<Junction>> {
    let mut table = TextTable::open(folder, files::JUNCTIONS)?;
    let [count] = table.numbers(0)?;
    let inserts = count.checked_mul(2 * overhang + 1);
    table.require(
        overhang <= 2 * MOST_OVERHANG && inserts == Some(genome.size - text.end()),
        "Genome has another number of junctions",
    )?;
    let mut junctions = Vec::new();
    let mut insert = Symbols::default();
    for start in (text.end()..genome.size).step_by(2 * overhang as usize + 1) {
        let [first, last, motif, left_shift, _, strand] = table.numbers(0)?;
        let ends = [first, last].map(|offset| offset + if motif == 0 { left_shift } else { 0 });
        table.require(first <= last && ends[1] < text.end() && strand <= 2, "no such junction")?;
        let mut junction = Junction::new(ends, strand as u8, false);
        junction.measure(text)?;
        junction.insert(overhang, text, &mut insert)?;
        let stray = overhang.saturating_sub(ends[0] + LEADING_SPACERS) as usize;
        let mut letters = (start..).zip(insert.iter()).skip(stray);
        table.require(
            letters.all(|(offset, letter)| text.letter(offset) == letter)
                && text.symbol(start + 2 * overhang) == SPACER,
            "Genome has other bases for this junction",
        )?;
        junctions.push(junction);
    }
    Ok(junctions)
}

/// Checks that the tables of genes, transcripts and exons are in order, and agree with each other.
pub fn check_genes(folder: &Path, records_end: u64) -> Result<()> {
    const DISORDER: &str = "this does not fit the other lines and tables";
    let fingerprint =
        |fields: [u64; 3]| fields.iter().fold(0, |hash, field| scrambled(hash ^ field));
    let open = |name| -> Result<_> {
        let mut table = TextTable::open(folder, name)?;
        table.numbers(0).map(|[count]| (table, count))
    };
    let (mut genes, gene_count) = open(files::GENES)?;
    (0..gene_count).try_for_each(|_| genes.line().map(drop))?;

    let (mut transcripts, transcript_count) = open(files::TRANSCRIPTS)?;
    let (mut exons, exon_count) = open(files::EXONS)?;
    let mut sum = 0u64;
    let mut exons_seen = 0;
    let mut previous = [0; 2];
    let mut furthest = None;
    for _ in 0..transcript_count {
        let [start, end, earlier_end, strand, count, earlier, gene] = transcripts.numbers(1)?;
        let mut length = 0;
        let mut has_end = false;
        for _ in 0..count {
            let [first, last, before] = exons.numbers(0)?;
            exons.require(first <= last && before == length, DISORDER)?;
            length += last - first + 1;
            has_end |= start + last == end;
            sum = sum.wrapping_add(fingerprint([start + first, start + last, strand]));
        }
        let is_in_order = previous <= [start, end] && earlier_end == furthest.unwrap_or(end);
        transcripts.require(
            is_in_order && has_end && earlier == exons_seen && gene < gene_count,
            DISORDER,
        )?;
        previous = [start, end];
        furthest = furthest.max(Some(end));
        exons_seen += count;
    }

    let (mut by_place, count) = open(files::EXONS_BY_PLACE)?;
    let mut previous = [0; 5];
    for _ in 0..count {
        let fields @ [start, end, strand, gene, transcript] = by_place.numbers(0)?;
        let is_known = end < records_end && gene < gene_count && transcript < transcript_count;
        by_place.require(is_known && previous <= fields, DISORDER)?;
        previous = fields;
        sum = sum.wrapping_sub(fingerprint([start, end, strand]));
    }
    exons.file.require(exon_count == exons_seen, "its first line has a wrong count")?;
    by_place.file.require(sum == 0 && count == exon_count, "exonInfo.tab has other exons")?;
    [genes, transcripts, exons, by_place].into_iter().try_for_each(TextTable::finish)
}
