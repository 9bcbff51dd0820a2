//! The samples and names that a tool keeps beside a BWT, under its name and a suffix.

pub(crate) mod names;

use std::path::{Path, PathBuf};

use crate::ropebwt3;
pub use crate::ropebwt3::lengths::{compare_names, read_names};
pub use crate::ropebwt3::ssa::Ssa;
pub use names::{Mismatch, NameList, NameReader};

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

pub fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
