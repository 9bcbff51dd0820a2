//! `verify`: tells whether a BWT or an aligner's index is whole, and is that of its input. This file
//! finds out which of the two the path stands for.

mod against;
mod aligner;
mod bwt;
mod claims;
mod companions;
mod files;
mod fingerprint;
mod order;

use std::fs;
use std::path::PathBuf;

use ibb_formats::bwt::{BwtReader, Format};
use ibb_presets::FoundIndex;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::input::{Input, named};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::usage;

use self::claims::Claims;
use crate::indexed::is_standard_input;

#[derive(clap::Args)]
#[command(before_help = "Example: ibb-inspect verify reads.ibb --against reads.fq.gz")]
pub struct Options {
    /// The BWT, or the prefix or any file of an aligner's index [default: standard input]
    #[arg(value_name = "BWT|PREFIX")]
    bwt: Option<PathBuf>,

    /// Also compare with the sequence files that it was built from
    #[arg(long, value_name = "FILE", num_args = 1..)]
    against: Vec<PathBuf>,

    #[command(flatten)]
    claims: Claims,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let path = options.bwt.as_deref();
    check_files(options)?;
    let open = || BwtReader::open(Input::open(path)?, resources);
    let verify_bwt =
        |reader| bwt::verify(reader, path, &options.against, &options.claims, resources);
    let Some(path) = named(path) else { return verify_bwt(open()?) };
    let mut indexes = ibb_presets::indexes_with(path, ibb_presets::ALL);
    if indexes.is_empty() {
        // A prefix is often the name of the reference, so it may well be a file itself.
        let opened = match open() {
            Ok(reader) if reader.format() != Format::Text => {
                return verify_bwt(reader);
            }
            other => other,
        };
        indexes = ibb_presets::indexes_under(path, ibb_presets::ALL);
        if indexes.is_empty() {
            return verify_bwt(opened?);
        }
    }
    verify_indexes(indexes, options, resources)
}

fn verify_indexes(
    mut indexes: Vec<FoundIndex>,
    options: &Options,
    resources: &Resources,
) -> Result<()> {
    let Claims { strands, order, ambiguous, preset } = options.claims;
    if strands.is_some() || order.is_some() || ambiguous.is_some() {
        return Err(usage!(
            "an aligner's index has no choice of --strands, --order or --ambiguous; leave them out"
        ));
    }
    if let Some(preset) = preset {
        indexes.retain(|index| index.preset.code == preset.code);
        if indexes.is_empty() {
            return Err(usage!("there is no index for {} there; leave out --for", preset.name));
        }
    }
    if indexes.len() > 1 && options.against.iter().any(|path| !path.is_file()) {
        return Err(usage!(
            "several indexes have that prefix, and a pipe can be read only once; choose one with --for"
        ));
    }
    indexes.iter().try_for_each(|index| aligner::verify(index, &options.against, resources))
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
