//! A BWT of any format, read into a rank index, with what its file says about it.

use std::path::Path;

use ibb_dna::alphabet::Collation;
use ibb_dna::settings::{Ambiguous, Settings, Strands, spelling};
use ibb_dna::symbols::{Run, SymbolSource, Symbols};
use ibb_fmindex::RankIndex;
use ibb_formats::attachment::Attachment;
use ibb_formats::bwt::{BwtReader, Format};
use ibb_formats::manifest::Manifest;
use ibb_presets::companions::{CompanionPaths, LetterPairs, Pairing, Ssa};
use ibb_runtime::error::Result;
use ibb_runtime::process::input::named;
use ibb_runtime::process::output::is_stream;
use ibb_runtime::process::report::{self, Progress};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::counted;
use ibb_runtime::spill::Spool;

use crate::target::open_bwt;

pub struct IndexedBwt {
    pub index: RankIndex,
    /// What the index leaves of the budget.
    pub spare: Resources,
    /// The file as messages call it.
    pub name: String,
    pub manifest: Option<Manifest>,
    pub collation: Collation,
    /// The lines of [`Attachment::Names`].
    pub names: Option<Spool>,
    pub companions: CompanionPaths,
}

impl IndexedBwt {
    pub fn load(path: Option<&Path>, resources: &Resources) -> Result<Self> {
        Self::read(open_bwt(path, resources)?, path, resources)
    }

    pub fn read(reader: BwtReader, path: Option<&Path>, resources: &Resources) -> Result<Self> {
        let name = reader.name().to_owned();
        let manifest = reader.manifest().copied();
        let collation = reader.collation();
        let format = reader.format();
        let rows = manifest.map(|manifest| manifest.rows());
        resources.scratch.expect(3 * rows.unwrap_or(0));
        let mut source = Watched { reader, progress: Progress::start("reading", rows) };
        let index = RankIndex::build(&mut source, collation, &name, resources)?;
        report::detail(&format!(
            "{name}: {} format, {} of {}; its index is {}",
            spelling(&format),
            counted(index.sequences(), "sequence"),
            counted(index.bases(), "base"),
            if index.is_resident() { "in memory" } else { "in a temporary file" }
        ));
        Ok(Self {
            spare: index.spare(resources),
            names: source.reader.into_attachments().remove(Attachment::Names),
            companions: companions_of(path, format),
            index,
            name,
            manifest,
            collation,
        })
    }

    /// Only a file that IBB built from sequences knows how it was built.
    pub fn settings(&self) -> Option<Settings> {
        recorded_settings(self.manifest.as_ref())
    }

    /// `None` also if they do not belong to this BWT.
    pub fn stored_samples(&self) -> Result<Option<Ssa<'_>>> {
        Ssa::open(self.companions.samples.as_deref(), &self.index, &self.spare)
    }

    /// `None` if only a walk can tell.
    pub fn has_both_strands_at_a_glance(&self) -> Result<Option<bool>> {
        let [_, a, c, g, t, _] = self.index.counts();
        Ok(match self.settings() {
            Some(settings) if ibb_presets::joins_records(&settings) => Some(a == t && c == g),
            Some(settings) => Some(settings.strands == Strands::Both),
            None if !LetterPairs::of(&self.index)?.suit_both_strands() => Some(false),
            // Among so many bases, counts that match their mirror images are no accident.
            None => (self.index.bases() > 1 << 24).then_some(true),
        })
    }

    pub fn holds_both_strands(&self) -> Result<bool> {
        match self.has_both_strands_at_a_glance()? {
            Some(answer) => Ok(answer),
            None => Ok(Pairing::find(&self.index, &self.spare)? != Pairing::Absent),
        }
    }

    /// For an answer that one would take to count along the input's records.
    pub fn warn_of_shifted_positions(&self) {
        let Some(settings) = self.settings() else { return };
        let cause = match settings.ambiguous {
            _ if ibb_presets::joins_records(&settings) => {
                "it is of the one text that --for made of all records; build it without --for"
            }
            Ambiguous::Drop => {
                "--ambiguous drop closed up any gaps; build it with --ambiguous keep or split"
            }
            Ambiguous::Split if !settings.has_names => {
                "--ambiguous split cut them at any gaps; build it with --names, which tells where \
                 each part lies"
            }
            _ => return,
        };
        let name = &self.name;
        report::warning(&format!("{name}: positions do not count along the records, as {cause}"));
    }

    pub fn mean_length(&self) -> u64 {
        self.index.rows() / self.index.sequences().max(1)
    }
}

pub fn companions_of(path: Option<&Path>, format: Format) -> CompanionPaths {
    path.filter(|path| matches!(format, Format::Fmd | Format::Bre) && !is_stream(path))
        .map_or_else(CompanionPaths::default, CompanionPaths::beside)
}

pub fn recorded_settings(manifest: Option<&Manifest>) -> Option<Settings> {
    manifest.filter(|manifest| manifest.digest.is_some()).map(|manifest| manifest.settings)
}

pub fn is_standard_input(path: Option<&Path>) -> bool {
    named(path).is_none()
}

/// Shows the progress of reading.
struct Watched {
    reader: BwtReader,
    progress: Progress,
}

impl SymbolSource for Watched {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        self.reader.next_chunk(chunk).inspect(|_| self.progress.advance(chunk.len() as u64))
    }

    fn holds_runs(&self) -> bool {
        self.reader.holds_runs()
    }

    fn next_runs(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        let has_more = self.reader.next_runs(runs)?;
        self.progress.advance(runs.iter().map(|run| run.length()).sum());
        Ok(has_more)
    }
}
