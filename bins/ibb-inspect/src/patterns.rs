//! The patterns of `count` and `locate`. All are read and checked before the BWT is, so that a
//! mistake shows at once and leaves no partial answer.

mod file;
mod letters;
mod search;

use std::ffi::OsString;
use std::io::{BufRead, Write};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use ibb_dna::alphabet::Symbol;
use ibb_runtime::error::Result;
use ibb_runtime::process::escape;
use ibb_runtime::process::report::{self, Progress};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;
use ibb_runtime::spill::{Spool, SpoolReader};
use ibb_runtime::usage;

use crate::indexed::{IndexedBwt, is_standard_input};
use letters::Alphabet;
use search::{PATTERN_BYTES, Sought};

#[derive(clap::Args)]
pub struct Query {
    /// The BWT, or - for standard input
    pub bwt: PathBuf,

    /// Letters ACGTN in either case; N matches only N, unless --degenerate is given
    #[arg(value_name = "PATTERN", required_unless_present = "file")]
    patterns: Vec<OsString>,

    /// More patterns: one a line, or with names as FASTA, FASTQ or BAM
    #[arg(long = "patterns", value_name = "FILE")]
    file: Option<PathBuf>,

    /// Also find the reverse complements, if only one strand is indexed
    #[arg(long)]
    both_strands: bool,

    /// Let IUPAC codes such as R and N match the bases that they stand for
    #[arg(long)]
    degenerate: bool,
}

pub struct Patterns {
    /// A line for each pattern: its letters, after its name and a TAB if it has one.
    lines: Spool,
    both_strands: bool,
    is_degenerate: bool,
}

pub struct Pattern<'a> {
    /// Its name, or else its letters as they were typed.
    pub label: &'a [u8],
    pub letters: &'a [u8],
}

impl<'a> Pattern<'a> {
    fn of(line: &'a [u8]) -> Self {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        match memchr::memchr(b'\t', line) {
            Some(tab) => Self { label: &line[..tab], letters: &line[tab + 1..] },
            None => Self { label: line, letters: line },
        }
    }
}

/// Rows that begin with a pattern. A degenerate one has such a range for each of its forms.
pub struct Match {
    pub pattern: u64,
    pub is_complement: bool,
    pub rows: Range<u64>,
}

impl Patterns {
    pub fn gather(query: &Query, resources: &Resources) -> Result<Self> {
        let mut lines = Spool::new(&resources.scratch, MIB as usize);
        for pattern in query.patterns.iter().map(|pattern| pattern.as_bytes()) {
            Alphabet::chosen(query.degenerate)
                .check(pattern)
                .map_err(|fault| usage!("'{}' {fault}", escape::bytes(pattern)))?;
            lines.write_all(&[pattern, b"\n"].concat())?;
        }
        if let Some(path) = query.file.as_deref() {
            if is_standard_input(Some(path)) && is_standard_input(Some(&query.bwt)) {
                return Err(usage!(
                    "the BWT and the patterns cannot both come from standard input"
                ));
            }
            file::read(path, query.degenerate, &mut lines, resources)?;
        }
        Ok(Self { lines, both_strands: query.both_strands, is_degenerate: query.degenerate })
    }

    pub fn reader(&self) -> PatternReader<'_> {
        PatternReader { lines: self.lines.reader(), line: Vec::new(), read: 0 }
    }

    /// Shows `matched` all matches in no fixed order, and `counted` each pattern's label and count
    /// in order.
    pub fn search(
        &self,
        bwt: &IndexedBwt,
        resources: &Resources,
        matched: &mut dyn FnMut(Match) -> Result<()>,
        counted: &mut dyn FnMut(&[u8], u64) -> Result<()>,
    ) -> Result<()> {
        let index = &bwt.index;
        let alphabet = Alphabet::chosen(self.is_degenerate);
        let adds_complements = self.both_strands && !bwt.holds_both_strands()?;
        if self.both_strands && !adds_complements {
            report::detail("both strands are indexed, so --both-strands adds nothing");
        }
        let strands = 1 + usize::from(adds_complements);
        let mut may_miss_strand =
            !self.both_strands && bwt.has_both_strands_at_a_glance()? != Some(true);
        let mut may_mean_any_base = !self.is_degenerate && index.counts()[Symbol::N as usize] == 0;

        // On disk a batch costs the same passes whatever its size.
        let most = if index.is_resident() { 64 * MIB } else { 1 << 30 };
        let room = (resources.memory / 2).clamp(1 << 12, most) as usize;
        let half = resources.with_memory(resources.memory / 2);
        let pattern_bytes = 16 + strands * PATTERN_BYTES * if self.is_degenerate { 4 } else { 1 };
        // Each letter is one step of two walks.
        let steps = 2 * strands as u64 * self.lines.len();
        let progress = Progress::start("searching", Some(steps).filter(|_| !self.is_degenerate));
        let mut lines = self.lines.reader();
        let mut text = Vec::new();
        let mut first = 0;
        loop {
            let mut counts = Vec::new();
            text.clear();
            while 2 * ((1 + strands) * text.len() + pattern_bytes * counts.len()) < room
                && lines.read_until(b'\n', &mut text)? > 0
            {
                counts.push(0);
            }
            if counts.is_empty() {
                return Ok(());
            }
            let patterns = || text.split_inclusive(|&byte| byte == b'\n').map(Pattern::of);
            let mut sought = Sought::default();
            for Pattern { letters, .. } in patterns() {
                (0..strands).for_each(|strand| sought.push(letters, alphabet, strand == 1));
            }
            sought.find(index, &half, &progress, &mut |number, rows| {
                counts[number / strands] += rows.end - rows.start;
                let pattern = first + (number / strands) as u64;
                matched(Match { pattern, is_complement: number % strands == 1, rows })
            })?;
            let letters: usize = patterns().map(|pattern| pattern.letters.len()).sum();
            progress.advance((2 * strands * (text.len() - letters)) as u64);
            first += counts.len() as u64;
            patterns().zip(&counts).try_for_each(|(it, &count)| counted(it.label, count))?;

            let absent =
                || patterns().zip(&counts).filter(|(_, count)| **count == 0).map(|(it, _)| it);
            let has_n = |it: &Pattern<'_>| memchr::memchr2(b'N', b'n', it.letters).is_some();
            if may_mean_any_base && let Some(pattern) = absent().find(has_n) {
                may_mean_any_base = false;
                warn_of_absence(
                    &pattern,
                    "as N matches only N; to match any base, add --degenerate",
                );
            }
            if may_miss_strand {
                sought = Sought::default();
                absent().for_each(|pattern| sought.push(pattern.letters, alphabet, true));
                let mut earliest = None;
                sought.find(index, &half, &progress, &mut |number, _| {
                    earliest = Some(number.min(earliest.unwrap_or(number)));
                    Ok(())
                })?;
                if let Some(pattern) = earliest.and_then(|number| absent().nth(number)) {
                    may_miss_strand = false;
                    warn_of_absence(
                        &pattern,
                        "but its reverse complement does, and only one strand is indexed; add \
                         --both-strands",
                    );
                }
            }
        }
    }
}

/// Given only for the first pattern to which it applies.
fn warn_of_absence(pattern: &Pattern<'_>, why: &str) {
    let label = escape::bytes(&pattern.label[..pattern.label.len().min(200)]);
    report::warning(&format!("'{label}' does not occur, {why}"));
}

pub struct PatternReader<'a> {
    lines: SpoolReader<'a>,
    line: Vec<u8>,
    read: u64,
}

impl PatternReader<'_> {
    /// Moves on to the pattern with this number; never back.
    pub fn at(&mut self, number: u64) -> Result<Pattern<'_>> {
        while self.read <= number {
            self.line.clear();
            self.lines.read_until(b'\n', &mut self.line)?;
            self.read += 1;
        }
        Ok(Pattern::of(&self.line))
    }
}
