//! `verify`: tells whether a BWT or an aligner's index is whole, and is that of its input. This file
//! finds out which of the two the path stands for.

mod against;
mod bwt;
mod claims;
mod companions;
mod files;
mod fingerprint;
mod order;
mod position;
mod verdict;

use std::fs;
use std::path::PathBuf;

use ibb_presets::stored::StoredIndex;
use ibb_runtime::error::Result;
use ibb_runtime::process::escape;
use ibb_runtime::process::input::named;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::{failure, usage};

use self::claims::Claims;
use self::verdict::{Passed, Verdicts};
use crate::indexed::is_standard_input;
use crate::target::{indexes_at, open_bwt};

#[derive(clap::Args)]
#[command(before_help = "Example: ibb-inspect verify reads.ibb --against reads.fq.gz")]
pub struct Options {
    /// The BWT, or the prefix or any file of an aligner's index [default: standard input]
    #[arg(value_name = "BWT|PREFIX")]
    bwt: Option<PathBuf>,

    /// Also compare with the sequence files that it was built from
    #[arg(long, value_name = "FILE", num_args = 1..)]
    against: Vec<PathBuf>,

    /// Print the verdict as a JSON object, on a line for each index
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    claims: Claims,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let path = options.bwt.as_deref();
    let Options { against, claims, .. } = options;
    let mut verdicts = Verdicts::new(options.json)?;
    let indexes = indexes_at(path, claims.preset)?;
    if indexes.is_empty() {
        let outcome = check_files(options).and_then(|()| {
            bwt::verify(open_bwt(path, resources)?, path, against, claims, resources)
        });
        verdicts.add(
            &named(path).map_or("standard input".to_owned(), escape::path),
            None,
            outcome,
        )?;
    } else {
        check_flags(&indexes, options)?;
    }
    for index in indexes {
        let outcome = check_files(options).and_then(|()| index.verify(against, resources));
        verdicts.add(&index.name(), Some(index.tool()), outcome.map(Passed::from))?;
    }
    verdicts.conclude()
}

fn check_flags(indexes: &[Box<dyn StoredIndex>], options: &Options) -> Result<()> {
    let Claims { strands, order, ambiguous, .. } = options.claims;
    if strands.is_some() || order.is_some() || ambiguous.is_some() {
        return Err(usage!(
            "an aligner's index has no choice of --strands, --order or --ambiguous; leave them out"
        ));
    }
    let is_pipe =
        |path: &PathBuf| is_standard_input(Some(path)) || path.exists() && !path.is_file();
    if indexes.len() > 1 && options.against.iter().any(is_pipe) {
        return Err(usage!(
            "several indexes have that prefix, and a pipe can be read only once; choose one with --for"
        ));
    }
    Ok(())
}

/// They are read last, but a wrong path should not wait for that.
fn check_files(options: &Options) -> Result<()> {
    for path in &options.against {
        if !is_standard_input(Some(path)) {
            let name = escape::path(path);
            fs::metadata(path)
                .map_err(|error| failure!("{name}: cannot open it: {error}; check the path"))?;
        } else if is_standard_input(options.bwt.as_deref()) {
            return Err(usage!("the BWT and the sequences cannot both come from standard input"));
        }
    }
    Ok(())
}
