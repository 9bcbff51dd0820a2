//! The last stage: the finished BWT goes to its file, or its set of files.

use std::path::PathBuf;

use ibb_shared::alphabet::Symbol;
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::bwt::{self, Format};
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::process::output::{Content, Output};
use ibb_shared::process::resources::Resources;
use ibb_shared::symbols::SymbolSource;

#[derive(Clone, Debug, clap::Args)]
pub struct OutputOptions {
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "BWT")]
    pub output: Option<PathBuf>,

    /// Its format [default: from ibb-prep's --for, else from the extension, else ibb]
    #[arg(long)]
    format: Option<Format>,
}

pub struct Destination {
    manifest: Manifest,
    format: Format,
    output: Output,
    threads: usize,
}

impl Destination {
    /// Reports what is wrong whatever the store holds, without waiting for it.
    pub fn check(options: &OutputOptions) -> Result<()> {
        match &options.output {
            // Opening and closing a named pipe would end its reader.
            Some(path) if path.exists() && !path.is_file() && !path.is_dir() => Ok(()),
            path => {
                let content = options.format.map_or(Content::Binary, Format::content);
                Output::create(path.as_deref(), content).map(drop)
            }
        }
    }

    pub fn open(
        options: &OutputOptions,
        manifest: &Manifest,
        resources: &Resources,
    ) -> Result<Self> {
        let path = options.output.as_deref();
        let format = options.format.or(path.and_then(Format::of_extension)).unwrap_or(Format::Ibb);
        if manifest.count(Symbol::N) > 0 {
            format.admit_unknowns(manifest.settings.collation)?;
        }
        let output = Output::create(path, format.content())?;
        Ok(Self { manifest: *manifest, format, output, threads: resources.threads })
    }

    /// The share of `budget` that writing needs beside the engine's finished BWT.
    pub fn memory_wanted(&self, budget: u64) -> u64 {
        bwt::ample_writer_memory(self.threads).min(budget / 8).max(bwt::LEAST_WRITER_MEMORY)
    }

    /// Writes and commits everything, on the disk if `durable`; returns what it wrote.
    pub fn write(
        mut self,
        source: &mut dyn SymbolSource,
        attachments: Attachments,
        resources: &Resources,
        durable: bool,
    ) -> Result<Manifest> {
        bwt::write(source, &self.manifest, &attachments, self.format, &mut self.output, resources)?;
        if durable {
            self.output.sync()?;
        }
        self.output.commit().map(|()| self.manifest)
    }
}
