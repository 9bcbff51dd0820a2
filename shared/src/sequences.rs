//! The one reader of sequence files; `docs/input.md` says what it takes.
//!
//! ```text
//! files -> text -> chunks -+-> clean (needletail, on workers) -+-> pieces -> records -> batches
//!                          +-> tolerant (all else, in order) --+
//! ```
//!
//! Chunks are cut anywhere, so no record is ever held as text and no thread searches for
//! boundaries on behalf of the others.

mod batch;
mod chunks;
mod counts;
mod files;
mod parse;
mod plan;
mod records;
mod rules;
#[cfg(test)]
mod tests;
mod text;
mod threads;
mod undecided;
mod warnings;

use std::path::PathBuf;

pub use batch::{Batch, Hole};
pub use counts::ReadCounts;
pub use files::listed_files;
pub use plan::{Plan, memory_share};
pub use rules::{HeaderText, LetterRules, Meaning, ReadOptions};

use crate::error::Result;
use crate::process::report::Progress;
use crate::process::resources::Resources;
use chunks::Event;
use parse::Packer;
use records::Batcher;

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
    let mut reports = Vec::new();
    threads::run(&files, Packer::new(options, plan.cpu), plan, |event| {
        match event {
            Event::Read { pieces, file_bytes } => {
                pieces.into_iter().try_for_each(|piece| batcher.take(piece))?;
                progress.advance(file_bytes);
            }
            Event::AwaitTurn => {}
            Event::End(report) => {
                batcher.end_file(&report)?;
                reports.push((&files[reports.len()].name[..], report));
            }
        }
        Ok(())
    })?;
    warnings::refuse_nothing(&reports, &batcher.counts)?;
    warnings::warn(&reports, &batcher.counts, &options.rules);
    Ok(batcher.counts)
}
