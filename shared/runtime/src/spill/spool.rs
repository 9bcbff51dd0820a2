//! Bytes that stay in memory up to a limit, and go on in a temporary file.

use std::io::{self, Read, Write};

use crate::process::scratch::{Scratch, ScratchFile};

const SPOOL_BLOCK: usize = 1 << 16;
const SEALED_SPOOL_BLOCK: usize = SPOOL_BLOCK + ScratchFile::SEAL_BYTES;

/// Written once, and read any number of times.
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
            let tail = &self.spool.tail;
            // A reader may start past the end, as in a file.
            return Ok(&tail[tail.len().min((self.offset - on_disk) as usize)..]);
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

        spool.file.as_ref().unwrap().write_block(1234, &mut [0; 16]).unwrap();
        let error = spool.reader().read_to_end(&mut back).unwrap_err();
        assert!(error.to_string().contains("damaged"), "{error}");
    }
}
