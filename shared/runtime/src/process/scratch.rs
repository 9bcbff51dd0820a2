//! Temporary files in the folder of `--tmp-dir`.
//!
//! They have no name, so nobody else can open them and they vanish with the process however it
//! ends. Each block has a checksum, so that a faulty disk gives an error and not a wrong BWT.
//! Where memory has been set aside for them, their first blocks stay there, and no file may be needed.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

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
    /// What is left of the memory for blocks, if there is any such.
    free_memory: OnceLock<AtomicU64>,
}

impl Scratch {
    pub fn new(path: &Path) -> Self {
        let expected_bytes = AtomicU64::new(0);
        Self(Arc::new(Folder {
            path: path.to_owned(),
            expected_bytes,
            free_memory: OnceLock::new(),
        }))
    }

    /// Lets all files together keep this much in memory.
    pub fn set_memory_aside(&self, bytes: u64) {
        self.0.free_memory.get_or_init(|| bytes.into());
    }

    /// Tries the folder at once, so that a wrong one is reported before the work.
    pub fn checked(path: &Path) -> Result<Self> {
        let scratch = Self::new(path);
        scratch.create()?;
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

    /// A bare file without a name.
    pub fn create(&self) -> io::Result<File> {
        tempfile::tempfile_in(self.path()).map_err(|error| self.explain(&error))
    }

    pub fn file(&self) -> io::Result<ScratchFile> {
        let file = match self.0.free_memory.get() {
            Some(_) => OnceLock::new(),
            None => self.create()?.into(),
        };
        Ok(ScratchFile { file, kept: Mutex::default(), scratch: self.clone() })
    }
}

type Blocks = HashMap<u64, Box<[u8]>>;

/// A temporary file of blocks, each with a checksum that also covers where it lies.
#[derive(Debug)]
pub struct ScratchFile {
    file: OnceLock<File>,
    /// The blocks that are in memory, by their offsets.
    kept: Mutex<Blocks>,
    scratch: Scratch,
}

impl ScratchFile {
    /// Every block ends in this many bytes that belong to the checksum.
    pub const SEAL_BYTES: usize = 8;

    /// Fills in the last [`Self::SEAL_BYTES`] of a block that will lie at `offset`.
    pub fn seal(offset: u64, block: &mut [u8]) {
        let (data, seal) = block.split_at_mut(block.len() - Self::SEAL_BYTES);
        seal.copy_from_slice(&XxHash3_64::oneshot_with_seed(offset, data).to_le_bytes());
    }

    pub fn check_seal(offset: u64, block: &[u8]) -> io::Result<()> {
        let (data, seal) = block.split_at(block.len() - Self::SEAL_BYTES);
        if seal != XxHash3_64::oneshot_with_seed(offset, data).to_le_bytes() {
            return Err(io::Error::other("one came back damaged"));
        }
        Ok(())
    }

    /// Seals the block and writes it.
    pub fn write_block(&self, offset: u64, block: &mut [u8]) -> io::Result<()> {
        Self::seal(offset, block);
        if self.keep(offset, block) {
            return Ok(());
        }
        self.file()?.write_all_at(block, offset).map_err(|error| {
            self.scratch.expect(offset + block.len() as u64);
            self.scratch.explain(&error)
        })
    }

    /// Reads a block of the same size from where it was written.
    pub fn read_block(&self, offset: u64, block: &mut [u8]) -> io::Result<()> {
        let is_kept = self.kept().is_some_and(|(kept, _)| {
            let found = kept.get(&offset).filter(|found| found.len() == block.len());
            found.map(|found| block.copy_from_slice(found)).is_some()
        });
        if !is_kept {
            let read = self.file()?.read_exact_at(block, offset);
            read.map_err(|error| self.scratch.explain(&error))?;
        }
        Self::check_seal(offset, block).map_err(|error| self.scratch.explain(&error))
    }

    fn file(&self) -> io::Result<&File> {
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let file = self.scratch.create()?;
        Ok(self.file.get_or_init(|| file))
    }

    fn kept(&self) -> Option<(MutexGuard<'_, Blocks>, &AtomicU64)> {
        let free = self.scratch.0.free_memory.get()?;
        Some((self.kept.lock().unwrap_or_else(PoisonError::into_inner), free))
    }

    /// Forgets any earlier block at this offset, and keeps this one if there is room.
    fn keep(&self, offset: u64, block: &[u8]) -> bool {
        let Some((mut kept, free)) = self.kept() else { return false };
        free.fetch_add(kept.remove(&offset).map_or(0, |old| cost(&old)), Relaxed);
        let has_room =
            free.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(cost(block))).is_ok();
        kept.extend(has_room.then(|| (offset, block.into())));
        has_room
    }
}

/// With its place in the table, and the allocator's rounding.
fn cost(block: &[u8]) -> u64 {
    (block.len() + block.len() / 16 + 128) as u64
}

impl Drop for ScratchFile {
    fn drop(&mut self) {
        if let Some((kept, free)) = self.kept() {
            free.fetch_add(kept.values().map(|block| cost(block)).sum(), Relaxed);
        }
    }
}

#[cfg(test)]
mod memory_tests {
    use super::*;

    #[test]
    fn blocks_need_the_folder_only_beyond_the_memory_set_aside() {
        let folder = tempfile::tempdir().unwrap();
        let scratch = Scratch::new(&folder.path().join("later"));
        scratch.set_memory_aside(2500);
        for _ in 0..2 {
            let file = scratch.file().unwrap();
            for (offset, byte) in [(0, 1), (1000, 2), (0, 3)] {
                file.write_block(offset, &mut [byte; 1000]).unwrap();
            }
            assert!(file.write_block(2000, &mut [4; 1000]).is_err());
            std::fs::create_dir(scratch.path()).unwrap();
            file.write_block(2000, &mut [4; 1000]).unwrap();
            for (offset, byte) in [(0, 3), (1000, 2), (2000, 4)] {
                let mut block = [0; 1000];
                file.read_block(offset, &mut block).unwrap();
                assert_eq!(block[..992], [byte; 992]);
            }
            drop(file);
            std::fs::remove_dir(scratch.path()).unwrap();
        }
    }
}
