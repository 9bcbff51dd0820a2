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
mod reduce;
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
use crate::collect::Input;
use ibb_shared::presets::Strand;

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
    let cutting = &arguments.cutting;
    let (header, runs) = match records {
        Input::Sequences(gathered) => {
            gathered.into_words(&settings, cutting, &budget, &mut attachments)?
        }
        Input::Joined(forward) => {
            let text =
                strands::join(&forward, &[Strand::FORWARD, Strand::REVERSE_COMPLEMENT], &budget)?;
            drop(forward);
            reduce::words_of(text, &settings, cutting, &budget, &mut attachments)?
        }
    };
    let is_stored = output.is_stored();
    let mut store = StoreWriter::new(output, &header)?.compressing(is_stored);
    runs.write_to(&mut store)?;
    store.finish(&attachments)?.commit()?;
    report::summary(header.manifest.sequences(), header.manifest.bases(), &tally.remarks());
    Ok(())
}
