//! Finds the aligners' indexes that a path stands for: their common prefix, or one of their files.

use std::cmp::Reverse;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::companions::suffixed;
use crate::definition::Preset;
use crate::reference::Reference;

pub struct FoundIndex {
    pub preset: &'static Preset,
    pub reference: &'static Reference,
    pub is_large: bool,
    /// All its files, whether they exist or not.
    pub paths: Vec<PathBuf>,
}

impl FoundIndex {
    pub fn existing(&self) -> impl Iterator<Item = &PathBuf> {
        self.paths.iter().filter(|path| path.exists())
    }
}

/// Some tools share files, so an index counts only if it has a file that no more complete one
/// accounts for.
pub fn indexes_under(prefix: &Path, presets: &[&'static Preset]) -> Vec<FoundIndex> {
    let mut candidates = Vec::new();
    for (&preset, reference) in
        presets.iter().filter_map(|preset| Some(preset).zip(preset.reference()))
    {
        for (form, suffixes) in reference.forms.iter().enumerate() {
            let paths = suffixes.iter().map(|suffix| suffixed(prefix, suffix)).collect();
            candidates.push(FoundIndex { preset, reference, is_large: form > 0, paths });
        }
    }
    candidates.sort_by_cached_key(|index| (Reverse(index.existing().count()), index.paths.len()));
    let mut accounted = Vec::new();
    candidates.retain(|index| {
        let is_needed = index.existing().any(|path| !accounted.contains(path));
        accounted.extend(index.existing().cloned());
        is_needed
    });
    candidates
}

/// The indexes that have this file. A name such as `x.bwt` proves nothing unless others are there.
pub fn indexes_with(file: &Path, presets: &[&'static Preset]) -> Vec<FoundIndex> {
    let suffixes = presets.iter().flat_map(|preset| preset.suffixes());
    let prefixes =
        suffixes.filter_map(|suffix| file.as_os_str().as_bytes().strip_suffix(suffix.as_bytes()));
    let Some(prefix) = prefixes.min_by_key(|prefix| prefix.len()) else { return Vec::new() };
    let mut found = indexes_under(Path::new(OsStr::from_bytes(prefix)), presets);
    found.retain(|index| {
        index.paths.iter().any(|path| path == file) && index.existing().any(|path| path != file)
    });
    found
}
