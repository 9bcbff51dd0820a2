//! What the programs share as Unix processes: their inputs and outputs, messages, signals,
//! and the limits that they run under. Each program's `main` is a call of [`main`].

pub mod allocator;
pub mod escape;
pub mod guard;
pub mod habits;
pub mod input;
pub mod interrupt;
pub mod options;
pub mod output;
pub mod report;
pub mod resources;
pub mod scratch;
pub mod size;
pub mod supervisor;
pub mod testing;

mod descriptor;
mod manual;

use std::panic::PanicHookInfo;
use std::process::ExitCode;

use clap::error::{ContextKind, ErrorKind};
use signal_hook::consts::SIGPIPE;

use self::habits::Knowledge;
use crate::cpu::Cpu;
use crate::error::{Error, Result};
use crate::{threads, usage};

/// Parses the command line, runs the program, and turns its result into a message and a status.
pub fn main<Arguments: clap::Parser>(
    knowledge: &'static Knowledge,
    run: impl FnOnce(Arguments) -> Result<()>,
) -> ExitCode {
    let command = Arguments::command();
    let version = command.get_version().expect("each program has one");
    main_as(command.get_name(), version, knowledge, || {
        manual::print_if_asked(&command).unwrap_or_else(|| {
            let arguments = Arguments::try_parse().map_err(explain_call)?;
            prepare()?;
            run(arguments)
        })
    })
}

/// For a program that reads its arguments itself. It calls [`prepare`] before any work.
pub fn main_as(
    name: &str,
    version: &str,
    knowledge: &'static Knowledge,
    run: impl FnOnce() -> Result<()>,
) -> ExitCode {
    allocator::prepare();
    habits::KNOWLEDGE.get_or_init(|| knowledge);
    report::begin(name, version);
    std::panic::set_hook(Box::new(|panic| explain_panic(panic)));
    run().map_or_else(|error| end(&error), |()| ExitCode::SUCCESS)
}

/// Watches for signals, and obeys `IBB_CPU`.
pub fn prepare() -> Result<()> {
    interrupt::watch()?;
    Cpu::obey_environment()
}

/// Prints the error, cleans up, and ends with the status that goes with it.
pub fn end(error: &Error) -> ! {
    interrupt::exit(conclude(error))
}

/// For a flag that belongs elsewhere, clap's nearest spelling would lead the user astray.
fn explain_call(error: clap::Error) -> Error {
    if error.kind() == ErrorKind::UnknownArgument
        && let Some(word) = error.get(ContextKind::InvalidArg).map(ToString::to_string)
    {
        if let Some(advice) = habits::advice_on(&word) {
            return usage!("{advice}");
        } else if !word.starts_with('-') && report::program() == "ibb-build" {
            return usage!("unexpected '{word}': ibb-build reads one word store: {}", habits::PIPE);
        }
    }
    error.exit()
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

/// The standard library and libsais's wrapper panic when the system refuses them a thread or
/// memory. That is a limit of the job, which the user can raise, and not a fault of ours.
fn explain_panic(panic: &PanicHookInfo<'_>) -> ! {
    let message = panic.payload_as_str().unwrap_or_default();
    if message.contains("alternative stack") || message.contains("OutOfMemory") {
        allocator::out_of_memory();
    } else if message.contains("failed to spawn thread") {
        report::error(&format!("cannot start a thread; {}", threads::REMEDY));
    } else {
        report::error(&format!("internal error; please report it with your command: {panic}"));
    }
    interrupt::exit(1)
}
