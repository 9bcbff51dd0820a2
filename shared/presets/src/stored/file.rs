//! A file of an index that is to be checked.
//!
//! Other tools' files have no checksums, but most of their bytes follow from the BWT and the
//! reference. So a preset reads only those two back, and then writes its files again into a
//! [`Comparison`], which fails at the first byte that the stored file does not have.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use byteorder::{ByteOrder, LittleEndian};

use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::input::Input;
use ibb_runtime::process::size::grouped;

/// Where a preset writes a file: to an output, or to a [`Comparison`].
pub type Sink<'a> = &'a mut (dyn Write + Send);

const COPY_BYTES: u64 = 1 << 18;

pub struct StoredFile {
    file: File,
    pub name: String,
    pub size: u64,
}

impl StoredFile {
    pub fn open(path: &Path) -> Result<Self> {
        let input = Input::open(Some(path))?;
        Ok(Self { size: input.size().unwrap_or(0), file: input.file, name: input.name })
    }

    pub fn damaged(&self, cause: &str) -> Error {
        failure!(
            "{}: {cause}; the index is damaged or its files are from different builds, so copy or \
             build it again",
            self.name
        )
    }

    /// For a file that may well be sound. `what` is worded to follow "this is".
    pub fn unsupported(&self, what: &str) -> Error {
        failure!("{}: this is {what}, which IBB does not read; build the index again", self.name)
    }

    /// Fails with `cause` unless the file `holds` what it should.
    pub fn require(&self, holds: bool, cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(cause)) }
    }

    fn cut_short(&self) -> Error {
        self.damaged("the file is cut short")
    }

    pub fn bytes(&self, range: Range<u64>) -> Result<Vec<u8>> {
        if range.start > range.end || range.end > self.size {
            return Err(self.cut_short());
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        let read = self.file.read_exact_at(&mut bytes, range.start);
        read.map_err(|error| failure!("{}: cannot read it: {error}", self.name))?;
        Ok(bytes)
    }

    /// A little-endian number of `width` bytes. No real index has one of 2^48 or more, and refusing
    /// those keeps all sums of them from overflowing.
    pub fn number(&self, offset: u64, width: usize) -> Result<u64> {
        let number = LittleEndian::read_uint(&self.bytes(offset..offset + width as u64)?, width);
        self.require(number < 1 << 48, "it states an impossible size").map(|()| number)
    }

    pub fn copy(&self, range: Range<u64>, out: &mut impl Write) -> Result<()> {
        if range.start > range.end {
            return Err(self.cut_short());
        }
        for start in range.clone().step_by(COPY_BYTES as usize) {
            out.write_all(&self.bytes(start..range.end.min(start + COPY_BYTES))?)?;
        }
        Ok(())
    }

    /// Lets `write` make each of `files` again, and fails unless it gives exactly their bytes.
    pub fn compare_all(
        files: &[Self],
        write: impl FnOnce(&mut [Sink<'_>]) -> Result<()>,
    ) -> Result<()> {
        let mut comparisons: Vec<_> =
            files.iter().map(|file| Comparison { file, offset: 0 }).collect();
        write(&mut comparisons.iter_mut().map(|each| each as Sink<'_>).collect::<Vec<_>>())?;
        comparisons.iter().try_for_each(|Comparison { file, offset }| {
            file.require(*offset == file.size, "bytes follow its end")
        })
    }
}

struct Comparison<'a> {
    file: &'a StoredFile,
    offset: u64,
}

impl Write for Comparison<'_> {
    fn write(&mut self, expected: &[u8]) -> io::Result<usize> {
        let expected = &expected[..expected.len().min(COPY_BYTES as usize)];
        let end = self.offset + expected.len() as u64;
        let found = self.file.bytes(self.offset..end).map_err(io::Error::other)?;
        if found != expected {
            let equal = found.iter().zip(expected).take_while(|(a, b)| a == b).count();
            let byte = grouped(self.offset + equal as u64);
            let cause = format!("byte {byte} does not agree with the rest of the index");
            return Err(io::Error::other(self.file.damaged(&cause)));
        }
        self.offset = end;
        Ok(expected.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
