//! Decides from the flags and the store's preset which files to write, and opens them.

use ibb_dna::alphabet::Symbol;
use ibb_formats::bwt::Format;
use ibb_formats::store::StoreHeader;
use ibb_presets::Preset;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::report;
use ibb_runtime::usage;

use super::aligner::AlignerFiles;
use super::companions::FilesWithCompanions;
use super::folder::FolderFiles;
use super::options::OutputOptions;
use super::paths;

pub enum OutputFiles {
    One(Format, Output),
    WithCompanions(Box<FilesWithCompanions>),
    Aligner(AlignerFiles),
    Folder(FolderFiles),
}

impl OutputFiles {
    pub fn create(options: &OutputOptions, header: &StoreHeader) -> Result<Self> {
        let (path, manifest) = (options.file_path(), &header.manifest);
        let preset = ibb_presets::of(&manifest.settings);
        if preset.is_none() && manifest.settings.preset.is_some() {
            return Err(failure!(
                "the word store is for a tool that this release does not know; use a newer IBB"
            ));
        }
        if let Some((preset, folder)) =
            preset.zip(preset.and_then(Preset::folder)).filter(|_| options.format.is_none())
        {
            return FolderFiles::create(preset.name, folder, options, header).map(Self::Folder);
        }
        if path.is_some_and(paths::suits_folder) {
            paths::probe_output(path, options.format)?;
        }
        if let Some((preset, reference)) =
            preset.zip(preset.and_then(Preset::reference)).filter(|_| options.format.is_none())
        {
            return AlignerFiles::create(preset, reference, options, header).map(Self::Aligner);
        }
        if header.texts > 1 {
            return Err(usage!(
                "this index has {} BWTs, which no single file holds; leave out --format",
                header.texts
            ));
        }
        options.refuse_large_index()?;
        let file = preset.and_then(Preset::bwt_file);
        let format = options.format_for(file.map(|file| file.format));
        if manifest.count(Symbol::N) > 0 {
            format.admit_unknowns(manifest.settings.collation)?;
        }
        path.inspect(|path| format.warn_of_misleading_name(path));
        let output = Output::create(options.path(), format.content())?;
        let wanted = file.filter(|file| file.format == format).and_then(|file| file.companions);
        if let Some((path, wanted)) = path.zip(wanted) {
            let files = FilesWithCompanions::create(
                wanted,
                (format, output),
                path,
                manifest.settings.has_names,
                options.sa_shift,
            )?;
            return Ok(Self::WithCompanions(Box::new(files)));
        }
        if options.sa_shift.is_some() {
            let with_samples = ibb_presets::ALL.iter().filter(|preset| preset.can_choose_shift());
            let choices: Vec<_> =
                with_samples.map(|preset| format!("--for {}", preset.name)).collect();
            return Err(usage!(
                "--sa-shift needs an index with samples: give ibb-prep {}, and ibb-build -o but no \
                 --format",
                choices.join(" or ")
            ));
        }
        if let Some(wanted) = wanted {
            report::note(&format!("the {} files need -o FILE", wanted.suffixes().join(" and ")));
        } else if manifest.settings.has_names {
            ibb_presets::companions::warn_if_names_are_lost(format);
        }
        Ok(Self::One(format, output))
    }

    /// What is kept from one text for the next, or set aside for writing.
    pub fn memory(&self) -> u64 {
        match self {
            Self::Aligner(files) => files.memory(),
            Self::Folder(files) => files.memory,
            Self::One(..) | Self::WithCompanions(_) => 0,
        }
    }

    /// The BWT comes last, so that whoever waits for it finds the others in place.
    pub fn into_outputs(self) -> Vec<Output> {
        match self {
            Self::One(_, output) => vec![output],
            Self::WithCompanions(files) => files.into_outputs(),
            Self::Aligner(files) => files.into_outputs(),
            Self::Folder(files) => files.into_outputs(),
        }
    }
}
