//! The files that other tools keep beside an index, under its name and a suffix.

mod names;

use std::path::{Path, PathBuf};

pub use names::{Mismatch, NameList, Records};

/// ropebwt3's suffix-array samples, and their first bytes.
pub const SAMPLES: &str = ".ssa";
pub const SAMPLES_SIGNATURE: &[u8] = b"SSA\x01";
/// ropebwt3's names and lengths.
pub const NAMES: &str = ".len.gz";

pub fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
