//! The reader from end to end: plans the work, runs its threads, and reports on what was read.

use std::path::PathBuf;

use super::batch::Batch;
use super::counts::ReadCounts;
use super::files::{SequenceFile, survey};
use super::one_file::Event;
use super::parse::Packer;
use super::plan::{Plan, names_memory};
use super::records::Batcher;
use super::rules::ReadOptions;
use super::threads::run;
use super::warnings::names::NameCheck;
use super::warnings::{refuse_nothing, warn};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;

/// Reads the files in order, or standard input if there are none, and shows the progress.
///
/// `consume` runs on this thread while others read on. Input that gives no sequence is an error.
/// If headers are kept, the user is warned of empty and duplicate names.
pub fn read(
    paths: &[PathBuf],
    options: &ReadOptions,
    resources: &Resources,
    mut consume: impl FnMut(&Batch) -> Result<()>,
) -> Result<ReadCounts> {
    let mut names = NameCheck::new(names_memory(resources.memory) as usize, &resources.scratch);
    let counts = read_adjusted(
        paths,
        options,
        resources,
        |_| {},
        |batch| names.take(batch).and_then(|()| consume(batch)),
    )?;
    names.warn().map(|()| counts)
}

/// [`read`] with changes to its plan.
pub fn read_adjusted(
    paths: &[PathBuf],
    options: &ReadOptions,
    resources: &Resources,
    adjust: impl FnOnce(&mut Plan),
    consume: impl FnMut(&Batch) -> Result<()>,
) -> Result<ReadCounts> {
    read_files(&survey(paths)?, options, resources, adjust, consume)
}

pub fn read_files(
    files: &[SequenceFile],
    options: &ReadOptions,
    resources: &Resources,
    adjust: impl FnOnce(&mut Plan),
    consume: impl FnMut(&Batch) -> Result<()>,
) -> Result<ReadCounts> {
    let mut plan = Plan::new(resources, files);
    adjust(&mut plan);
    let progress = Progress::start("reading", files.iter().map(|file| file.size).sum());
    let mut batcher = Batcher::new(*options, &resources.scratch, consume);
    let mut reports = Vec::new();
    run(files, Packer::new(options, plan.cpu), plan, &resources.scratch, |event| {
        match event {
            Event::Read { portions, file_bytes } => {
                portions.into_iter().try_for_each(|portion| batcher.take(portion))?;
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
    refuse_nothing(&reports, &batcher.counts)?;
    warn(&reports, &batcher.counts, &options.rules);
    Ok(batcher.counts)
}
