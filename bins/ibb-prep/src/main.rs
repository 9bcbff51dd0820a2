//! `ibb-prep`: sequence files in, word store out.
//!
//! The stages run in the order of [`run`]. Each works in memory if its data fits the [`Budget`],
//! and through temporary files if not; the store has the same bytes either way.

#[cfg(target_os = "linux")]
mod allocator;
mod arguments;
mod budget;
mod census;
mod collect;
mod collection;
mod cut;
mod order;
mod spilled;
mod strands;
mod string_sort;
mod transpose;

use std::process::ExitCode;

use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::store::StoreWriter;
use ibb_shared::process::output::{Content, Output, refuse_overwrite};
use ibb_shared::process::{self, report};

use crate::arguments::Arguments;
use crate::budget::Budget;
use crate::census::Census;
use crate::collection::Words;
use crate::transpose::Runs;

fn main() -> ExitCode {
    process::main(run)
}

fn run(arguments: Arguments) -> Result<()> {
    let settings = arguments.settings()?;
    let resources = arguments.common.apply(budget::THREAD_MEMORY, 1)?;
    let budget = Budget::new(&resources, arguments.working_memory)?;
    let files = arguments.files()?;
    refuse_overwrite(arguments.output.as_deref(), &files)?;
    refuse_overwrite(arguments.output.as_deref(), arguments.file_list.as_slice())?;
    let output = Output::create(arguments.output.as_deref(), Content::Binary)?;

    let mut attachments = Attachments::new(&resources.scratch);
    let (records, tally) = collect::read(&files, &settings, &resources, &budget, &mut attachments)?;
    let stranded = strands::choose(records, &settings, &budget)?;
    let sequences = order::apply(stranded, &settings, &budget)?;
    let census = Census::take(&sequences, &budget)?;
    let words = match arguments.cutting.threshold(&sequences, &census)? {
        Some(threshold) => cut::apply(sequences, &threshold, settings.collation, &budget)?,
        None => Words::from(sequences),
    };
    let runs = Runs::transpose(words, &budget)?;

    let header = census.header(settings, runs.words(), runs.longest_word());
    let is_stored = output.is_stored();
    let mut store = StoreWriter::new(output, &header)?.compressing(is_stored);
    runs.merge(|slab| store.write(slab))?;
    store.finish(&attachments)?.commit()?;
    report::summary(header.manifest.sequences(), header.manifest.bases(), &tally.remarks());
    Ok(())
}
