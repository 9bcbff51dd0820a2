//! Checks a BWT that is one file: inverts it, and compares the sequences that it spells with the
//! digest that `ibb-prep` recorded, and with the sequence files if they are given.

use std::path::{Path, PathBuf};

use ibb_dna::digest::{Digest, SequenceHash};
use ibb_fmindex::Sequence;
use ibb_formats::bwt::BwtReader;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::List;

use super::against::{Expectation, Survey};
use super::claims::Claims;
use super::companions::CompanionCheck;
use super::fingerprint::{Fingerprint, list_memory};
use super::verdict::Passed;
use crate::indexed::{IndexedBwt, recorded_settings};

pub fn verify(
    reader: BwtReader,
    path: Option<&Path>,
    against: &[PathBuf],
    claims: &Claims,
    resources: &Resources,
) -> Result<Passed> {
    let has_files = !against.is_empty();
    let recorded = recorded_settings(reader.manifest());
    let expectation = Some(Expectation::new(recorded, claims)?).filter(|_| has_files);
    let mut prints = List::new(&resources.scratch, list_memory(resources));
    let for_prints = if has_files { list_memory(resources) as u64 } else { 0 };
    let mut bwt =
        IndexedBwt::read(reader, path, &resources.with_memory(resources.memory - for_prints))?;
    let name = bwt.name.clone();
    let sequences = bwt.index.sequences();
    let bases = bwt.index.bases();

    let mut digest = Digest::default();
    let mut first_unsorted = None;
    let each = |sequence: Sequence<SequenceHash>| {
        let print = Fingerprint::of(sequence.measure);
        digest.push(print.hash);
        first_unsorted =
            first_unsorted.or((sequence.rank != sequence.number).then_some(sequence.number));
        if has_files { prints.push(print) } else { Ok(()) }
    };
    let mut checked = vec!["structure".to_owned()];
    // The reader has compared the symbols with these counts.
    checked.extend(bwt.manifest.map(|_| "symbol counts".to_owned()));

    let recorded_digest = bwt.manifest.and_then(|manifest| manifest.digest);
    checked.extend(recorded_digest.map(|_| "input digest".to_owned()));

    let companions = CompanionCheck::of(&mut bwt)?;
    checked.extend(companions.parts().map(str::to_owned));
    let companions_fit = companions.walk(&bwt, each)?;

    // The files come before the digest, as they can tell which sequence is wrong.
    if let Some(expectation) = expectation {
        let orders = expectation.possible_orders(&bwt, first_unsorted)?;
        drop(bwt);
        let survey = Survey { name: &name, path, names: companions.names(), prints, orders };
        let how = expectation.compare(&survey, against, resources)?;
        checked.push(format!("sequence files ({how})"));
    }
    if recorded_digest.is_some_and(|recorded| recorded != digest.value()) {
        return Err(failure!(
            "{name}: not the BWT of its input: its sequences do not have the digest that ibb-prep \
             recorded; build it again (--against names the first sequence that differs)"
        ));
    }
    companions_fit?;
    let caveat = (recorded_digest.is_none() && !has_files)
        .then_some("which input it is the BWT of, as it has no digest (use --against)");
    Ok(Passed { sequences, bases, checked, not_checked: Vec::from_iter(caveat) })
}
