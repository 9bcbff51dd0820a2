//! Finds the aligners' indexes that a path stands for: their common prefix, or one of their files.

use std::cmp::Reverse;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::companions::suffixed;
use crate::definition::Preset;
use crate::reference::Reference;
use ibb_runtime::process::{escape, report};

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

    /// The file with the first BWT.
    pub(super) fn bwt_path(&self) -> &Path {
        &self.paths[self.reference.bwt_file]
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

/// The indexes that have this file, or else those that the aligners would load under this prefix.
pub fn loaded_indexes(path: &Path, presets: &[&'static Preset]) -> Vec<FoundIndex> {
    let suffixes = presets.iter().flat_map(|preset| preset.suffixes());
    let prefixes =
        suffixes.filter_map(|suffix| path.as_os_str().as_bytes().strip_suffix(suffix.as_bytes()));
    if let Some(prefix) = prefixes.min_by_key(|prefix| prefix.len()) {
        let mut found = by_preference(Path::new(OsStr::from_bytes(prefix)), presets);
        // A name such as `x.bwt` proves nothing unless other files are there.
        found.retain(|(index, _)| {
            index.paths.iter().any(|own| own == path) && index.existing().any(|own| own != path)
        });
        if !found.is_empty() {
            found.iter().for_each(warn_if_hidden);
            return found.into_iter().map(|(index, _)| index).collect();
        }
    }
    let found = by_preference(path, presets);
    found.iter().for_each(warn_if_hidden);
    found.into_iter().filter(|(_, rival)| rival.is_none()).map(|(index, _)| index).collect()
}

/// An index, and the file of the one that its tool loads in its place.
type Ranked = (FoundIndex, Option<PathBuf>);

/// For each tool in turn: any index under a longer prefix that it prefers, then the small form, and
/// then the large one.
fn by_preference(prefix: &Path, presets: &[&'static Preset]) -> Vec<Ranked> {
    let mut found = indexes_under(prefix, presets);
    found.sort_by_key(|index| index.is_large);
    let mut ranked = Vec::new();
    for &preset in presets {
        let Some(reference) = preset.reference() else { continue };
        let bwt_suffix = reference.suffixes(false)[reference.bwt_file];
        let preferred =
            reference.preferred_by_tool.iter().filter(|own| suffixed(prefix, own).exists());
        let infixes = preferred.filter_map(|suffix| suffix.strip_suffix(bwt_suffix));
        let longer = infixes.flat_map(|infix| indexes_under(&suffixed(prefix, infix), &[preset]));
        let mut loaded = None;
        for index in longer.chain(found.extract_if(.., |index| index.preset.code == preset.code)) {
            let rival = loaded.clone();
            loaded = loaded.or(Some(index.bwt_path().to_owned()).filter(|path| path.exists()));
            ranked.push((index, rival));
        }
    }
    ranked
}

fn warn_if_hidden((index, rival): &Ranked) {
    if let Some(rival) = rival {
        let [hidden, rival] = [index.bwt_path(), rival].map(escape::path);
        report::warning(&format!(
            "{} loads the index of {rival} and not that of {hidden}; remove the one that is out of date",
            index.preset.name
        ));
    }
}
