//! What a preset declares about its tool.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::builder::Builder;
use super::records::Record;
use super::reference::Reference;
use super::stored::{Sink, StoredFile, StoredIndex};
use ibb_dna::alphabet::{Collation, Symbol};
use ibb_dna::symbols::Symbols;
use ibb_fmindex::{RankIndex, Samples};
use ibb_formats::attachment::Attachments;
use ibb_formats::bwt::Format;
use ibb_formats::manifest::Manifest;
use ibb_runtime::error::Result;

use ibb_dna::settings::{Order, Strands};
use ibb_reader::{LetterRules, ReadCounts};
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;

pub struct Preset {
    /// As `--for` spells it.
    pub name: &'static str,
    /// Stands for the preset in stores and `.ibb` files, so it never changes. 0 is no preset.
    pub code: u8,
    pub letters: LetterRules,
    pub product: Product,
    /// The tool's own program for this index, if a stand-in can take its place.
    pub builder: Option<&'static Builder>,
}

pub enum Product {
    /// The BWT of the sequences, as one file.
    Bwt(BwtFile),
    /// An aligner's index: the records are joined into one text, and a set of files is written.
    Reference(Reference),
    /// An aligner's index that is a folder, and may take in an annotation.
    Folder(Folder),
}

pub struct Folder {
    /// All files that it may have. The tool takes the index for complete if the last is there.
    pub files: &'static [&'static str],
    /// Reads the input, hands over the strings to be sorted, and attaches all else.
    pub prepare: PrepareFolder,
    pub write: WriteFolder,
    /// The index that a path is the folder of, or a file of.
    pub find: fn(&Path) -> Option<Box<dyn StoredIndex>>,
    /// What `write` needs beside the rank index and its walks, and the memory beside the index
    /// with which it needs no temporary files.
    pub least_memory: fn(&Manifest) -> u64,
    pub ample_memory: fn(&Manifest) -> u64,
    /// About the bytes of all files, given the BWT and the letters of the records.
    pub size: fn(&Manifest, u64, &FolderInput<'_>) -> Result<u64>,
}

pub struct FolderInput<'a> {
    pub files: &'a [PathBuf],
    pub annotation: Option<&'a Path>,
    /// The names and values of `--set`.
    pub options: &'a [(String, OsString)],
}

/// Takes some letters, and the places among them where strings end.
pub type Strings<'a> = &'a mut dyn FnMut(&Symbols, &[u32]) -> Result<()>;

pub type PrepareFolder =
    fn(&FolderInput<'_>, &Resources, &mut Attachments, Strings<'_>) -> Result<ReadCounts>;

/// Writes the files that this index has, given the BWT of the strings and what that leaves of the
/// memory.
pub type WriteFolder = fn(&RankIndex, &Attachments, FolderSinks<'_, '_>, &Resources) -> Result<()>;

/// Opens one of [`Folder::files`], given its name and size.
pub type FolderSinks<'a, 'b> = &'b mut dyn FnMut(&str, u64) -> Sink<'a>;

pub struct BwtFile {
    pub strands: Strands,
    pub order: Order,
    pub collation: Collation,
    pub format: Format,
    pub companions: Option<&'static dyn Companions>,
}

/// Files with suffix-array samples and names, which a tool looks for beside its BWT.
pub trait Companions: Sync {
    /// What follows the BWT's file name: that of the samples, then that of the names.
    fn suffixes(&self) -> [&'static str; 2];

    /// The tool samples one row in `2^shift`.
    fn default_shift(&self) -> u32;

    /// Why the tool will not load the names if they include this record.
    fn objection_to(&self, record: &Record<'_>) -> Option<&'static str>;

    /// `samples` are of every `2^shift`th row after the markers'.
    fn write_samples(
        &self,
        index: &RankIndex,
        samples: &Samples,
        shift: u32,
        out: Sink<'_>,
    ) -> Result<()>;

    fn write_names(&self, attachments: &Attachments, out: Sink<'_>) -> Result<()>;

    /// The shift with which a file of samples was written.
    fn stored_shift(&self, samples: &StoredFile) -> Result<u32>;
}

impl Preset {
    pub fn bwt_file(&self) -> Option<&BwtFile> {
        match &self.product {
            Product::Bwt(file) => Some(file),
            _ => None,
        }
    }

    pub fn reference(&self) -> Option<&Reference> {
        match &self.product {
            Product::Reference(reference) => Some(reference),
            _ => None,
        }
    }

    pub fn folder(&self) -> Option<&Folder> {
        match &self.product {
            Product::Folder(folder) => Some(folder),
            _ => None,
        }
    }

    pub fn companions(&self) -> Option<&'static dyn Companions> {
        self.bwt_file()?.companions
    }

    /// Whether `--sa-shift` has a say.
    pub fn can_choose_shift(&self) -> bool {
        self.companions().is_some()
            || self.reference().is_some_and(|reference| reference.can_choose_shift)
    }

    /// Every suffix that the preset may add to `-o`.
    pub fn suffixes(&self) -> Vec<&'static str> {
        match &self.product {
            Product::Bwt(file) => {
                file.companions.iter().flat_map(|files| files.suffixes()).collect()
            }
            Product::Reference(reference) => reference.forms.concat(),
            Product::Folder(_) => Vec::new(),
        }
    }

    pub(super) fn sampling_memory(&self, manifest: &Manifest) -> u64 {
        let shift = match &self.product {
            Product::Bwt(file) => file.companions.map(Companions::default_shift),
            Product::Reference(reference) => Some(reference.default_shift),
            Product::Folder(folder) => {
                return index_memory(manifest) + (folder.ample_memory)(manifest);
            }
        };
        // The dense walks take a seventh of a byte a row.
        let tables = |shift| {
            64 * manifest.sequences() + 10 * (manifest.rows() >> shift) + manifest.rows() / 7
        };
        shift.map_or(0, |shift| index_memory(manifest) + tables(shift) + 32 * MIB)
    }
}

/// The budget in which the rank index of such a BWT stays in memory, which it does with a third to
/// spare. A row takes 0.3 bytes among plain bases, and half a byte among `N` and markers.
pub fn index_memory(manifest: &Manifest) -> u64 {
    let is_plain = manifest.sequences() + manifest.count(Symbol::N) <= 1 + (manifest.rows() >> 24);
    manifest.rows() / 30 * if is_plain { 13 } else { 21 }
}
