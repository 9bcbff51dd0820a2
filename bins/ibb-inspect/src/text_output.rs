//! Where a subcommand prints its lines.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use ibb_runtime::error::Result;
use ibb_runtime::process::output::{Content, Output};

pub struct TextOutput(BufWriter<Output>);

impl TextOutput {
    pub fn standard() -> Result<Self> {
        Self::create(None, Content::Text)
    }

    /// No path means standard output.
    pub fn create(path: Option<&Path>, content: Content) -> Result<Self> {
        Ok(Self(BufWriter::with_capacity(1 << 17, Output::create(path, content)?)))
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
