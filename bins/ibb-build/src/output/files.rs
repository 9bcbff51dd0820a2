//! The one file or the set of files that the flags and the store's preset ask for.

use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::dna::symbols::SymbolSource;
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::bwt::{self, Format};
use ibb_shared::formats::companions;
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::index::RankIndex;
use ibb_shared::process::output::Output;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::{escape, report};
use ibb_shared::settings::Preset;

use super::memory::beside_writer;
use super::{OutputOptions, bwa, paths, ropebwt3};

pub enum Files {
    One(Format, Output),
    Ropebwt3(ropebwt3::Files),
    Bwa(bwa::Files),
}

impl Files {
    pub fn create(options: &OutputOptions, manifest: &Manifest) -> Result<Self> {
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
                let samples = companions::suffixed(path, companions::SAMPLES);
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

    pub fn need_index(&self) -> bool {
        !matches!(self, Self::One(..))
    }

    pub fn fill(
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
