//! Where this program lies, and the two that it runs.

use std::path::PathBuf;
use std::{env, fs};

use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::escape;

pub const OWN_NAME: &str = "ibb-index";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Program {
    Prep,
    Build,
}

impl Program {
    pub fn name(self) -> &'static str {
        match self {
            Self::Prep => "ibb-prep",
            Self::Build => "ibb-build",
        }
    }

    /// Beside this program, and never on `PATH`, where another release may come first.
    pub fn path(self) -> Result<PathBuf> {
        let path = own_path()?.with_file_name(self.name());
        if !path.is_file() {
            let path = escape::path(&path);
            return Err(failure!("{path} is missing; install it in one folder with {OWN_NAME}"));
        }
        Ok(path)
    }
}

/// With all links followed.
pub fn own_path() -> Result<PathBuf> {
    let path = env::current_exe().and_then(fs::canonicalize);
    path.map_err(|error| failure!("cannot tell where {OWN_NAME} is installed: {error}"))
}
