//! The last stage: the finished BWT goes to its file, or to the set of files that a tool reads.

mod bwa;
mod paths;
mod ropebwt3;

use std::path::{Path, PathBuf};

use ibb_shared::alphabet::Symbol;
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::bwt::{self, Format};
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::index::RankIndex;
use ibb_shared::process::input::Input;
use ibb_shared::process::output::Output;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::size::MIB;
use ibb_shared::process::{escape, report};
use ibb_shared::settings::{Preset, spelling};
use ibb_shared::symbols::SymbolSource;
use ibb_shared::usage;

use crate::append::OldBwt;

/// The least with which a rank index and its walks work from temporary files.
const LEAST_INDEX_MEMORY: u64 = 8 * MIB;

#[derive(Clone, Debug, clap::Args)]
pub struct OutputOptions {
    /// The file to write, or bwa's prefix [default: standard output]
    #[arg(short, long, value_name = "BWT")]
    pub output: Option<PathBuf>,

    /// [default: from ibb-prep's --for, else the extension, else ibb]
    #[arg(long)]
    format: Option<Format>,

    /// Add the sequences to this BWT (ibb, fmd, bre or text), which -o may name too
    #[arg(long, value_name = "OLD_BWT")]
    append: Option<PathBuf>,

    /// For ropebwt3, sample one row in 2^S, like its ssa -s [default: 8]
    #[arg(long, value_name = "S", value_parser = clap::value_parser!(u32).range(0..=30))]
    ssa_shift: Option<u32>,
}

impl OutputOptions {
    /// `None` for standard output.
    fn path(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    fn format_for(&self, preset: Option<Preset>) -> Format {
        let by_extension = self.path().and_then(Format::of_extension);
        let by_preset = match preset {
            Some(Preset::Ropebwt3) => Some(Format::Fmd),
            Some(Preset::Fmlrc2) => Some(Format::Npy),
            Some(Preset::Bwa) | None => None,
        };
        if let (None, Some(chosen), Some(named)) = (self.format, by_preset, by_extension)
            && chosen != named
        {
            let (chosen, named) = (spelling(&chosen), spelling(&named));
            report::warning(&format!(
                "writing {chosen}, as ibb-prep's --for asks, whatever the extension; for {named}, \
                 add --format {named}"
            ));
        }
        self.format.or(by_preset).or(by_extension).unwrap_or(Format::Ibb)
    }
}

/// Open but still nameless files, and what is to go into them.
pub struct Destination {
    manifest: Manifest,
    old: Option<OldBwt>,
    replaces_old: bool,
    files: Files,
    threads: usize,
}

enum Files {
    One(Format, Output),
    Ropebwt3(ropebwt3::Files),
    Bwa(bwa::Files),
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
        manifest: &Manifest,
        resources: &Resources,
    ) -> Result<Self> {
        let old = options.append.as_deref().map(|path| OldBwt::open(path, manifest, resources));
        let old = old.transpose()?;
        let expected = old.as_ref().map_or(*manifest, |old| old.joined_as_far_as_known());
        let files = Files::create(options, &expected)?;
        if options.ssa_shift.is_some() && !matches!(files, Files::Ropebwt3(_)) {
            return Err(usage!("--ssa-shift needs ibb-prep --for ropebwt3, and an FMD file as -o"));
        }
        let paths = options.path().zip(options.append.as_deref());
        let replaces_old = paths.is_some_and(|(path, old)| paths::are_one_file(path, old));
        Ok(Self { manifest: *manifest, old, replaces_old, files, threads: resources.threads })
    }

    /// The share of `budget` that writing needs beside the engine's finished BWT.
    pub fn memory_wanted(&self, budget: u64) -> u64 {
        let indexes = u64::from(self.old.is_some()) + u64::from(self.files.need_index());
        let old_rows = self.old.as_ref().map_or(Some(0), OldBwt::rows);
        // An index takes half a byte a row, and the tables made from it may take as much again.
        let ample = old_rows.map_or(budget, |old_rows| old_rows + self.manifest.rows() + 16 * MIB);
        let writer = writer_memory(self.threads, budget);
        let affordable = (budget / 2).saturating_sub(writer) / indexes.max(1);
        writer + indexes * ample.min(affordable).max(LEAST_INDEX_MEMORY)
    }

    /// Writes and commits everything, on the disk if `durable`; returns what it wrote.
    pub fn write(
        self,
        source: &mut dyn SymbolSource,
        attachments: Attachments,
        resources: &Resources,
        durable: bool,
    ) -> Result<Manifest> {
        let (outputs, manifest) = match self.old {
            None => {
                (self.files.fill(source, &self.manifest, &attachments, resources)?, self.manifest)
            }
            Some(old) => {
                let sharers = 1 + u64::from(self.files.need_index());
                let share = resources.with_memory(beside_writer(resources).memory / sharers);
                let wants_digest = matches!(self.files, Files::One(Format::Ibb, _));
                let joined = old.join(source, attachments, wants_digest, &share)?;
                let (manifest, rest) = (joined.manifest, joined.spare(resources));
                let source = &mut joined.symbols()?;
                (self.files.fill(source, &manifest, &joined.attachments, &rest)?, manifest)
            }
        };
        // A crash of the machine must not cost both the old BWT and the new.
        if durable || self.replaces_old {
            outputs.iter().try_for_each(Output::sync)?;
        }
        Output::commit_all(outputs).map(|()| manifest)
    }
}

fn writer_memory(threads: usize, budget: u64) -> u64 {
    bwt::ample_writer_memory(threads).min(budget / 8).max(bwt::LEAST_WRITER_MEMORY)
}

/// What an index may take, so that it can still be written out.
fn beside_writer(resources: &Resources) -> Resources {
    let writer = writer_memory(resources.threads, resources.memory);
    resources.with_memory(resources.memory.saturating_sub(writer))
}

impl Files {
    fn create(options: &OutputOptions, manifest: &Manifest) -> Result<Self> {
        let (path, settings) = (options.path(), manifest.settings);
        if settings.preset == Some(Preset::Bwa) && options.format.is_none() {
            return bwa::Files::create(path, manifest).map(Self::Bwa);
        }
        let format = options.format_for(settings.preset);
        if manifest.count(Symbol::N) > 0 {
            format.admit_unknowns(settings.collation)?;
        }
        path.map(paths::protect_sequences).transpose()?;
        let output = Output::create(path, format.content())?;
        let wants_set = format == Format::Fmd && settings.preset == Some(Preset::Ropebwt3);
        match path.filter(|_| output.seekable().is_some()) {
            Some(path) if wants_set => {
                return ropebwt3::Files::create(
                    output,
                    path,
                    settings.has_names,
                    options.ssa_shift.unwrap_or(ropebwt3::DEFAULT_SHIFT),
                )
                .map(Self::Ropebwt3);
            }
            Some(path) => {
                let samples = paths::suffixed(path, ropebwt3::SAMPLES);
                if samples.exists() {
                    let name = escape::path(&samples);
                    report::warning(&format!("{name} may not fit the new BWT; make it again"));
                }
            }
            None if wants_set => report::note("ropebwt3's .ssa and .len.gz files need -o FILE"),
            None => {}
        }
        Ok(Self::One(format, output))
    }

    fn need_index(&self) -> bool {
        !matches!(self, Self::One(..))
    }

    fn fill(
        self,
        source: &mut dyn SymbolSource,
        manifest: &Manifest,
        attachments: &Attachments,
        resources: &Resources,
    ) -> Result<Vec<Output>> {
        let mut index = || {
            let collation = manifest.settings.collation;
            let index =
                RankIndex::build(source, collation, "the result", &beside_writer(resources))?;
            bwt::check_counts(index.counts(), manifest).map(|()| index)
        };
        match self {
            Self::Ropebwt3(files) => files.fill(&index()?, manifest, attachments, resources),
            Self::Bwa(files) => files.fill(&index()?, attachments, resources),
            Self::One(format, mut output) => {
                bwt::write(source, manifest, attachments, format, &mut output, resources)?;
                Ok(vec![output])
            }
        }
    }
}
