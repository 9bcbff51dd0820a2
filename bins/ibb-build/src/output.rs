//! The last stage: the finished BWT goes to its file, or to the set of files that a tool reads.

mod bwa;
mod files;
mod memory;
mod options;
mod paths;
mod ropebwt3;

use ibb_shared::dna::symbols::SymbolSource;
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::bwt::Format;
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::process::input::Input;
use ibb_shared::process::output::Output;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::size::MIB;
use ibb_shared::usage;

use self::files::Files;
use self::memory::{beside_writer, writer_memory};
pub use self::options::OutputOptions;
use crate::append::OldBwt;
use crate::restore;
use ibb_shared::formats::store::StoreHeader;

/// The least with which a rank index and its walks work from temporary files.
const LEAST_INDEX_MEMORY: u64 = 8 * MIB;

/// Open but still nameless files, and what is to go into them.
pub struct Destination {
    manifest: Manifest,
    old: Option<OldBwt>,
    replaces_old: bool,
    files: Option<Files>,
    filled: Vec<Output>,
    threads: usize,
}

impl Destination {
    /// Reports what is wrong whatever the store holds, without waiting for it.
    pub fn check(options: &OutputOptions, store: &Input) -> Result<()> {
        if let Some(old) = &options.append {
            paths::probe_old(old, store)?;
        }
        if let Some(path) = options.path() {
            paths::protect_store(path, store)?;
        }
        paths::probe_output(options.path(), options.format)
    }

    /// Refuses every combination that would give a wrong index.
    pub fn open(
        options: &OutputOptions,
        header: &StoreHeader,
        resources: &Resources,
    ) -> Result<Self> {
        let manifest = &header.manifest;
        let old = options.append.as_deref().map(|path| OldBwt::open(path, manifest, resources));
        let old = old.transpose()?;
        let expected = old.as_ref().map_or(*manifest, |old| old.joined_as_far_as_known());
        let files = Files::create(options, &expected)?;
        if options.ssa_shift.is_some() && !matches!(files, Files::Ropebwt3(_)) {
            return Err(usage!("--ssa-shift needs ibb-prep --for ropebwt3, and an FMD file as -o"));
        }
        let paths = options.path().zip(options.append.as_deref());
        let replaces_old = paths.is_some_and(|(path, old)| paths::are_one_file(path, old));
        Ok(Self {
            manifest: *manifest,
            old,
            replaces_old,
            files: Some(files),
            filled: Vec::new(),
            threads: resources.threads,
        })
    }

    /// The share of `budget` that writing needs beside the engine's finished BWT.
    pub fn memory_wanted(&self, header: &StoreHeader, budget: u64) -> u64 {
        let indexes = u64::from(self.old.is_some())
            + u64::from(self.files.as_ref().is_some_and(Files::need_index));
        let old_rows = self.old.as_ref().map_or(Some(0), OldBwt::rows);
        // An index takes half a byte a row, and the tables made from it may take as much again.
        let ample = old_rows.map_or(budget, |old_rows| old_rows + self.manifest.rows() + 16 * MIB);
        let writer = writer_memory(self.threads, budget);
        let affordable = (budget / 2).saturating_sub(writer) / indexes.max(1);
        restore::memory_wanted(header, budget)
            + writer
            + indexes * ample.min(affordable).max(LEAST_INDEX_MEMORY)
    }

    /// Takes in one text's BWT while the engine delivers it, within [`Self::memory_wanted`].
    pub fn receive(
        &mut self,
        header: &StoreHeader,
        source: &mut dyn SymbolSource,
        attachments: Attachments,
        resources: &Resources,
    ) -> Result<()> {
        let files = self.files.take().expect("one text");
        restore::with_whole_bwt(source, header, attachments, resources, |source, attachments| {
            self.filled = match self.old.take() {
                None => files.fill(source, &self.manifest, &attachments, resources)?,
                Some(old) => {
                    let sharers = 1 + u64::from(files.need_index());
                    let share = resources.with_memory(beside_writer(resources).memory / sharers);
                    let wants_digest = matches!(files, Files::One(Format::Ibb, _));
                    let joined = old.join(source, attachments, wants_digest, &share)?;
                    self.manifest = joined.manifest;
                    files.fill(
                        &mut joined.symbols()?,
                        &joined.manifest,
                        &joined.attachments,
                        &joined.spare(resources),
                    )?
                }
            };
            Ok(())
        })
    }

    /// Finishes the files of the text last received. The engine has given its memory back by now.
    pub fn complete_text(&mut self, _: &Resources) -> Result<()> {
        Ok(())
    }

    /// Gives all files their names, on the disk if `durable`. Returns the sequences and bases written.
    pub fn commit(self, durable: bool) -> Result<[u64; 2]> {
        // A crash of the machine must not cost both the old BWT and the new.
        if durable || self.replaces_old {
            self.filled.iter().try_for_each(Output::sync)?;
        }
        Output::commit_all(self.filled).map(|()| [self.manifest.sequences(), self.manifest.bases()])
    }
}
