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

use ibb_fmindex::RankIndex;
use ibb_runtime::error::Result;
use ibb_runtime::process::escape;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;
use ibb_runtime::spill::Spool;
use ibb_runtime::usage;

use crate::indexed::is_standard_input;

#[derive(clap::Args)]
pub struct Query {
    /// The BWT, or - for standard input
    pub bwt: PathBuf,

    /// Letters ACGTN in either case; N matches only N
    #[arg(value_name = "PATTERN", required_unless_present = "file")]
    patterns: Vec<OsString>,

    /// More patterns: one a line, or with names as FASTA, FASTQ or BAM
    #[arg(long = "patterns", value_name = "FILE")]
    file: Option<PathBuf>,
}

/// A line for each pattern: its letters, after its name and a TAB if it has one.
pub struct Patterns(Spool);

impl Patterns {
    pub fn gather(query: &Query, resources: &Resources) -> Result<Self> {
        let mut spool = Spool::new(&resources.scratch, MIB as usize);
        for pattern in query.patterns.iter().map(|pattern| pattern.as_bytes()) {
            letters::check(pattern)
                .map_err(|fault| usage!("'{}' {fault}", escape::bytes(pattern)))?;
            spool.write_all(&[pattern, b"\n"].concat())?;
        }
        if let Some(path) = query.file.as_deref() {
            if is_standard_input(Some(path)) && is_standard_input(Some(&query.bwt)) {
                return Err(usage!(
                    "the BWT and the patterns cannot both come from standard input"
                ));
            }
            file::read(path, &mut spool, resources)?;
        }
        Ok(Self(spool))
    }

    /// Shows `each` the patterns in order, a batch at a time, with the rows that begin with them.
    /// It may use half of `resources.memory`.
    pub fn search(
        &self,
        index: &RankIndex,
        resources: &Resources,
        mut each: impl FnMut(&[Match<'_>]) -> Result<()>,
    ) -> Result<()> {
        // On disk a batch costs the same passes whatever its size.
        let most = if index.is_resident() { 16 * MIB } else { 1 << 30 };
        let room = (resources.memory / 4).clamp(1 << 12, most) as usize;
        let half = resources.with_memory(resources.memory / 2);
        // Each letter is one step of two walks, so the total is twice the bytes of the patterns.
        let progress = Progress::start("searching", Some(2 * self.0.len()));
        let (mut lines, mut text) = (self.0.reader(), Vec::new());
        loop {
            let mut ends = Vec::new();
            text.clear();
            while 2 * (text.len() + 32 * ends.len()) < room
                && lines.read_until(b'\n', &mut text)? > 0
            {
                ends.push(text.len() as u32 - 1);
            }
            if ends.is_empty() {
                return Ok(());
            }
            let rows = search::find_rows(index, &text, &ends, &half, &progress)?;
            let matches = text.split(|&byte| byte == b'\n').zip(rows).map(Match::new);
            let matches: Vec<_> = matches.collect();
            let letters: u64 = matches.iter().map(|found| found.length).sum();
            progress.advance(2 * (text.len() as u64 - letters));
            each(&matches)?;
        }
    }
}

pub struct Match<'a> {
    /// The pattern's name, or else its letters as they were typed.
    pub label: &'a [u8],
    pub length: u64,
    pub rows: Range<u64>,
}

impl<'a> Match<'a> {
    fn new((line, rows): (&'a [u8], Range<u64>)) -> Self {
        let (label, letters) = match memchr::memchr(b'\t', line) {
            Some(tab) => (&line[..tab], &line[tab + 1..]),
            None => (line, line),
        };
        Self { label, length: letters.len() as u64, rows }
    }

    pub fn count(&self) -> u64 {
        self.rows.end - self.rows.start
    }
}
