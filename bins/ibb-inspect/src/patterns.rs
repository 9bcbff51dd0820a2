//! The patterns of `count` and `locate`, and the backward search that finds their rows.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::error::Result;
use ibb_shared::index::walk::{self, Traversal, Walk};
use ibb_shared::index::{Page, RankIndex};
use ibb_shared::process::escape;
use ibb_shared::process::input::Input;
use ibb_shared::process::report::Progress;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::size::{MIB, grouped};
use ibb_shared::spill::Spool;
use ibb_shared::{failure, usage};

use crate::indexed::is_standard_input;

const LONGEST_PATTERN: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Query {
    /// The BWT, or - for standard input
    pub bwt: PathBuf,

    /// Letters ACGTN in either case; N matches only N
    #[arg(value_name = "PATTERN", required_unless_present = "file")]
    patterns: Vec<OsString>,

    /// A file with more patterns, one a line
    #[arg(long = "patterns", value_name = "FILE")]
    file: Option<PathBuf>,
}

/// All patterns, checked before any work is done; each ends in a line feed.
pub struct Patterns(Spool);

impl Patterns {
    pub fn gather(query: &Query, resources: &Resources) -> Result<Self> {
        let mut spool = Spool::new(&resources.scratch, MIB as usize);
        for pattern in query.patterns.iter().map(|pattern| pattern.as_bytes()) {
            check(pattern).map_err(|fault| usage!("'{}' {fault}", escape::bytes(pattern)))?;
            spool.write_all(&[pattern, b"\n"].concat())?;
        }
        let Some(path) = query.file.as_deref() else { return Ok(Self(spool)) };
        if is_standard_input(Some(path)) && is_standard_input(Some(&query.bwt)) {
            return Err(usage!("the BWT and the patterns cannot both come from standard input"));
        }
        let Input { file, name } = Input::open(Some(path))?;
        let (mut file, mut line) = (BufReader::with_capacity(1 << 16, file), Vec::new());
        for number in 1.. {
            line.clear();
            let read = file.by_ref().take(LONGEST_PATTERN as u64 + 2).read_until(b'\n', &mut line);
            if read.map_err(|error| failure!("{name}: cannot read it: {error}"))? == 0 {
                break;
            }
            let is_cut = line.len() > LONGEST_PATTERN + 1 && !line.ends_with(b"\n");
            let pattern = if is_cut { &line } else { line.trim_ascii() };
            let pattern = pattern.strip_prefix("\u{feff}".as_bytes()).unwrap_or(pattern);
            if !pattern.is_empty() {
                check(pattern).map_err(|fault| failure!("{name}: line {number} {fault}"))?;
                spool.write_all(pattern)?;
                spool.write_all(b"\n")?;
            }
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
        let most = if index.pages().resident().is_some() { 16 * MIB } else { 1 << 30 };
        let room = (resources.memory / 4).clamp(1 << 12, most) as usize;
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
            let bounds: Vec<_> = (0..2 * ends.len()).map(|_| AtomicU64::new(0)).collect();
            let search = Search { index, text: &text, ends: &ends };
            let half = resources.with_memory(resources.memory / 2);
            walk::run(index.pages(), &search, &half, &progress, &|found| {
                found.iter().for_each(|&(bound, row)| bounds[bound as usize].store(row, Relaxed));
                Ok(())
            })?;
            progress.advance(2 * ends.len() as u64);
            let rows = bounds.chunks(2).map(|pair| pair[0].load(Relaxed)..pair[1].load(Relaxed));
            let matches = text.split(|&byte| byte == b'\n').zip(rows);
            each(&matches.map(|(pattern, rows)| Match { pattern, rows }).collect::<Vec<_>>())?;
        }
    }
}

pub struct Match<'a> {
    pub pattern: &'a [u8],
    pub rows: Range<u64>,
}

impl Match<'_> {
    pub fn count(&self) -> u64 {
        self.rows.end - self.rows.start
    }
}

/// The symbol of each letter of a pattern; a marker for any other byte.
static SYMBOLS: [Symbol; 256] = {
    let (mut symbols, mut code) = ([Symbol::Marker; 256], 1);
    while code < Symbol::ALL.len() {
        let symbol = Symbol::ALL[code];
        symbols[symbol.letter() as usize] = symbol;
        symbols[symbol.letter().to_ascii_lowercase() as usize] = symbol;
        code += 1;
    }
    symbols
};

fn check(pattern: &[u8]) -> Result<(), String> {
    let stray = pattern.iter().find(|&&byte| SYMBOLS[usize::from(byte)] == Symbol::Marker);
    match (stray, pattern.len()) {
        (Some(&byte), _) => Err(format!(
            "is not a pattern: it has '{}'; give only the letters ACGTN, one pattern at a time",
            escape::bytes(&[byte])
        )),
        (None, 1..=LONGEST_PATTERN) => Ok(()),
        (None, _) => {
            Err(format!("is not a pattern: give 1 to {} letters", grouped(LONGEST_PATTERN as u64)))
        }
    }
}

/// The two ends of a pattern's range move independently, so each is a walk of its own.
struct Search<'a> {
    index: &'a RankIndex,
    text: &'a [u8],
    ends: &'a [u32],
}

impl Traversal<Page> for Search<'_> {
    /// The walk's number, and where the part of the pattern that it has matched begins.
    type State = [u32; 2];
    type Finding = (u32, u64);

    fn walks(&self) -> u64 {
        2 * self.ends.len() as u64
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<[u32; 2]>>) -> Result<()> {
        walks.extend(numbers.map(|number| Walk {
            position: number % 2 * self.index.rows(),
            state: [number as u32, self.ends[number as usize / 2]],
        }));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, page: &Page, walk: &mut Walk<[u32; 2]>, found: &mut Vec<(u32, u64)>) -> bool {
        let [number, matched] = walk.state;
        let at = matched as usize - 1;
        let symbol = SYMBOLS[usize::from(self.text[at])];
        let row = self.index.extend(page, symbol, walk.position);
        *walk = Walk { position: row, state: [number, matched - 1] };
        let is_whole = at == 0 || self.text[at - 1] == b'\n';
        if is_whole {
            found.push((number, row));
        }
        !is_whole
    }
}
