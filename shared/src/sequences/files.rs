//! The names of the input files.

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::failure;
use crate::process::input::Input;

/// The paths that a file lists, one a line.
pub fn listed_files(list: &Path) -> Result<Vec<PathBuf>> {
    let Input { mut file, name } = Input::open(Some(list))?;
    let mut text = Vec::new();
    file.read_to_end(&mut text).map_err(|error| failure!("{name}: cannot read it: {error}"))?;
    let lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    Ok(lines.filter(|line| !line.is_empty()).map(|line| OsStr::from_bytes(line).into()).collect())
}
