//! What can be known of the paths before the work, and the files that must never be replaced.

use std::fs::{self, File, Metadata};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use ibb_formats::bwt::Format;
use ibb_presets::companions::suffixed;
use ibb_runtime::error::Result;
use ibb_runtime::process::escape;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::output::{Content, Output, is_stream};
use ibb_runtime::usage;
use std::os::unix::ffi::OsStrExt;

fn identity(metadata: std::io::Result<Metadata>) -> Option<(u64, u64)> {
    metadata.ok().filter(Metadata::is_file).map(|file| (file.dev(), file.ino()))
}

pub fn are_one_file(a: &Path, b: &Path) -> bool {
    identity(fs::metadata(a)).is_some_and(|a| Some(a) == identity(fs::metadata(b)))
}

pub fn probe_old(path: &Path, store: &Input) -> Result<()> {
    // Opening and closing a named pipe would end the program at its other end.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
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
    // It may yet be an aligner's prefix, which can be any name in a folder that we may write to: a
    // write-protected reference, a link to one elsewhere, or a folder.
    let may_be_prefix = |path: &&Path| {
        format.is_none()
            && Format::of_extension(path).is_none()
            && !path.as_os_str().as_bytes().ends_with(b"/")
            && path.file_name().is_some()
    };
    let beside = path.filter(may_be_prefix).map(|path| suffixed(path, ".probe"));
    if beside.as_deref().is_some_and(|path| probe(Some(path)).is_ok()) {
        Ok(())
    } else {
        Err(error)
    }
}

/// Refuses an `-o` under which any preset would replace the store.
pub fn protect_store(path: Option<&Path>, store: &Input) -> Result<()> {
    let Some(store) = identity(store.file.metadata()) else { return Ok(()) };
    let Some(path) = path else {
        let is_output = identity(fs::metadata("/dev/fd/1")) == Some(store);
        return if is_output {
            Err(usage!("the store is both input and output; redirect elsewhere"))
        } else {
            Ok(())
        };
    };
    let suffixes = ibb_presets::ALL.iter().flat_map(|preset| preset.suffixes()).chain([""]);
    let mut paths = suffixes.map(|suffix| suffixed(path, suffix));
    match paths.find(|path| identity(fs::metadata(path)) == Some(store)) {
        Some(path) => {
            Err(usage!("{} is both input and output; choose another -o", escape::path(&path)))
        }
        None => Ok(()),
    }
}

/// `-o ref.fa` is right for an aligner, and would destroy the reference for anything else.
pub fn protect_sequences(path: &Path) -> Result<()> {
    let mut start = [0; 2];
    let was_read =
        path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    if was_read && matches!(start, [b'>' | b'@', _] | [0x1f, 0x8b]) {
        return Err(usage!(
            "{0} looks like a sequence file and is not replaced; choose another -o, or for an \
             aligner's files beside it run: ibb-prep --for TOOL {0} | ibb-build -o {0}",
            escape::path(path)
        ));
    }
    Ok(())
}
