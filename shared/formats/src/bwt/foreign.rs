//! Reads the bytes of another tool's file, and words the errors with the file's name and format.

use std::io::{self, BufRead, BufReader, Read};

use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;

pub type Stream = Box<dyn Read + Send>;

pub struct ForeignFile {
    input: BufReader<Stream>,
    pub name: String,
    noun: &'static str,
}

impl ForeignFile {
    pub fn new(input: Stream, name: &str, noun: &'static str) -> Self {
        Self { input: BufReader::with_capacity(1 << 16, input), name: name.to_owned(), noun }
    }

    pub fn damaged(&self, cause: &str) -> Error {
        failure!("{}: the {} is damaged ({cause}); copy or build it again", self.name, self.noun)
    }

    pub fn cut_short(&self) -> Error {
        failure!("{}: the {} is cut short; copy or build it again", self.name, self.noun)
    }

    fn unreadable(&self, error: &io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => self.cut_short(),
            _ => failure!("{}: cannot read the {}: {error}", self.name, self.noun),
        }
    }

    #[inline]
    pub fn read_exact(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.input.read_exact(bytes).map_err(|error| self.unreadable(&error))
    }

    #[inline]
    pub fn read_u64s(&mut self, values: &mut [u64]) -> Result<()> {
        self.read_exact(bytemuck::cast_slice_mut(values))?;
        values.iter_mut().for_each(|value| *value = u64::from_le(*value));
        Ok(())
    }

    /// Replaces `bytes` with the next `count`, or with fewer at the end of the file.
    pub fn read_up_to(&mut self, count: u64, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.clear();
        let read = self.input.by_ref().take(count).read_to_end(bytes);
        read.map(drop).map_err(|error| self.unreadable(&error))
    }

    pub fn skip(&mut self, count: u64) -> Result<()> {
        let skipped = io::copy(&mut self.input.by_ref().take(count), &mut io::sink());
        match skipped.map_err(|error| self.unreadable(&error))? == count {
            true => Ok(()),
            false => Err(self.cut_short()),
        }
    }

    pub fn expect_end(&mut self) -> Result<()> {
        match self.input.fill_buf().map(<[u8]>::is_empty) {
            Ok(true) => Ok(()),
            Ok(false) => Err(self.damaged("bytes follow its end")),
            Err(error) => Err(self.unreadable(&error)),
        }
    }
}
