//! `verify`: inverts the BWT, and compares its sequences with all that is known of the input.

mod against;
mod aligner;
mod files;
mod fingerprint;
mod order;

use std::fs;
use std::path::{Path, PathBuf};

use ibb_shared::dna::digest::{Digest, SequenceHash};
use ibb_shared::error::Result;
use ibb_shared::formats::bwt::{BwtReader, Format};
use ibb_shared::formats::companions::suffixed;
use ibb_shared::index::{self, Samples, Sequence};
use ibb_shared::presets::{self, Companions, FoundIndex, Preset, StoredFile};
use ibb_shared::process::input::{Input, named};
use ibb_shared::process::resources::Resources;
use ibb_shared::process::{escape, report};
use ibb_shared::settings::{Ambiguous, Order, Strands};
use ibb_shared::spill::List;
use ibb_shared::{failure, usage};

use crate::indexed::{IndexedBwt, is_standard_input, recorded_settings};
use crate::names::Names;
use against::{Expectation, Survey};
use fingerprint::{Fingerprint, list_memory};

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

#[derive(clap::Args)]
#[command(next_help_heading = "How it was built, for --against on a file that does not say")]
#[group(requires = "against", multiple = true)]
struct Claims {
    /// [default: worked out]
    #[arg(long)]
    strands: Option<Strands>,

    /// [default: worked out]
    #[arg(long)]
    order: Option<Order>,

    /// [default: keep]
    #[arg(long)]
    ambiguous: Option<Ambiguous>,

    /// Read letters as it does
    #[arg(long = "for", value_name = "TOOL", value_parser = presets::parser())]
    preset: Option<&'static Preset>,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let path = options.bwt.as_deref();
    check_files(options)?;
    let open = || BwtReader::open(Input::open(path)?, resources);
    let Some(path) = named(path) else { return verify_bwt(open()?, options, resources) };
    let mut indexes = presets::indexes_with(path, presets::ALL);
    if indexes.is_empty() {
        // A prefix is often the name of the reference, so it may well be a file itself.
        let opened = match open() {
            Ok(reader) if reader.format() != Format::Text => {
                return verify_bwt(reader, options, resources);
            }
            other => other,
        };
        indexes = presets::indexes_under(path, presets::ALL);
        if indexes.is_empty() {
            return verify_bwt(opened?, options, resources);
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

/// The file of samples beside a BWT, and the preset that knows it.
fn samples_beside(path: &Path, format: Format) -> Option<(PathBuf, &'static dyn Companions)> {
    let files = presets::ALL.iter().filter_map(|preset| preset.bwt_file());
    let companions = files.filter(|file| file.format == format).find_map(|file| file.companions)?;
    Some((suffixed(path, companions.suffixes()[0]), companions)).filter(|(path, _)| path.is_file())
}

fn verify_bwt(reader: BwtReader, options: &Options, resources: &Resources) -> Result<()> {
    let (path, has_files) = (options.bwt.as_deref(), !options.against.is_empty());
    let samples = named(path).and_then(|path| samples_beside(path, reader.format()));
    let recorded = recorded_settings(reader.manifest());
    let expectation = has_files.then(|| Expectation::new(recorded, &options.claims)).transpose()?;
    let mut prints = List::new(&resources.scratch, list_memory(resources));
    let for_prints = if has_files { list_memory(resources) as u64 } else { 0 };
    let mut bwt =
        IndexedBwt::read(reader, path, &resources.with_memory(resources.memory - for_prints))?;
    let (name, sequences, bases) = (bwt.name.clone(), bwt.index.sequences(), bwt.index.bases());

    let (mut digest, mut first_unsorted) = (Digest::default(), None);
    let each = |sequence: Sequence<SequenceHash>| {
        let print = Fingerprint::of(sequence.measure);
        digest.push(print.hash);
        first_unsorted =
            first_unsorted.or((sequence.rank != sequence.number).then_some(sequence.number));
        if has_files { prints.push(print) } else { Ok(()) }
    };
    let mut checked = vec!["structure".to_owned()];
    if let Some((path, companions)) = samples {
        let file = StoredFile::open(&path)?;
        let shift = companions.stored_shift(&file)?;
        let samples = Samples::measured(&bwt.index, sequences, 1 << shift, &bwt.spare, each)?;
        StoredFile::compare_all(&[file], |files| {
            companions.write_samples(&bwt.index, &samples, shift, files[0])
        })?;
        checked.push("samples".to_owned());
    } else {
        index::measure(&bwt.index, &bwt.spare, each)?;
    }
    // The reader has compared the symbols with these counts.
    checked.extend(bwt.manifest.map(|_| "symbol counts".to_owned()));
    if bwt.names.is_some() {
        Names::of(&mut bwt)?;
    }
    let recorded_digest = bwt.manifest.and_then(|manifest| manifest.digest);
    checked.extend(recorded_digest.map(|_| "input digest".to_owned()));

    // The files come before the digest, as they can tell which sequence is wrong.
    if let Some(expectation) = expectation {
        let orders = expectation.possible_orders(&bwt, first_unsorted)?;
        drop(bwt);
        let survey = Survey { name: &name, prints, orders };
        let how = expectation.compare(&survey, &options.against, resources)?;
        checked.push(format!("sequence files ({how})"));
    }
    if recorded_digest.is_some_and(|recorded| recorded != digest.value()) {
        return Err(failure!(
            "{name}: not the BWT of its input: its sequences do not have the digest that ibb-prep \
             recorded; build it again (--against names the first sequence that differs)"
        ));
    }
    let caveat = match recorded_digest.is_some() || has_files {
        true => "",
        false => "; not checked: which input it is the BWT of, as it has no digest (use --against)",
    };
    report::note(&format!("{name}: OK; checked: {}{caveat}", checked.join(", ")));
    report::summary(sequences, bases, &[]);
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
