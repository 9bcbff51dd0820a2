//! `--append`: the BWT of the new sequences alone, from the engine or a file, is merged into the old.
//!
//! The rows of both keep their order, so the merge only needs each new row's *insertion point*: the
//! number of old suffixes that are smaller than its own. [`search`] finds these by walking the new
//! sequences, [`points`] keeps them in a few bits each, and [`merge`] follows them.

mod agreement;
mod bridges;
mod interleave;
mod merge;
mod new_bwt;
mod pair;
mod points;
mod search;
mod stepping;

use std::io;
use std::path::{Path, PathBuf};

use ibb_dna::digest::Digest;
use ibb_dna::symbols::SymbolSource;
use ibb_fmindex::RankIndex;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::bwt::{self, BwtReader};
use ibb_formats::manifest::Manifest;
use ibb_presets::companions::{CompanionPaths, NameList, read_names};
use ibb_runtime::error::Result;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::{escape, report};

use merge::Merged;
pub use new_bwt::NewBwt;
use new_bwt::{digest_of, unusable_names};
use pair::Pair;
use points::InsertionPoints;

/// An open BWT that the store's sequences may be added to.
pub struct OldBwt {
    reader: BwtReader,
    /// The names beside another tool's file, and where they were found.
    name_list: Option<(NameList, PathBuf)>,
    /// That of the store, less the names if the old sequences have none.
    new: Manifest,
    new_name: String,
}

/// The old and the new BWT, ready to be streamed as one.
pub struct Joined {
    pub manifest: Manifest,
    pub attachments: Attachments,
    pair: Pair,
    points: InsertionPoints,
}

impl OldBwt {
    pub fn open(
        path: &Path,
        new: &Manifest,
        new_name: &str,
        resources: &Resources,
    ) -> Result<Self> {
        let reader = BwtReader::open(Input::open(Some(path))?, resources)?;
        agreement::check_header(&reader, new.settings, new_name)?;
        let mut old = Self { reader, name_list: None, new: *new, new_name: new_name.to_owned() };
        if new.settings.has_names && !old.known().settings.has_names {
            if old.known().digest.is_none()
                && let Some(beside) = CompanionPaths::beside(path).names
            {
                let list = read_names(&beside, &resources.scratch)?;
                old.name_list =
                    Some((list.map_err(|cause| unusable_names(&beside, &cause))?, beside));
            }
            if old.name_list.is_none() {
                let name = old.reader.name();
                report::warning(&format!("{name} has no names (.len.gz), so the result has none"));
                old.new.settings.has_names = false;
            }
        } else if let Some(beside) = CompanionPaths::beside(path).names
            && !new.settings.has_names
        {
            report::warning(&format!(
                "the names in {} are not carried over, as the new sequences have none",
                escape::path(&beside)
            ));
        }
        Ok(old)
    }

    /// Zeros where the file does not say up front.
    fn known(&self) -> Manifest {
        self.reader.manifest().copied().unwrap_or_default()
    }

    /// The result's manifest, less what only reading the old BWT will tell.
    pub fn joined_as_far_as_known(&self) -> Manifest {
        joined(&self.known(), &self.new)
    }

    /// Another tool's file has no digest; `wants_digest` has one worked out from its sequences.
    /// `resources.memory` includes that of `new`.
    pub fn join_index(
        mut self,
        mut new: RankIndex,
        mut attachments: Attachments,
        wants_digest: bool,
        resources: &Resources,
    ) -> Result<Joined> {
        bwt::check_counts(new.counts(), &self.new)?;
        let mut old = self.known();
        let name = self.reader.name().to_owned();
        let collation = self.new.settings.collation;
        let index = RankIndex::build(&mut self.reader, collation, &name, &new.spare(resources))?;
        new.load(&index.spare(resources))?;
        let pair = Pair { old: index, new };
        let spare = pair.spare(resources);
        old.counts = pair.old.counts();
        if old.digest.is_none() {
            agreement::check_symbols(&pair.old, &name, self.new.settings, &self.new_name)?;
            old.digest = wants_digest.then(|| digest_of(&pair.old, &spare)).transpose()?;
        }
        let old_names = match self.name_list {
            Some((list, path)) => {
                match list.compare(&pair.old, self.new.settings.strands, &spare)? {
                    Some(mismatch) => return Err(unusable_names(&path, &mismatch)),
                    None => Some(list.into_lines()),
                }
            }
            None => self.reader.into_attachments().remove(Attachment::Names),
        };
        if let Some((mut names, new_names)) = old_names.zip(attachments.remove(Attachment::Names)) {
            io::copy(&mut new_names.reader(), &mut names)?;
            *attachments.entry(Attachment::Names) = names;
        }
        let place = |index: &RankIndex| if index.is_resident() { "memory" } else { "a file" };
        report::detail(&format!(
            "appending: the old index is in {}, and the new in {}",
            place(&pair.old),
            place(&pair.new)
        ));
        let points = search::find_points(&pair, &spare)?;
        Ok(Joined { manifest: joined(&old, &self.new), attachments, pair, points })
    }
}

impl Joined {
    pub fn symbols(&self) -> Result<impl SymbolSource + '_> {
        Merged::new(self.pair.old.symbols()?, self.pair.new.symbols()?, &self.points)
    }

    /// What it leaves of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        let rest = self.points.spare(&self.pair.spare(resources));
        rest.with_memory(rest.memory.saturating_sub(merge::MEMORY))
    }
}

fn joined(old: &Manifest, new: &Manifest) -> Manifest {
    let resume = |of: &Manifest| of.digest.map(|digest| Digest::resume(digest, of.sequences()));
    Manifest {
        settings: new.settings,
        counts: std::array::from_fn(|symbol| old.counts[symbol] + new.counts[symbol]),
        digest: resume(old).zip(resume(new)).map(|(old, new)| old.followed_by(new).value()),
    }
}
