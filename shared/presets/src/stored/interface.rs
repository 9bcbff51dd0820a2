//! What `ibb-inspect` asks of any tool's index.

use std::path::PathBuf;

use super::contents::Contents;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

/// An index on the disk. Each method opens the files that it needs.
pub trait StoredIndex {
    /// As `--for` spells it.
    fn tool(&self) -> &str;

    /// The index as messages call it.
    fn name(&self) -> String;

    /// The options that it was built with, under the keys of `stats`.
    fn describe(&self) -> Result<Vec<(&'static str, u64)>>;

    fn contents(&self, resources: &Resources) -> Result<Contents>;

    /// `against` are the sequence files that it should be the index of, if any.
    fn verify(&self, against: &[PathBuf], resources: &Resources) -> Result<Verified>;
}

pub struct Verified {
    pub sequences: u64,
    pub bases: u64,
    pub checked: Vec<&'static str>,
    pub not_checked: Vec<&'static str>,
}
