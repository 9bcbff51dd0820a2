//! An input that is looked at before it is read as sequences, even if it comes through a pipe.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::batch::Batch;
use super::counts::ReadCounts;
use super::files::SequenceFile;
use super::reading::read_files;
use super::rules::ReadOptions;
use super::text;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;

/// Each reading begins at the start, and ends the one before it.
pub struct Rereadable {
    input: Input,
    start: u64,
}

impl Rereadable {
    /// `-` is standard input. Anything but a regular file is copied to a nameless temporary one.
    pub fn open(path: &Path, scratch: &Scratch) -> Result<Self> {
        let mut input = Input::open(Some(path))?;
        if input.size().is_some() {
            return Ok(Self { start: input.file.stream_position()?, input });
        }
        let copy = tempfile::tempfile_in(scratch.path());
        // A few patterns from a pipe must not need a folder to write to.
        #[cfg(target_os = "linux")]
        let copy = copy.or_else(|error| {
            let flags = rustix::fs::MemfdFlags::CLOEXEC;
            rustix::fs::memfd_create("ibb-input", flags).map(File::from).or(Err(error))
        });
        let mut copy = copy.map_err(|error| scratch.explain(&error))?;
        let mut bytes = vec![0; 1 << 16];
        loop {
            match input.file.read(&mut bytes) {
                Ok(0) => return Ok(Self { input: Input { file: copy, ..input }, start: 0 }),
                Ok(count) => {
                    copy.write_all(&bytes[..count]).map_err(|error| scratch.explain(&error))?
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(failure!("{}: cannot read it: {error}", input.name)),
            }
        }
    }

    /// As messages call it.
    pub fn name(&self) -> &str {
        &self.input.name
    }

    /// Its bytes, decompressed and with UTF-16 turned into UTF-8.
    pub fn text(&self) -> Result<impl BufRead + use<>> {
        text::decode(self.rewound()?).map_err(|cause| failure!("{}: {cause}", self.name()))
    }

    /// Reads it as `sequences::read` reads a file.
    pub fn read(
        &self,
        options: &ReadOptions,
        resources: &Resources,
        consume: impl FnMut(&Batch) -> Result<()>,
    ) -> Result<ReadCounts> {
        let input = Input { file: self.rewound()?, name: self.name().to_owned() };
        read_files(&[SequenceFile::already_open(input)], options, resources, |_| {}, consume)
    }

    fn rewound(&self) -> Result<File> {
        let mut file = self.input.file.try_clone()?;
        file.seek(SeekFrom::Start(self.start))?;
        Ok(file)
    }
}
