//! The samples and names that a tool keeps beside a BWT, under its name and a suffix.

pub(crate) mod names;
mod strands;

use std::path::{Path, PathBuf};

use ibb_dna::settings::spelling;
use ibb_formats::bwt::Format;
use ibb_runtime::process::report;

use crate::ropebwt3;
pub use crate::ropebwt3::lengths::{compare_names, read_names};
pub use crate::ropebwt3::ssa::Ssa;
pub use names::{Mismatch, NameList, NameReader};
pub use strands::{LetterPairs, Pairing};

/// Those that exist.
#[derive(Default)]
pub struct CompanionPaths {
    pub samples: Option<PathBuf>,
    pub names: Option<PathBuf>,
}

impl CompanionPaths {
    pub fn beside(bwt: &Path) -> Self {
        let existing = |suffix| Some(suffixed(bwt, suffix)).filter(|path| path.is_file());
        let [samples, names] = ropebwt3::SUFFIXES.map(existing);
        Self { samples, names }
    }
}

/// For a BWT with names that is about to be written without companions.
pub fn warn_if_names_are_lost(format: Format) {
    if format != Format::Ibb {
        report::warning(&format!(
            "the {} format has no room for the names; to keep them, write a .ibb file, or build an \
             FMD file with ibb-prep --for {}",
            spelling(&format),
            ropebwt3::PRESET.name
        ));
    }
}

pub fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
