//! Finds the input files, and looks at each before any is read: whether it exists, its size, and
//! how it is compressed. The reader's threads and memory are planned from that.

pub mod recognition;

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{BufRead, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::text::{self, Codec};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::input::{Input, named};
use ibb_runtime::usage;

/// Longer than any path that a system takes.
const MAX_LISTED_PATH: u64 = 1 << 16;

/// What a file may cost to decompress, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    None,
    Time,
    TimeAndMemory,
}

#[derive(Clone)]
enum Origin {
    /// `None` is standard input when no file was named.
    Path(Option<PathBuf>),
    Open(Arc<File>),
}

#[derive(Clone)]
pub struct SequenceFile {
    origin: Origin,
    /// As messages call it.
    pub name: String,
    pub size: Option<u64>,
    pub effort: Effort,
}

impl SequenceFile {
    /// One that is read through this descriptor, from where that stands.
    pub fn already_open(input: Input) -> Self {
        let (size, effort) = (input.size(), effort_for(&input.file));
        Self { origin: Origin::Open(Arc::new(input.file)), name: input.name, size, effort }
    }

    pub fn open(&self) -> Result<File> {
        match &self.origin {
            Origin::Path(path) => Ok(Input::open(path.as_deref())?.file),
            Origin::Open(file) => Ok(file.try_clone()?),
        }
    }
}

/// Refuses missing files and folders at once, and not after hours on the files before them.
pub fn survey(paths: &[PathBuf]) -> Result<Vec<SequenceFile>> {
    if paths.is_empty() {
        return Ok(vec![look_into(None)?]);
    }
    let mut streams = HashSet::new();
    let mut files = Vec::new();
    for path in paths {
        let pipe = fs::metadata(path).ok().filter(|metadata| metadata.file_type().is_fifo());
        let identity = pipe.map(|pipe| (pipe.dev(), pipe.ino()));
        let file = match identity {
            // Opening a named pipe would wait for its writer, and closing it would end them.
            Some(_) => SequenceFile {
                origin: Origin::Path(Some(path.clone())),
                name: escape::path(path),
                size: None,
                effort: Effort::TimeAndMemory,
            },
            None => look_into(Some(path))?,
        };
        if (identity.is_some() || named(Some(path)).is_none()) && !streams.insert(identity) {
            return Err(usage!("{} is named twice, but can be read only once", file.name));
        }
        files.push(file);
    }
    Ok(files)
}

fn look_into(path: Option<&Path>) -> Result<SequenceFile> {
    let input =
        Input::open(path).map_err(|error| path.and_then(joined_by_commas).unwrap_or(error))?;
    let origin = Origin::Path(path.map(Path::to_owned));
    Ok(SequenceFile { origin, ..SequenceFile::already_open(input) })
}

/// Bowtie and HISAT2 take several files as one argument.
fn joined_by_commas(path: &Path) -> Option<Error> {
    (path.as_os_str().as_bytes().contains(&b',') && !path.exists()).then(|| {
        failure!("{}: no such file; put blanks between files, not commas", escape::path(path))
    })
}

fn effort_for(file: &File) -> Effort {
    let mut head = [0; Codec::HEAD_BYTES];
    match file.read_at(&mut head, 0).map(|count| Codec::of(&head[..count])) {
        Ok(None) => Effort::None,
        Ok(Some(Codec::Gzip | Codec::Bzip2)) => Effort::Time,
        _ => Effort::TimeAndMemory,
    }
}

/// The paths that a file lists, one a line. Blank lines and `#` comments are passed over.
pub fn listed_files(list: &Path) -> Result<Vec<PathBuf>> {
    let Input { file, name } = Input::open(Some(list))?;
    let mut lines = text::decode(file).map_err(|cause| failure!("{name}: {cause}"))?;
    let (mut paths, mut line) = (Vec::new(), Vec::new());
    loop {
        line.clear();
        let read = lines.by_ref().take(MAX_LISTED_PATH).read_until(b'\n', &mut line);
        if read.map_err(|error| failure!("{name}: cannot read it: {error}"))? == 0 {
            break;
        }
        let text = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line);
        let is_sequence = paths.is_empty() && matches!(text, [b'>' | b'@', ..]);
        if is_sequence || line.contains(&0) || line.len() as u64 == MAX_LISTED_PATH {
            return Err(failure!("{name}: this is no list of files; give one path a line"));
        }
        let entries = text.split(|&byte| byte == b'\r').map(<[u8]>::trim_ascii);
        let entries = entries.filter(|entry| !matches!(entry, [] | [b'#', ..]));
        paths.extend(entries.map(|entry| PathBuf::from(OsStr::from_bytes(entry))));
    }
    if paths.is_empty() {
        return Err(failure!("{name}: the list of files is empty; give one path a line"));
    }
    Ok(paths)
}
