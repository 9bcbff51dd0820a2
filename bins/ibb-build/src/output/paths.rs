//! What can be known of the paths before the work, and the files that must never be replaced.

use std::fs::{self, File, Metadata};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use ibb_shared::error::Result;
use ibb_shared::formats::bwt::Format;
use ibb_shared::formats::companions::{NAMES, SAMPLES, suffixed};
use ibb_shared::process::escape;
use ibb_shared::process::input::Input;
use ibb_shared::process::output::{Content, Output};
use ibb_shared::usage;

use super::bwa;

fn identity(metadata: std::io::Result<Metadata>) -> Option<(u64, u64)> {
    metadata.ok().filter(Metadata::is_file).map(|file| (file.dev(), file.ino()))
}

pub fn are_one_file(a: &Path, b: &Path) -> bool {
    identity(fs::metadata(a)).is_some_and(|a| Some(a) == identity(fs::metadata(b)))
}

/// Opening and closing a named pipe would end the program at its other end.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

pub fn probe_old(path: &Path, store: &Input) -> Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    let old = Input::open(Some(path))?;
    if old.name == store.name {
        return Err(usage!("{} cannot be both the store and the BWT to append to", old.name));
    }
    Ok(())
}

pub fn probe_output(path: Option<&Path>, format: Option<Format>) -> Result<()> {
    if path.is_some_and(is_stream) {
        return Ok(());
    }
    let probe = |path| Output::create(path, format.map_or(Content::Binary, Format::content));
    let Err(error) = probe(path) else { return Ok(()) };
    // It may yet be bwa's prefix, such as a link to a reference in a folder that is not ours.
    let beside = path.filter(|path| path.is_symlink()).map(|path| suffixed(path, bwa::SUFFIXES[0]));
    if beside.as_deref().is_some_and(|path| probe(Some(path)).is_ok()) {
        Ok(())
    } else {
        Err(error)
    }
}

/// Refuses an `-o` under which any preset would replace the store.
pub fn protect_store(path: &Path, store: &Input) -> Result<()> {
    let Some(store) = identity(store.file.metadata()) else { return Ok(()) };
    let suffixes = ["", SAMPLES, NAMES].into_iter().chain(bwa::SUFFIXES);
    let mut paths = suffixes.map(|suffix| suffixed(path, suffix));
    match paths.find(|path| identity(fs::metadata(path)) == Some(store)) {
        Some(path) => {
            Err(usage!("{} is both input and output; choose another -o", escape::path(&path)))
        }
        None => Ok(()),
    }
}

/// `-o ref.fa` is right for bwa, and would destroy the reference for anything else.
pub fn protect_sequences(path: &Path) -> Result<()> {
    let mut start = [0; 2];
    let was_read =
        path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    if was_read && matches!(start, [b'>' | b'@', _] | [0x1f, 0x8b]) {
        return Err(usage!(
            "{0} looks like a sequence file and is not replaced; choose another -o, or for bwa's \
             files beside it run: ibb-prep --for bwa {0} | ibb-build -o {0}",
            escape::path(path)
        ));
    }
    Ok(())
}
