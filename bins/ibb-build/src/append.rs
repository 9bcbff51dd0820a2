//! `--append`: the engine builds the BWT of the new sequences alone, and it is merged into the old.
//!
//! The rows of both keep their order, so one bit for each row of the result says which of the two
//! it comes from. [`marks`] finds these bits by walking the new sequences in both BWTs at once,
//! and [`interleave`] follows them.

mod agreement;
mod interleave;
mod marks;
mod names;
mod pair;

use std::io;
use std::path::Path;

use ibb_shared::dna::digest::{Digest, SequenceHash};
use ibb_shared::dna::symbols::SymbolSource;
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::{Attachment, Attachments};
use ibb_shared::formats::bwt::BwtReader;
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::index::{self, RankIndex, Sequence};
use ibb_shared::process::input::Input;
use ibb_shared::process::report;
use ibb_shared::process::resources::Resources;
use ibb_shared::spill::Array;

use interleave::Interleaved;
use names::NameList;
use pair::Pair;

/// An open BWT that the store's sequences may be added to.
pub struct OldBwt {
    reader: BwtReader,
    /// The names beside another tool's file.
    name_list: Option<NameList>,
    /// That of the store, less the names if the old sequences have none.
    new: Manifest,
}

/// The old and the new BWT, ready to be streamed as one.
pub struct Joined {
    pub manifest: Manifest,
    pub attachments: Attachments,
    pair: Pair,
    marks: Array<u64>,
}

impl OldBwt {
    pub fn open(path: &Path, new: &Manifest, resources: &Resources) -> Result<Self> {
        let reader = BwtReader::open(Input::open(Some(path))?, resources)?;
        agreement::check_header(&reader, new.settings)?;
        let mut old = Self { reader, name_list: None, new: *new };
        if new.settings.has_names && !old.known().settings.has_names {
            if old.known().digest.is_none() {
                old.name_list = NameList::beside(path, &resources.scratch)?;
            }
            if old.name_list.is_none() {
                let name = old.reader.name();
                report::warning(&format!("{name} has no names (.len.gz), so the result has none"));
                old.new.settings.has_names = false;
            }
        }
        Ok(old)
    }

    /// Zeros where the file does not say up front.
    fn known(&self) -> Manifest {
        self.reader.manifest().copied().unwrap_or_default()
    }

    pub fn rows(&self) -> Option<u64> {
        self.reader.manifest().map(Manifest::rows)
    }

    /// The result's manifest, less what only reading the old BWT will tell.
    pub fn joined_as_far_as_known(&self) -> Manifest {
        joined(&self.known(), &self.new)
    }

    /// Another tool's file has no digest; `wants_digest` has one worked out from its sequences.
    pub fn join(
        mut self,
        source: &mut dyn SymbolSource,
        mut attachments: Attachments,
        wants_digest: bool,
        resources: &Resources,
    ) -> Result<Joined> {
        let (mut old, name) = (self.known(), self.reader.name().to_owned());
        let is_foreign = old.digest.is_none();
        let collation = self.new.settings.collation;
        let pair = if is_foreign && wants_digest {
            let half = resources.with_memory(resources.memory / 2);
            let index = RankIndex::build(&mut self.reader, collation, &name, &half)?;
            old.digest = Some(digest_of(&index, &index.spare(resources))?);
            Pair::build(&mut index.symbols()?, source, &self.new, &index.spare(resources))?
        } else {
            Pair::build(&mut self.reader, source, &self.new, resources)?
        };
        old.counts = pair.old.counts;
        if is_foreign {
            agreement::check_symbols(&pair, &name, self.new.settings)?;
        }
        let old_names = match self.name_list {
            Some(list) => Some(list.fitting(old.sequences(), self.new.settings.strands)?),
            None => self.reader.into_attachments().remove(Attachment::Names),
        };
        if let Some((mut names, new_names)) = old_names.zip(attachments.remove(Attachment::Names)) {
            io::copy(&mut new_names.reader(), &mut names)?;
            *attachments.entry(Attachment::Names) = names;
        }
        let marks = marks::find(&pair, &pair.index.spare(resources))?;
        Ok(Joined { manifest: joined(&old, &self.new), attachments, pair, marks })
    }
}

impl Joined {
    pub fn symbols(&self) -> Result<impl SymbolSource + '_> {
        Interleaved::new(
            self.pair.old_symbols()?,
            self.pair.new_symbols()?,
            &self.marks,
            self.manifest.rows(),
        )
    }

    /// What it leaves of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        let rest = self.marks.spare(&self.pair.index.spare(resources));
        rest.with_memory(rest.memory.saturating_sub(interleave::MEMORY))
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

fn digest_of(index: &RankIndex, resources: &Resources) -> Result<u64> {
    let mut digest = Digest::default();
    index::measure(index, resources, |sequence: Sequence<SequenceHash>| {
        digest.push(sequence.weight.finish());
        Ok(())
    })?;
    Ok(digest.value())
}
