//! `ibb-build`: reads a word store, builds its BWT by the Improved-Bucket method, and writes it.
//!
//! `job` is the place to start reading, and `engine` is the method.

mod append;
mod buckets;
mod builder;
mod checkpoint;
mod cluster;
mod engine;
mod job;
mod kernels;
mod load;
mod options;
mod output;
mod restore;
mod storage;
mod words;

use std::alloc::System;
use std::process::ExitCode;

use ibb_runtime::process::allocator::Checked;
use options::Options;

#[global_allocator]
static ALLOCATOR: Checked<System> = Checked(System);

fn main() -> ExitCode {
    #[cfg(feature = "mpi")]
    cluster::one_node::skip_networks();
    ibb_runtime::process::main(&ibb_presets::KNOWLEDGE, |options: Options| {
        cluster::join(options.alone, |cluster| job::run(&options, cluster))
    })
}
