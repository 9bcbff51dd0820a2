//! The reader of sequence files.

mod files;
mod tally;

use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;

pub use files::listed_files;
pub use tally::Tally;

use crate::alphabet::Symbol;
use crate::error::Result;
use crate::failure;
use crate::process::input::Input;
use crate::process::resources::Resources;
use crate::process::size::MIB;
use crate::settings::{Ambiguous, Preset};
use crate::symbols::Symbols;

#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    pub ambiguous: Ambiguous,
    /// The tool whose letter rules apply.
    pub preset: Option<Preset>,
    pub keep_headers: bool,
}

/// The next stretch of the input: up to about a million letters, and at times only a few.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Batch {
    /// Only `ACGTN`.
    pub letters: Symbols,
    /// Where sequences end in `letters`. What follows the last end goes on in the next batch.
    pub ends: Vec<u32>,
    /// If kept: for each end a header, without its `>` or `@` and with a line feed.
    pub headers: Vec<u8>,
    /// For bwa only. A hole comes whole, no later than the batch in which its sequence ends.
    pub holes: Vec<Hole>,
}

/// A longest stretch of one ambiguous character within a record. Its letters arrive as `N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    /// Counted from the first letter of the first batch.
    pub start: u64,
    pub length: u64,
    pub character: u8,
}

/// The part of a memory budget that [`read`] may use; the rest is its caller's.
pub fn memory_share(budget: u64) -> u64 {
    (budget / 4).max(12 * MIB)
}

/// Reads the files in order, or standard input if there are none, and shows the progress.
pub fn read(
    paths: &[PathBuf],
    options: &ReadOptions,
    _resources: &Resources,
    mut consume: impl FnMut(&Batch) -> Result<()>,
) -> Result<Tally> {
    let mut tally = Tally { policy: options.ambiguous, ..Tally::default() };
    let mut batch = Batch::default();
    let u_is_t = matches!(options.preset, None | Some(Preset::Fmlrc2));
    for index in 0..paths.len().max(1) {
        let Input { file, name } = Input::open(paths.get(index).map(PathBuf::as_path))?;
        let mut file = BufReader::new(file);
        let text: Box<dyn Read + Send> = match file.fill_buf()? {
            [0x1f, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
            _ => Box::new(file),
        };
        let blame = |error| failure!("{name}: {error}");
        let mut records = needletail::parse_fastx_reader(text).map_err(blame)?;
        while let Some(record) = records.next() {
            let record = record.map_err(blame)?;
            let mut counts = tally::LetterCounts::default();
            for letter in record.seq().iter() {
                let symbol = match letter.to_ascii_uppercase() {
                    b'U' if u_is_t => Symbol::T,
                    b'$' => Symbol::N,
                    other => Symbol::from_letter(other).unwrap_or(Symbol::N),
                };
                counts.ambiguous += u64::from(symbol == Symbol::N);
                if symbol != Symbol::N || options.ambiguous != Ambiguous::Drop {
                    batch.letters.push(symbol);
                    tally.bases += 1;
                }
                if batch.letters.len() == 1 << 18 {
                    consume(&std::mem::take(&mut batch))?;
                }
            }
            batch.ends.push(batch.letters.len() as u32);
            if options.keep_headers {
                batch.headers.extend(record.id().iter().chain(b"\n"));
            }
            tally.letters.add(counts);
            tally.records += 1;
            tally.sequences += 1;
        }
    }
    consume(&batch)?;
    Ok(tally)
}
