//! The habits that the three programs share as Unix processes.

pub mod escape;
pub mod input;
pub mod interrupt;
pub mod options;
pub mod output;
pub mod report;
pub mod resources;
pub mod scratch;
pub mod size;

mod manual;

use std::process::ExitCode;

use signal_hook::consts::SIGPIPE;

use crate::cpu::Cpu;
use crate::error::{Error, Result};

/// Parses the command line, runs the program, and turns its result into a message and a status.
pub fn main<Arguments: clap::Parser>(run: impl FnOnce(Arguments) -> Result<()>) -> ExitCode {
    let command = Arguments::command();
    report::begin(command.get_name());
    std::panic::set_hook(Box::new(|panic| {
        report::error(&format!("internal error; please report it with your command: {panic}"));
        interrupt::exit(1)
    }));
    let result = manual::print_if_asked(command).unwrap_or_else(|| {
        let arguments = Arguments::parse();
        interrupt::watch()?;
        Cpu::obey_environment()?;
        run(arguments)
    });
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => interrupt::exit(conclude(&error)),
    }
}

/// Prints the error and gives the status that goes with it.
pub fn conclude(error: &Error) -> i32 {
    match error {
        // Like any filter: no message, and a status that does not claim the work was done.
        Error::ClosedPipe => interrupt::die_of(SIGPIPE),
        Error::Failure(message) | Error::Usage(message) => report::error(message),
    }
    if matches!(error, Error::Usage(_)) { 2 } else { 1 }
}
