//! The last stage: the finished BWT goes to its file, or to the set of files that a tool reads.
//!
//! A plain BWT is written as the engine delivers it. Suffix-array samples and `--append` need a walk
//! over the whole BWT, so for those it is first received into a rank index. The walk waits until
//! the engine has given its memory back.

mod aligner;
mod companions;
mod files;
mod folder;
mod options;
mod paths;

use std::path::Path;

use ibb_dna::settings::Strands;
use ibb_dna::symbols::SymbolSource;
use ibb_fmindex::{Helpers, RankIndex};
use ibb_formats::attachment::Attachments;
use ibb_formats::bwt::{self, BwtReader, Format};
use ibb_formats::manifest::Manifest;
use ibb_formats::store::StoreHeader;
use ibb_presets::memory_plan::{self, OutputKind};
use ibb_runtime::error::Result;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::resources::Resources;

use self::files::OutputFiles;
pub use self::options::OutputOptions;
use crate::append::{NewBwt, OldBwt};
use crate::restore;

/// Open but still nameless files, and what is to go into them.
pub struct Destination {
    files: OutputFiles,
    old: Option<OldBwt>,
    replaces_old: bool,
    received: Option<NewBwt>,
    /// The sequences and bases for the summary line.
    totals: [u64; 2],
}

fn index_of(
    source: &mut dyn SymbolSource,
    manifest: &Manifest,
    resources: &Resources,
) -> Result<RankIndex> {
    let index = RankIndex::build(source, manifest.settings.collation, "the result", resources)?;
    bwt::check_counts(index.counts(), manifest).map(|()| index)
}

impl Destination {
    /// Reports what is wrong whatever the store holds, without waiting for it.
    pub fn check(options: &OutputOptions, store: &Input) -> Result<()> {
        if let Some(old) = &options.append {
            paths::probe_old(old, store)?;
            if options.replaces_old() {
                paths::allow_replacing(old);
            }
        }
        // `-o x/` is right if the store turns out to be for an index that is a folder.
        let may_be_folder = |path: &&Path| options.format.is_none() && paths::suits_folder(path);
        match options.path().filter(may_be_folder) {
            Some(_) => Ok(()),
            None => paths::probe_output(options.path(), options.format),
        }
    }

    /// Refuses every combination that would give a wrong index. `header` is the first text's,
    /// and `name` what messages call its source.
    pub fn open(
        options: &OutputOptions,
        header: &StoreHeader,
        name: &str,
        resources: &Resources,
    ) -> Result<Self> {
        let old = options
            .append
            .as_deref()
            .map(|path| OldBwt::open(path, &header.manifest, name, resources));
        let old = old.transpose()?;
        let manifest = old.as_ref().map_or(header.manifest, |old| old.joined_as_far_as_known());
        let files = OutputFiles::create(options, &StoreHeader { manifest, ..header.clone() })?;
        Ok(Self {
            files,
            old,
            replaces_old: options.replaces_old(),
            received: None,
            totals: header.input,
        })
    }

    /// Opens the files for a merge, with the finished BWT at `path` in place of the engine's.
    pub fn holding(
        options: &OutputOptions,
        reader: BwtReader,
        path: Option<&Path>,
        resources: &Resources,
    ) -> Result<Self> {
        let name = reader.name().to_owned();
        let new = NewBwt::read(reader, path, options.format_for(None), resources)?;
        let Manifest { settings, .. } = new.manifest;
        let strands =
            if settings.preset.is_some() && settings.strands == Strands::Both { 2 } else { 1 };
        let totals = [new.manifest.sequences(), new.manifest.bases()].map(|count| count / strands);
        let header = StoreHeader::without_words(new.manifest, totals);
        let opened = Self::open(options, &header, &name, resources)?;
        Ok(Self { received: Some(new), ..opened })
    }

    pub fn kind(&self) -> OutputKind {
        match (&self.old, &self.files) {
            (None, OutputFiles::One(..)) => OutputKind::Streamed,
            _ => OutputKind::Indexed,
        }
    }

    /// Takes in one text's BWT while the engine delivers it.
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
            let manifest = header.manifest;
            let resources =
                &resources.with_memory(resources.memory - restore::memory_kept(header, resources));
            if self.old.is_none()
                && let OutputFiles::One(format, output) = &mut self.files
            {
                return bwt::write(source, &manifest, &attachments, *format, output, resources);
            }
            self.received = Some(NewBwt {
                index: index_of(source, &manifest, resources)?,
                manifest,
                attachments,
            });
            Ok(())
        })
    }

    /// Finishes the files of the text last received. The engine has given its memory back by now.
    pub fn complete_text(&mut self, helpers: &dyn Helpers, whole: &Resources) -> Result<()> {
        let Some(mut received) = self.received.take() else { return Ok(()) };
        let resources =
            memory_plan::beside_program(whole, self.files.memory() + received.attachments.memory());
        if let Some(old) = self.old.take() {
            let Some(joined) = self.append_to(old, received, &resources)? else { return Ok(()) };
            received = joined;
        }
        let NewBwt { mut index, manifest, attachments } = received;
        index.load(&resources)?;
        let resources = index.spare(&resources);
        match &mut self.files {
            OutputFiles::One(..) => Ok(()),
            OutputFiles::WithCompanions(files) => {
                files.write(&index, &manifest, &attachments, helpers, &resources)
            }
            OutputFiles::Aligner(files) => {
                files.write_text(&index, attachments, helpers, &resources)
            }
            OutputFiles::Folder(files) => files.write(&index, &attachments, &resources),
        }
    }

    /// Merges the new BWT into the old. Returns the result if it is still to be sampled.
    fn append_to(
        &mut self,
        old: OldBwt,
        new: NewBwt,
        resources: &Resources,
    ) -> Result<Option<NewBwt>> {
        // The old sequences count as the new ones do: with a preset, one strand of each.
        let strands = (new.manifest.sequences() / self.totals[0].max(1)).max(1);
        let wants_digest = matches!(self.files, OutputFiles::One(Format::Ibb, _));
        let joined = old.join_index(
            new.index,
            new.attachments,
            wants_digest,
            &memory_plan::beside_writer(resources),
        )?;
        let (manifest, rest) = (joined.manifest, joined.spare(resources));
        self.totals = [manifest.sequences(), manifest.bases()].map(|count| count / strands);
        if let OutputFiles::One(format, output) = &mut self.files {
            bwt::write(
                &mut joined.symbols()?,
                &manifest,
                &joined.attachments,
                *format,
                output,
                &rest,
            )?;
            return Ok(None);
        }
        let index = index_of(&mut joined.symbols()?, &manifest, &rest)?;
        Ok(Some(NewBwt { index, manifest, attachments: joined.attachments }))
    }

    /// Gives all files their names, on the disk if `durable`. Returns the sequences and bases written,
    /// and the names.
    pub fn commit(self, durable: bool) -> Result<([u64; 2], Vec<String>)> {
        let outputs = self.files.into_outputs();
        // A crash of the machine must not cost both the old BWT and the new.
        if durable || self.replaces_old {
            outputs.iter().try_for_each(Output::sync)?;
        }
        let names = outputs.iter().map(|output| output.name().to_owned()).collect();
        Output::commit_all(outputs).map(|()| (self.totals, names))
    }
}
