//! `ibb-index` runs `ibb-prep | ibb-build` as one command, and builds nothing itself.
//!
//! [`arguments`] divides the flags between the two, and [`pipe`] runs them. Called by the name of
//! an aligner's own builder, it is a [`stand_in`] for that.

mod arguments;
mod dry_run;
mod flags;
mod pipe;
mod programs;
mod stand_in;

use std::process::ExitCode;

use ibb_presets::KNOWLEDGE;
use ibb_runtime::error::Result;
use ibb_runtime::process;

use crate::arguments::Arguments;
use crate::stand_in::StandIn;

fn main() -> ExitCode {
    match StandIn::called() {
        Some(stand_in) => stand_in.main(),
        None => process::main(&KNOWLEDGE, run),
    }
}

fn run(arguments: Arguments) -> Result<()> {
    if let Some(folder) = &arguments.stand_ins {
        arguments.common.start_log();
        stand_in::links::make(folder)
    } else if arguments.dry_run {
        dry_run::run(&arguments)
    } else {
        arguments.common.start_log();
        arguments.pipe(arguments::MEMORY_PERCENT)?.run().map_err(pipe::Stop::into_error)
    }
}
