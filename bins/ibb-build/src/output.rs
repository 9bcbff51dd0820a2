//! The last stage: the finished BWT goes to its file, or to the set of files that a tool reads.
//!
//! A plain BWT is written as the engine delivers it. Files with suffix-array samples need a walk
//! over the whole BWT, so for those it is first received into a rank index. The walk waits until
//! the engine has given its memory back.

mod aligner;
mod companions;
mod files;
mod memory;
mod options;
mod paths;

use ibb_shared::dna::symbols::SymbolSource;
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::bwt::{self, Format};
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::formats::store::StoreHeader;
use ibb_shared::index::RankIndex;
use ibb_shared::presets;
use ibb_shared::process::input::Input;
use ibb_shared::process::output::Output;
use ibb_shared::process::resources::Resources;

use self::files::Files;
pub use self::options::OutputOptions;
use crate::append::OldBwt;
use crate::restore;

/// Open but still nameless files, and what is to go into them.
pub struct Destination {
    files: Files,
    old: Option<OldBwt>,
    replaces_old: bool,
    received: Option<Received>,
    /// The sequences and bases for the summary line.
    totals: [u64; 2],
    threads: usize,
}

/// A text's BWT that waits to be sampled.
struct Received {
    index: RankIndex,
    manifest: Manifest,
    attachments: Attachments,
}

impl Destination {
    /// Reports what is wrong whatever the store holds, without waiting for it.
    pub fn check(options: &OutputOptions, store: &Input) -> Result<()> {
        if let Some(old) = &options.append {
            paths::probe_old(old, store)?;
        }
        paths::protect_store(options.path(), store)?;
        paths::probe_output(options.path(), options.format)
    }

    /// Refuses every combination that would give a wrong index. `header` is the first text's.
    pub fn open(
        options: &OutputOptions,
        header: &StoreHeader,
        resources: &Resources,
    ) -> Result<Self> {
        let old =
            options.append.as_deref().map(|path| OldBwt::open(path, &header.manifest, resources));
        let old = old.transpose()?;
        let manifest = old.as_ref().map_or(header.manifest, |old| old.joined_as_far_as_known());
        let files = Files::create(options, &StoreHeader { manifest, ..header.clone() })?;
        let paths = options.path().zip(options.append.as_deref());
        let replaces_old = paths.is_some_and(|(path, old)| paths::are_one_file(path, old));
        Ok(Self {
            files,
            old,
            replaces_old,
            received: None,
            totals: header.input,
            threads: resources.threads,
        })
    }

    /// The share of `budget` that [`Self::receive`] needs beside the engine.
    pub fn memory_wanted(&self, header: &StoreHeader, budget: u64) -> u64 {
        let (rows, samples) = (header.manifest.rows(), self.files.have_samples());
        let own = match &self.old {
            Some(old) => memory::for_appending(
                old.rows().map(|old| old + rows),
                samples,
                self.threads,
                budget,
            ),
            None if samples => memory::for_index(rows, budget),
            None => memory::for_writer(self.threads, budget),
        };
        let has_reference = presets::joins_records(&header.manifest.settings);
        let reference =
            if has_reference { Attachments::share_of(budget).min(header.input[1] / 4) } else { 0 };
        own + reference + restore::memory_wanted(header, budget)
    }

    /// Takes in one text's BWT while the engine delivers it, within [`Self::memory_wanted`].
    pub fn receive(
        &mut self,
        header: &StoreHeader,
        source: &mut dyn SymbolSource,
        attachments: Attachments,
        resources: &Resources,
    ) -> Result<()> {
        let held = self.files.memory() + attachments.memory();
        let resources = &resources.with_memory(resources.memory.saturating_sub(held));
        restore::with_whole_bwt(source, header, attachments, resources, |source, attachments| {
            let Some(old) = self.old.take() else {
                let index =
                    self.write_or_index(source, &header.manifest, &attachments, resources)?;
                self.received =
                    index.map(|index| Received { index, manifest: header.manifest, attachments });
                return Ok(());
            };
            let sharers = 1 + u64::from(self.files.have_samples());
            let share = resources.with_memory(memory::beside_writer(resources).memory / sharers);
            let wants_digest = matches!(self.files, Files::One(Format::Ibb, _));
            let joined = old.join(source, attachments, wants_digest, &share)?;
            let (manifest, rest) = (joined.manifest, joined.spare(resources));
            // The old sequences count as the new ones do: with a preset, one strand of each.
            let strands = header.manifest.sequences() / header.input[0].max(1);
            self.totals =
                [manifest.sequences(), manifest.bases()].map(|count| count / strands.max(1));
            let index =
                self.write_or_index(&mut joined.symbols()?, &manifest, &joined.attachments, &rest)?;
            self.received =
                index.map(|index| Received { index, manifest, attachments: joined.attachments });
            Ok(())
        })
    }

    fn write_or_index(
        &mut self,
        source: &mut dyn SymbolSource,
        manifest: &Manifest,
        attachments: &Attachments,
        resources: &Resources,
    ) -> Result<Option<RankIndex>> {
        if let Files::One(format, output) = &mut self.files {
            return bwt::write(source, manifest, attachments, *format, output, resources)
                .map(|()| None);
        }
        let index = RankIndex::build(source, manifest.settings.collation, "the result", resources)?;
        bwt::check_counts(index.counts(), manifest).map(|()| Some(index))
    }

    /// Finishes the files of the text last received. The engine has given its memory back by now.
    pub fn complete_text(&mut self, whole: &Resources) -> Result<()> {
        let Some(Received { mut index, manifest, attachments }) = self.received.take() else {
            return Ok(());
        };
        let resources = memory::beside_program(whole, self.files.memory() + attachments.memory());
        index.load(&resources)?;
        let resources = index.spare(&resources);
        match &mut self.files {
            Files::One(..) => Ok(()),
            Files::WithCompanions(files) => {
                files.write(&index, &manifest, &attachments, &resources)
            }
            Files::Aligner(files) => files.write_text(&index, attachments, &resources),
        }
    }

    /// Gives all files their names, on the disk if `durable`. Returns the sequences and bases written.
    pub fn commit(self, durable: bool) -> Result<[u64; 2]> {
        let outputs = self.files.into_outputs();
        // A crash of the machine must not cost both the old BWT and the new.
        if durable || self.replaces_old {
            outputs.iter().try_for_each(Output::sync)?;
        }
        Output::commit_all(outputs).map(|()| self.totals)
    }
}
