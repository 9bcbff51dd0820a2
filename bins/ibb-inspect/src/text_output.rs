//! Where a subcommand prints its lines.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use ibb_runtime::error::Result;
use ibb_runtime::process::output::{Content, Output, refuse_overwrite};

pub struct TextOutput(BufWriter<Output>);

impl TextOutput {
    /// No path means standard output. Refuses to write into one of the `inputs`.
    pub fn create(path: Option<&Path>, inputs: &[impl AsRef<Path>]) -> Result<Self> {
        refuse_overwrite(path, inputs)?;
        Ok(Self(BufWriter::with_capacity(1 << 17, Output::create(path, Content::Text)?)))
    }

    /// Reports the errors that show only when a file is closed, such as an exceeded quota.
    pub fn commit(self) -> Result<()> {
        self.0.into_inner().map_err(|error| error.into_error())?.commit()
    }
}

impl Write for TextOutput {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
