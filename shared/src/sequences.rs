//! The one reader of sequence files; `docs/input.md` says what it takes.
//!
//! ```text
//! files -> text -> chunks -+-> clean (needletail, on workers) -+-> pieces -> records -> batches
//!                          +-> tolerant (all else, in order) --+
//! ```
//!
//! Chunks are cut anywhere, so no record is ever held as text and no thread searches for
//! boundaries on behalf of the others.

mod chunks;
mod clean;
mod files;
mod held;
mod lanes;
mod letters;
mod pack;
mod piece;
mod plan;
mod records;
mod rules;
mod tally;
#[cfg(test)]
mod tests;
mod text;
mod tolerant;

use std::path::PathBuf;

pub use files::listed_files;
pub use plan::{Plan, memory_share};
pub use rules::{HeaderText, LetterRules, Meaning};
pub use tally::ReadCounts;

use crate::dna::symbols::Symbols;
use crate::error::Result;
use crate::failure;
use crate::process::report::{self, Progress};
use crate::process::resources::Resources;
use crate::process::size::counted;
use crate::settings::{self, Ambiguous};
use chunks::Event;
use files::SequenceFile;
use pack::Packer;
use records::Batcher;

#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    pub ambiguous: Ambiguous,
    pub rules: LetterRules,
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
    /// If the rules ask for them. A hole comes whole, no later than the batch in which its sequence ends.
    pub holes: Vec<Hole>,
    /// If the rules ask for them: the longest stretches of characters other than `A` to `Z` within
    /// a record. They are counted and arrive like holes.
    pub masks: Vec<std::ops::Range<u64>>,
}

/// A longest stretch of one ambiguous character within a record. Its letters arrive as `N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    /// Counted from the first letter of the first batch.
    pub start: u64,
    pub length: u64,
    pub character: u8,
}

impl Hole {
    /// Grows by `next` if that continues it.
    #[inline]
    fn absorb(&mut self, next: Self) -> bool {
        let continues = self.start + self.length == next.start && self.character == next.character;
        self.length += if continues { next.length } else { 0 };
        continues
    }
}

/// Reads the files in order, or standard input if there are none, and shows the progress.
///
/// `consume` runs on this thread while others read on. Input that gives no sequence is an error.
pub fn read(
    paths: &[PathBuf],
    options: &ReadOptions,
    resources: &Resources,
    consume: impl FnMut(&Batch) -> Result<()>,
) -> Result<ReadCounts> {
    read_adjusted(paths, options, resources, |_| {}, consume)
}

/// [`read`] with changes to its plan.
pub fn read_adjusted(
    paths: &[PathBuf],
    options: &ReadOptions,
    resources: &Resources,
    adjust: impl FnOnce(&mut Plan),
    consume: impl FnMut(&Batch) -> Result<()>,
) -> Result<ReadCounts> {
    let files = files::survey(paths)?;
    let mut plan = Plan::new(resources, &files);
    adjust(&mut plan);
    let progress = Progress::start("reading", files.iter().map(|file| file.size).sum());
    let mut batcher = Batcher::new(*options, &resources.scratch, consume);
    let mut empty_files = Vec::new();
    lanes::run(&files, Packer::new(options, plan.cpu), plan, |file, event| {
        match event {
            Event::Read { pieces, file_bytes } => {
                pieces.into_iter().try_for_each(|piece| batcher.take(piece))?;
                progress.advance(file_bytes);
            }
            Event::AwaitTurn => {}
            Event::End { records, is_headerless } => {
                batcher.end_file()?;
                batcher.tally.headerless_files += u64::from(is_headerless);
                empty_files.extend((records == 0).then(|| file.name.clone()));
            }
        }
        Ok(())
    })?;
    let tally = batcher.tally;
    refuse_nothing(&files, &tally)?;
    for name in empty_files {
        report::warning(&format!("{name}: no sequences in this file"));
    }
    if tally.letters.u_as_n > 0 {
        report::warning(&format!(
            "{} takes U for an ambiguous base and not for T, and so does this preset ({}); write \
             T for U in the input to index RNA",
            options.rules.tool,
            counted(tally.letters.u_as_n, "time")
        ));
    }
    Ok(tally)
}

fn refuse_nothing(files: &[SequenceFile], tally: &ReadCounts) -> Result<()> {
    let names = match files {
        [first, others @ ..] if !others.is_empty() => {
            format!("{} and {}", first.name, counted(others.len() as u64, "other file"))
        }
        _ => files[0].name.clone(),
    };
    match (tally.records, tally.sequences) {
        (0, _) => Err(failure!(
            "{names}: no sequences, the input is empty; see whether the step that made it failed"
        )),
        (_, 0) => Err(failure!(
            "{names}: no sequences are left after --ambiguous {}; choose keep or drop",
            settings::spelling(&tally.policy)
        )),
        _ => Ok(()),
    }
}
