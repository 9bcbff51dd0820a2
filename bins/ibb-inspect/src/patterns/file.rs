//! Reads the file of `--patterns`, which may be compressed or in UTF-16 like any sequence file.
//!
//! FASTA, FASTQ and BAM go to the sequence reader. A plain list is read here, because its patterns
//! are printed as they were typed, and because two words on a line are a mistake and not one pattern.

use std::collections::VecDeque;
use std::io::{self, BufRead, Write};
use std::path::Path;

use ibb_reader::{LetterRules, ReadOptions, Rereadable};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::{counted, flag_value, grouped};
use ibb_runtime::process::{escape, report};

use super::letters::{Alphabet, LONGEST_PATTERN};
use crate::names::write_name;

/// A named pattern may take this fraction of the budget.
const BUDGET_SHARE: u64 = 32;

/// Writes a line for each pattern: its letters, after its name and a TAB if it has one.
pub fn read(
    path: &Path,
    is_degenerate: bool,
    out: &mut impl Write,
    resources: &Resources,
) -> Result<()> {
    let file = Rereadable::open(path, &resources.scratch)?;
    let name = file.name();
    let mut lines =
        PatternLines { text: file.text()?, line: Vec::new(), number: 0, after_cr: false };
    let mut is_first = true;
    while let Some(pattern) = lines.next().map_err(|error| failure!("{name}: {error}"))? {
        if matches!(pattern, [] | [b';', ..]) {
            continue;
        }
        if is_first && (matches!(pattern, [b'>' | b'@', ..]) || pattern.starts_with(b"BAM\x01")) {
            drop(lines);
            return read_records(&file, is_degenerate, out, resources);
        }
        if let Err(fault) = Alphabet::chosen(is_degenerate).check(pattern) {
            if is_first {
                ibb_reader::refuse_foreign(&pattern[..pattern.len().min(512)])
                    .map_err(|error| failure!("{name}: {error}"))?;
            }
            return Err(failure!("{name}: line {} {fault}", lines.number));
        }
        out.write_all(pattern)?;
        out.write_all(b"\n")?;
        is_first = false;
    }
    if is_first {
        report::warning(&format!("{name}: no patterns in this file"));
    }
    Ok(())
}

/// The lines of a text, whether they end in LF, CR LF or CR.
struct PatternLines<R> {
    text: R,
    line: Vec<u8>,
    number: u64,
    after_cr: bool,
}

impl<R: BufRead> PatternLines<R> {
    /// The next line without the blanks around it. One that is far too long for a pattern is cut
    /// off, though not so far that it would pass for one.
    fn next(&mut self) -> io::Result<Option<&[u8]>> {
        self.line.clear();
        self.number += 1;
        if std::mem::take(&mut self.after_cr) && self.text.fill_buf()?.starts_with(b"\n") {
            self.text.consume(1);
        }
        loop {
            let text = self.text.fill_buf()?;
            if text.is_empty() {
                return Ok((!self.line.is_empty()).then(|| trim(&self.line)));
            }
            let end = memchr::memchr2(b'\n', b'\r', text);
            let room = 2 * LONGEST_PATTERN - self.line.len();
            let part = &text[..end.unwrap_or(text.len())];
            self.line.extend_from_slice(&part[..part.len().min(room)]);
            self.after_cr = end.is_some_and(|end| text[end] == b'\r');
            let used = end.map_or(text.len(), |end| end + 1);
            self.text.consume(used);
            if end.is_some() {
                let is_cut = self.line.len() == 2 * LONGEST_PATTERN;
                return Ok(Some(if is_cut { &self.line } else { trim(&self.line) }));
            }
        }
    }
}

/// Also takes off what cannot be seen: byte-order marks, the blanks of web pages, and the Ctrl-Z
/// with which DOS ends a file.
fn trim(line: &[u8]) -> &[u8] {
    let is_blank = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a');
    match str::from_utf8(line) {
        Ok(text) => text.trim_matches(is_blank).as_bytes(),
        Err(_) => line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii(),
    }
}

fn read_records(
    file: &Rereadable,
    is_degenerate: bool,
    out: &mut impl Write,
    resources: &Resources,
) -> Result<()> {
    let name = file.name();
    let rules = LetterRules { lists_holes: true, ..LetterRules::OWN };
    let options = ReadOptions { rules, keep_headers: true, ..ReadOptions::default() };
    let longest = (resources.memory / BUDGET_SHARE).clamp(LONGEST_PATTERN as u64, 1 << 30);
    let mut pattern = Vec::new();
    let mut records = 0;
    let mut first_empty = None;
    // The reader gives N for every ambiguous letter, and says in these what the letters were.
    let mut holes = VecDeque::new();
    let mut pattern_start = 0;
    let mut codes = 0;
    file.read(&options, resources, |batch| {
        holes.extend(
            batch.holes.iter().filter(|hole| !hole.character.eq_ignore_ascii_case(&b'N')).copied(),
        );
        let mut headers = batch.headers.split(|&byte| byte == b'\n');
        let mut start = 0;
        let ends = batch.ends.iter().map(|&end| (end as usize, headers.next()));
        for (end, header) in ends.chain([(batch.letters.len(), None)]) {
            pattern.extend((start..end).map(|at| batch.letters.get(at).letter()));
            start = end;
            if pattern.len() as u64 > longest {
                return Err(failure!(
                    "{name}: record {} is too long for a pattern: with {} of memory one may have \
                     {} letters; cut it into parts, or raise --memory",
                    grouped(records + 1),
                    flag_value(resources.memory),
                    grouped(longest)
                ));
            }
            let Some(header) = header else { break };
            let pattern_end = pattern_start + pattern.len() as u64;
            while let Some(hole) = holes.pop_front_if(|hole| hole.start < pattern_end) {
                if !is_degenerate {
                    codes += hole.length;
                    continue;
                }
                Alphabet::chosen(true)
                    .check(&[hole.character])
                    .map_err(|fault| failure!("{name}: record {} {fault}", grouped(records + 1)))?;
                pattern[(hole.start - pattern_start) as usize..][..hole.length as usize]
                    .fill(hole.character);
            }
            pattern_start = pattern_end;
            if !header.is_empty() {
                write_name(out, header)?;
                out.write_all(b"\t")?;
            }
            if pattern.is_empty() {
                first_empty.get_or_insert_with(|| escape::bytes(header));
            }
            pattern.push(b'\n');
            out.write_all(&pattern)?;
            pattern.clear();
            records += 1;
        }
        Ok(())
    })?;
    if codes > 0 {
        report::warning(&format!(
            "{name}: {} such as R or - read as N, which matches only N; to search for a \
             degenerate primer, add --degenerate",
            counted(codes, "ambiguous letter")
        ));
    }
    if let Some(record) = first_empty {
        report::warning(&format!("{name}: empty records, such as '{record}', match nothing"));
    }
    Ok(())
}
