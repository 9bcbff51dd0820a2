//! The command line.

use std::path::PathBuf;

use ibb_runtime::process::options::CommonOptions;

use crate::buckets::keys::Level;
use crate::output::OutputOptions;

/// Builds the Burrows-Wheeler transform of a word store from ibb-prep.
#[derive(Debug, clap::Parser)]
#[command(name = "ibb-build", version = ibb_version::VERSION, max_term_width = 100)]
#[command(before_help = "Example:  ibb-prep reads.fq.gz | ibb-build -o reads.ibb")]
pub struct Options {
    /// The word store, or with --append a finished BWT [default: standard input]
    pub store: Option<PathBuf>,

    #[command(flatten)]
    pub output: OutputOptions,

    /// Use 4^LEVEL buckets: 1, 1.5, 2 ... 8 [default: chosen from the input]
    #[arg(short = 'k', long, value_name = "LEVEL")]
    pub level: Option<Level>,

    /// Save progress here; after a kill, the same command goes on from it
    #[arg(long, value_name = "DIR")]
    pub checkpoint: Option<PathBuf>,

    /// Time between checkpoints [default: 300, or more if saving is slow]
    #[arg(long, value_name = "SECONDS", requires = "checkpoint", value_parser = seconds)]
    pub checkpoint_every: Option<std::time::Duration>,

    /// Be a job of its own, even as one of several tasks of mpirun or srun
    #[arg(long)]
    pub alone: bool,

    /// Report where the time went
    #[arg(long)]
    pub profile: bool,

    #[command(flatten)]
    pub common: CommonOptions,
}

fn seconds(text: &str) -> Result<std::time::Duration, &'static str> {
    let duration =
        text.parse().ok().and_then(|seconds| std::time::Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("write a number of seconds, such as 600")
}
