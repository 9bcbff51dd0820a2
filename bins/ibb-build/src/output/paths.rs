//! What can be known of the paths before the store has come.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use ibb_formats::bwt::Format;
use ibb_presets::companions::suffixed;
use ibb_runtime::error::Result;
use ibb_runtime::process::guard;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::output::{Content, Output, is_stream};
use ibb_runtime::usage;

/// `--append` may write onto its own BWT, and so onto the files beside that.
pub fn allow_replacing(old: &Path) {
    let suffixes = ibb_presets::ALL.iter().filter_map(|preset| preset.companions());
    for suffix in suffixes.flat_map(|files| files.suffixes()).chain([""]) {
        guard::allow_replacing(&suffixed(old, suffix));
    }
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

/// Whether the path names a folder, old or new, that can be written to.
pub fn suits_folder(path: &Path) -> bool {
    let names_folder = path.is_dir() || path.as_os_str().as_bytes().ends_with(b"/");
    names_folder && Output::create_in(path, "probe", Content::Binary).is_ok()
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
