//! Temporary files: private, checksummed, and nameless, so that they vanish with the process.

use std::fs::File;
use std::io::{self, Read, Write};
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
    pub fn blame(&self, error: &io::Error) -> io::Error {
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
        let file = tempfile::tempfile_in(self.path()).map_err(|error| self.blame(&error))?;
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
            self.scratch.blame(&error)
        })
    }

    /// Reads a block of the same size from where it was written.
    pub fn read_block(&self, offset: u64, block: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(block, offset).map_err(|error| self.scratch.blame(&error))?;
        let (data, seal) = block.split_at(block.len() - Self::SEAL_BYTES);
        if seal != XxHash3_64::oneshot_with_seed(offset, data).to_le_bytes() {
            return Err(self.scratch.blame(&io::Error::other("one came back damaged")));
        }
        Ok(())
    }
}

const SPOOL_BLOCK: usize = 1 << 16;
const SEALED_SPOOL_BLOCK: usize = SPOOL_BLOCK + ScratchFile::SEAL_BYTES;

/// Bytes written once and read any number of times; past a limit they move to a temporary file.
#[derive(Debug)]
pub struct Spool {
    scratch: Scratch,
    memory_limit: usize,
    file: Option<ScratchFile>,
    blocks_on_disk: u64,
    tail: Vec<u8>,
}

impl Spool {
    /// A limit below 64 KiB counts as 64 KiB.
    pub fn new(scratch: &Scratch, memory_limit: usize) -> Self {
        let memory_limit = (memory_limit / SPOOL_BLOCK).max(1) * SPOOL_BLOCK;
        Self {
            scratch: scratch.clone(),
            memory_limit,
            file: None,
            blocks_on_disk: 0,
            tail: Vec::new(),
        }
    }

    pub fn len(&self) -> u64 {
        self.bytes_on_disk() + self.tail.len() as u64
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn bytes_on_disk(&self) -> u64 {
        self.blocks_on_disk * SPOOL_BLOCK as u64
    }

    pub fn reader(&self) -> SpoolReader<'_> {
        self.reader_at(0)
    }

    /// A buffered reader, holding 64 KiB, of the bytes from `offset` on.
    pub fn reader_at(&self, offset: u64) -> SpoolReader<'_> {
        SpoolReader { spool: self, offset, block: Vec::new(), loaded: None }
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(self.scratch.file()?),
        };
        let mut sealed = vec![0; SEALED_SPOOL_BLOCK];
        for block in self.tail.chunks_exact(SPOOL_BLOCK) {
            sealed[..SPOOL_BLOCK].copy_from_slice(block);
            file.write_block(self.blocks_on_disk * SEALED_SPOOL_BLOCK as u64, &mut sealed)?;
            self.blocks_on_disk += 1;
        }
        self.memory_limit = SPOOL_BLOCK;
        self.tail.clear();
        self.tail.shrink_to(SPOOL_BLOCK);
        Ok(())
    }
}

impl Write for Spool {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.tail.len() == self.memory_limit {
            self.spill()?;
        }
        let count = bytes.len().min(self.memory_limit - self.tail.len());
        self.tail.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct SpoolReader<'a> {
    spool: &'a Spool,
    offset: u64,
    block: Vec<u8>,
    loaded: Option<u64>,
}

impl io::BufRead for SpoolReader<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let on_disk = self.spool.bytes_on_disk();
        let Some(file) = self.spool.file.as_ref().filter(|_| self.offset < on_disk) else {
            return Ok(self.spool.tail.get((self.offset - on_disk) as usize..).unwrap_or_default());
        };
        let number = self.offset / SPOOL_BLOCK as u64;
        if self.loaded != Some(number) {
            self.block.resize(SEALED_SPOOL_BLOCK, 0);
            file.read_block(number * SEALED_SPOOL_BLOCK as u64, &mut self.block)?;
            self.loaded = Some(number);
        }
        Ok(&self.block[(self.offset % SPOOL_BLOCK as u64) as usize..SPOOL_BLOCK])
    }

    #[inline]
    fn consume(&mut self, count: usize) {
        self.offset += count as u64;
    }
}

impl Read for SpoolReader<'_> {
    #[inline]
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = io::BufRead::fill_buf(self)?.read(out)?;
        self.offset += count as u64;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spool_gives_back_its_bytes_and_notices_damage() {
        let bytes: Vec<u8> = (0..400_000u32).map(|n| (n % 251) as u8).collect();
        let mut spool = Spool::new(&Scratch::new(&std::env::temp_dir()), 3 * SPOOL_BLOCK);
        bytes.chunks(9_999).for_each(|chunk| spool.write_all(chunk).unwrap());
        let mut back = Vec::new();
        spool.reader_at(70_000).read_to_end(&mut back).unwrap();
        assert!(back == bytes[70_000..]);

        spool.file.as_ref().unwrap().file.write_all_at(&[255], 1234).unwrap();
        let error = spool.reader().read_to_end(&mut back).unwrap_err();
        assert!(error.to_string().contains("damaged"), "{error}");
    }
}
