//! A file named on the command line, or standard input.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::os::fd::AsFd;
use std::path::Path;

use super::descriptor::{self, Resolved};
use super::{escape, guard, habits};
use crate::error::Result;
use crate::failure;
use crate::usage;

/// The path of a file; `None` for no path or `-`, which stand for standard input or output.
pub fn named(path: Option<&Path>) -> Option<&Path> {
    path.filter(|path| *path != Path::new("-"))
}

pub struct Input {
    pub file: File,
    /// The input as messages call it, already escaped.
    pub name: String,
}

impl Input {
    /// No path, or `-`, means standard input.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let input = match named(path) {
            Some(path) => {
                let name = escape::path(path);
                let file = open_path(path)
                    .map_err(|error| failure!("{name}: cannot open it: {error}; check the path"))?;
                Self { file, name }
            }
            None if path.is_none() && io::stdin().is_terminal() => {
                return Err(usage!(
                    "no input: name a file or pipe one in; an index is built by: {}",
                    habits::PIPE
                ));
            }
            None => {
                let file = io::stdin().as_fd().try_clone_to_owned()?.into();
                Self { file, name: "standard input".to_owned() }
            }
        };
        if let Ok(metadata) = input.file.metadata() {
            if metadata.is_dir() {
                return Err(failure!("{}: this is a folder; name a file in it", input.name));
            }
            guard::admit_input(&metadata, &input.name)?;
        }
        widen_pipe(&input.file);
        Ok(input)
    }

    /// Takes the first eight bytes, by which files are told apart.
    pub fn read_start(&self) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        let read = (&self.file).take(8).read_to_end(&mut start);
        read.map(|_| start).map_err(|error| failure!("{}: cannot read it: {error}", self.name))
    }

    /// The size of a regular file.
    pub fn size(&self) -> Option<u64> {
        self.file.metadata().ok().filter(|metadata| metadata.is_file()).map(|file| file.len())
    }
}

/// `/dev/stdin` cannot be opened anew if it is a socket, or another user's pipe as under `sudo -u`.
fn open_path(path: &Path) -> io::Result<File> {
    File::open(path).or_else(|error| match descriptor::resolve(path) {
        Ok(Resolved::Own(number)) => descriptor::inherited(number),
        _ => Err(error),
    })
}

/// A wider pipe means fewer switches between the two programs. Other files ignore the request.
pub(super) fn widen_pipe(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}
