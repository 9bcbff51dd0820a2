//! `ibb-build`: read the store, iterate over the buckets, write the BWT.

mod append;
mod checkpoint;
mod engine;
mod job;
mod kernel;
mod options;
mod output;
mod plan;
mod ranks;
mod restore;
mod storage;

use std::process::ExitCode;

use options::Options;

fn main() -> ExitCode {
    ibb_shared::process::main(|options: Options| {
        ranks::with_ranks(options.alone, |ranks| job::run(&options, ranks))
    })
}
