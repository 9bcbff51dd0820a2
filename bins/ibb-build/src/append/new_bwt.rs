//! The BWT of the new sequences. One that comes from a file must first say, or show, what a store's
//! header would have said.

use std::path::Path;

use ibb_dna::alphabet::Collation;
use ibb_dna::digest::{Digest, SequenceHash};
use ibb_dna::settings::{Settings, Strands};
use ibb_fmindex::{RankIndex, Sequence};
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::bwt::{BwtReader, Format};
use ibb_formats::manifest::Manifest;
use ibb_presets::companions::{CompanionPaths, Pairing, read_names};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::output::is_stream;
use ibb_runtime::process::resources::Resources;

use super::agreement;

/// It waits to be walked: to be merged, or sampled.
pub struct NewBwt {
    pub index: RankIndex,
    pub manifest: Manifest,
    pub attachments: Attachments,
}

impl NewBwt {
    /// `format` is the one that the result will have, unless a preset chooses another.
    pub fn read(
        mut reader: BwtReader,
        path: Option<&Path>,
        format: Format,
        resources: &Resources,
    ) -> Result<Self> {
        let name = reader.name().to_owned();
        let collation = reader.collation();
        if collation != Collation::NLast {
            return Err(agreement::other_collation(&name));
        }
        let recorded = reader.manifest().copied().filter(|manifest| manifest.digest.is_some());
        // The old index has the better claim to memory, and this one gets what that leaves.
        let share = resources.with_memory(resources.memory / 2);
        let index = RankIndex::build(&mut reader, collation, &name, &share)?;
        if index.rows() == 0 {
            return Err(failure!("{name}: this BWT has no sequences to append; leave it out"));
        }
        let spare = index.spare(resources);
        // The walk also proves that every row belongs to a sequence, without which a merge would not end.
        let digest = Some(digest_of(&index, &spare)?);
        let mut attachments = reader.into_attachments();
        let settings = match recorded {
            Some(recorded) if recorded.digest == digest => recorded.settings,
            Some(_) => {
                return Err(failure!(
                    "{name}: its sequences do not have the digest that ibb-prep recorded; build it again"
                ));
            }
            None => {
                let path = path.filter(|path| !is_stream(path));
                let beside = path.map_or_else(CompanionPaths::default, CompanionPaths::beside);
                let settings = worked_out(&index, &name, &beside, format, &spare)?;
                if let Some(path) = &beside.names {
                    let unusable = |cause: String| unusable_names(path, &cause);
                    let list = read_names(path, &spare.scratch)?.map_err(unusable)?;
                    list.compare(&index, settings.strands, &spare)?
                        .map(unusable)
                        .map_or(Ok(()), Err)?;
                    *attachments.entry(Attachment::Names) = list.into_lines();
                }
                settings
            }
        };
        Ok(Self {
            manifest: Manifest { settings, counts: index.counts(), digest },
            index,
            attachments,
        })
    }
}

/// A file with companions is their tool's, and the result gets them too if it has that tool's format.
fn worked_out(
    index: &RankIndex,
    name: &str,
    beside: &CompanionPaths,
    format: Format,
    resources: &Resources,
) -> Result<Settings> {
    agreement::check_order(index, name)?;
    let strands = match Pairing::find(index, resources)? {
        Pairing::Absent => Strands::Forward,
        Pairing::Adjacent => Strands::Both,
        Pairing::Scattered => return Err(agreement::not_appendable(name, "a sorted order")),
    };
    let has_companions = beside.samples.is_some() || beside.names.is_some();
    let preset = ibb_presets::ALL.iter().filter(|_| has_companions).find(|preset| {
        let file = preset.bwt_file().filter(|file| file.companions.is_some());
        file.is_some_and(|file| file.format == format && file.strands == strands)
    });
    Ok(Settings {
        strands,
        preset: preset.map(|preset| preset.code),
        has_names: beside.names.is_some(),
        ..Settings::default()
    })
}

pub fn unusable_names(path: &Path, cause: &str) -> Error {
    failure!("{}: {cause}; mend it, or move it away to append without names", escape::path(path))
}

pub fn digest_of(index: &RankIndex, resources: &Resources) -> Result<u64> {
    let mut digest = Digest::default();
    ibb_fmindex::measure(index, resources, |sequence: Sequence<SequenceHash>| {
        digest.push(sequence.measure.finish());
        Ok(())
    })?;
    Ok(digest.value())
}
