//! The tools that `--for` can name. Each has one module here, which says how the tool reads
//! sequences, which BWT it needs, and how its files are written and read back. The programs ask
//! the [`Preset`] and know no tool themselves, so a new one is a module and a line in [`ALL`].

mod bowtie;
mod bowtie2;
pub mod builder;
mod bwa;
pub mod companions;
mod definition;
mod fmlrc2;
mod hisat2;
pub mod memory_plan;
mod minibwa;
mod records;
pub mod reference;
mod ropebwt3;
mod star;
pub mod stored;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
pub use definition::{BwtFile, Companions, Folder, FolderInput, Preset, Product, index_memory};
pub use records::{Record, RecordTracker};
pub use reference::Strand;
pub use stored::{FoundIndex, Sink, StoredFile, indexes_under};

use ibb_dna::settings::Settings;
use ibb_formats::manifest::Manifest;
use ibb_reader::LetterRules;
use ibb_runtime::process::habits::Knowledge;

pub static ALL: &[&Preset] = &[
    &bwa::PRESET,
    &bwa::mem2::PRESET,
    &minibwa::PRESET,
    &minibwa::meth::PRESET,
    &bowtie::PRESET,
    &bowtie2::PRESET,
    &hisat2::PRESET,
    &star::PRESET,
    &ropebwt3::PRESET,
    &fmlrc2::PRESET,
];

/// What the lowest layer must know of sequence files and of the tools.
pub static KNOWLEDGE: Knowledge = Knowledge {
    sequence_format: ibb_reader::sequence_format,
    companion_suffixes: &ropebwt3::SUFFIXES,
    builder_advice: |flag| {
        let advice: Vec<_> = ALL.iter().filter_map(|preset| preset.builder?.advice(flag)).collect();
        (!advice.is_empty())
            .then(|| format!("{flag} is a flag of an aligner's own builder: {}", advice.join("; ")))
    },
};

/// Reads the value of `--for`.
pub fn parser() -> impl TypedValueParser<Value = &'static Preset> {
    let named = |name: String| ALL.iter().copied().find(|preset| preset.name == name);
    PossibleValuesParser::new(ALL.iter().map(|preset| preset.name))
        .try_map(move |name| named(name).ok_or("not a known tool"))
}

/// Reads one `--set`. The value may be a path, which need not be UTF-8.
pub fn name_and_value(pair: OsString) -> Result<(String, OsString), &'static str> {
    let bytes = pair.as_bytes();
    let at = bytes.iter().position(|&byte| byte == b'=').ok_or("write NAME=VALUE")?;
    Ok((String::from_utf8_lossy(&bytes[..at]).into(), OsStr::from_bytes(&bytes[at + 1..]).into()))
}

/// The preset that a store or a BWT was made with, unless it is one of a later release.
pub fn of(settings: &Settings) -> Option<&'static Preset> {
    ALL.iter().copied().find(|preset| Some(preset.code) == settings.preset)
}

/// The indexes that `path` is a file of, or else those that it is the prefix of.
pub fn stored_indexes(path: &Path) -> Vec<Box<dyn stored::StoredIndex>> {
    let found = stored::loaded_indexes(path, ALL);
    let folders = ALL.iter().filter_map(|preset| (preset.folder()?.find)(path));
    found.into_iter().map(|index| Box::new(index) as _).chain(folders).collect()
}

/// The preset as `--for` spells it.
pub fn name(settings: &Settings) -> Option<String> {
    let known = of(settings).map(|preset| preset.name.to_owned());
    known.or(settings.preset.map(|code| format!("(tool {code} of a later release)")))
}

pub fn letter_rules(preset: Option<&Preset>) -> LetterRules {
    preset.map_or(LetterRules::OWN, |preset| preset.letters)
}

/// Whether the BWT is of a text made of all records, and not of the records themselves.
pub fn joins_records(settings: &Settings) -> bool {
    of(settings).is_some_and(|preset| preset.bwt_file().is_none())
}

/// Whether more sequences could follow those of such a BWT, given that its order allows it.
pub fn can_append(settings: &Settings) -> bool {
    let is_in_input_order = |file: &BwtFile| file.order == ibb_dna::settings::Order::Input;
    settings.preset.is_none()
        || of(settings).and_then(Preset::bwt_file).is_some_and(is_in_input_order)
}

/// The memory in which the finished BWT can be indexed and sampled without temporary files; 0 if
/// the preset takes no samples.
pub fn sampling_memory(manifest: &Manifest) -> u64 {
    of(&manifest.settings).map_or(0, |preset| preset.sampling_memory(manifest))
}
