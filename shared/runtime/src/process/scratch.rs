//! Temporary files in the folder of `--tmp-dir`.
//!
//! They have no name, so nobody else can open them and they vanish with the process however it
//! ends. Each block has a checksum, so that a faulty disk gives an error and not a wrong BWT.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use twox_hash::XxHash3_64;

use super::{escape, size};
use crate::error::Result;

/// The folder of `--tmp-dir`.
#[derive(Clone, Debug)]
pub struct Scratch(Arc<Folder>);

#[derive(Debug)]
struct Folder {
    path: PathBuf,
    expected_bytes: AtomicU64,
}

impl Scratch {
    pub fn new(path: &Path) -> Self {
        Self(Arc::new(Folder { path: path.to_owned(), expected_bytes: AtomicU64::new(0) }))
    }

    /// Tries the folder at once, so that a wrong one is reported before the work.
    pub fn checked(path: &Path) -> Result<Self> {
        let scratch = Self::new(path);
        scratch.file()?;
        Ok(scratch)
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Records about how much space the job needs, for the message on a full disk.
    pub fn expect(&self, bytes: u64) {
        self.0.expected_bytes.fetch_max(bytes, Relaxed);
    }

    /// Adds the folder, the space needed and the remedy to an error.
    pub fn explain(&self, error: &io::Error) -> io::Error {
        let folder = escape::path(self.path());
        let space = match self.0.expected_bytes.load(Relaxed) {
            0 => String::new(),
            bytes => format!(" with about {} free", size::flag_value(bytes)),
        };
        io::Error::other(format!(
            "{folder}: cannot use temporary files there: {error}; give --tmp-dir a writable \
             folder{space}, or raise --memory"
        ))
    }

    pub fn file(&self) -> io::Result<ScratchFile> {
        let file = tempfile::tempfile_in(self.path()).map_err(|error| self.explain(&error))?;
        Ok(ScratchFile { file, scratch: self.clone() })
    }
}

/// A temporary file of blocks, each with a checksum that also covers where it lies.
#[derive(Debug)]
pub struct ScratchFile {
    file: File,
    scratch: Scratch,
}

impl ScratchFile {
    /// Every block ends in this many bytes that belong to the checksum.
    pub const SEAL_BYTES: usize = 8;

    /// Fills in the block's last [`Self::SEAL_BYTES`] and writes it.
    pub fn write_block(&self, offset: u64, block: &mut [u8]) -> io::Result<()> {
        let (data, seal) = block.split_at_mut(block.len() - Self::SEAL_BYTES);
        seal.copy_from_slice(&XxHash3_64::oneshot_with_seed(offset, data).to_le_bytes());
        self.file.write_all_at(block, offset).map_err(|error| {
            self.scratch.expect(offset + block.len() as u64);
            self.scratch.explain(&error)
        })
    }

    /// Reads a block of the same size from where it was written.
    pub fn read_block(&self, offset: u64, block: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(block, offset).map_err(|error| self.scratch.explain(&error))?;
        let (data, seal) = block.split_at(block.len() - Self::SEAL_BYTES);
        if seal != XxHash3_64::oneshot_with_seed(offset, data).to_le_bytes() {
            return Err(self.scratch.explain(&io::Error::other("one came back damaged")));
        }
        Ok(())
    }
}
