//! `ibb-inspect` reads a finished BWT, and verifies, describes, searches or converts it.
//!
//! Each subcommand is a module with its `Options` and a `run`. The other modules serve several of
//! them: `target` tells what a path stands for, `indexed` loads a BWT, `names` says what its
//! sequences are called, and `layout` and `spelling` find the position and the letter of every row.

mod arrays;
mod convert;
mod count;
mod extract;
mod indexed;
mod layout;
mod locate;
mod names;
mod patterns;
mod records;
mod spelling;
mod stats;
mod target;
mod text_output;
mod verify;

use std::alloc::System;
use std::process::ExitCode;

use ibb_runtime::error::Result;
use ibb_runtime::process;
use ibb_runtime::process::allocator::Checked;
use ibb_runtime::process::options::CommonOptions;
use ibb_runtime::process::size::MIB;

#[global_allocator]
static ALLOCATOR: Checked<System> = Checked(System);

const LEAST_MEMORY: u64 = 24 * MIB;
/// Code, the reader of the BWT, and what the allocator keeps.
const PROCESS_MEMORY: u64 = 10 * MIB;
const THREAD_MEMORY: u64 = MIB;

#[derive(clap::Parser)]
#[command(
    name = "ibb-inspect",
    version = ibb_version::VERSION,
    before_help = "Example: ibb-inspect verify reads.ibb --against reads.fq.gz"
)]
/// Verifies, searches and converts a BWT in the ibb, text, fmd, bre or npy format
struct Arguments {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    common: CommonOptions,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Check that a BWT or an aligner's index is valid, and is that of its input
    Verify(verify::Options),
    /// Describe a BWT, an aligner's index or a word store
    Stats(stats::Options),
    /// Print sequences or regions as FASTA
    Extract(extract::Options),
    /// Count the occurrences of patterns
    Count(count::Options),
    /// List where patterns occur
    Locate(locate::Options),
    /// Write a BWT in another format
    Convert(convert::Options),
    /// Write the LCP array, the suffix array or the document array
    Arrays(arrays::Options),
}

fn main() -> ExitCode {
    process::main(&ibb_presets::KNOWLEDGE, run)
}

fn run(arguments: Arguments) -> Result<()> {
    let whole = arguments.common.apply(THREAD_MEMORY, 1)?;
    whole.require(LEAST_MEMORY)?;
    let work =
        whole.with_memory(whole.memory - PROCESS_MEMORY - whole.threads as u64 * THREAD_MEMORY);
    let tables = work
        .with_memory(work.memory.min(process::testing::number("table-memory").unwrap_or(u64::MAX)));
    match arguments.command {
        Command::Verify(options) => verify::run(&options, &tables),
        Command::Stats(options) => stats::run(&options, &work),
        Command::Extract(options) => extract::run(&options, &tables),
        Command::Count(options) => count::run(&options, &tables),
        Command::Locate(options) => locate::run(&options, &tables),
        Command::Convert(options) => convert::run(&options, &work),
        Command::Arrays(options) => arrays::run(&options, &tables),
    }
}
