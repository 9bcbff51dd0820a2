//! Output for FMD and npy, whose headers give the size of what follows. In a named file the header
//! is filled in at the end. A pipe cannot go back, so there the body waits in a spool.

use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;

use super::pipeline::spare_memory;
use ibb_runtime::error::Result;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Spool;

pub struct LateHeader<'a> {
    pub output: &'a mut Output,
    header_bytes: u64,
    body_bytes: u64,
    spool: Option<Spool>,
}

impl<'a> LateHeader<'a> {
    pub fn new(output: &'a mut Output, header_bytes: usize, resources: &Resources) -> Result<Self> {
        let spool = match output.seekable() {
            Some(_) => output.write_all(&vec![0; header_bytes]).map(|()| None)?,
            None => Some(Spool::new(&resources.scratch, spare_memory(resources))),
        };
        Ok(Self { output, header_bytes: header_bytes as u64, body_bytes: 0, spool })
    }

    pub fn body_bytes(&self) -> u64 {
        self.body_bytes
    }

    pub fn write_body(&mut self, bytes: &[u8]) -> Result<()> {
        self.body_bytes += bytes.len() as u64;
        match &mut self.spool {
            Some(spool) => Ok(spool.write_all(bytes)?),
            None => Ok(self.output.write_all(bytes)?),
        }
    }

    pub fn read_body(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        if let Some(spool) = &self.spool {
            spool.reader_at(offset).read_exact(bytes)?;
        } else if let Some(file) = self.output.seekable() {
            let read = file.read_exact_at(bytes, self.header_bytes + offset);
            read.map_err(|error| self.output.explain(&error))?;
        }
        Ok(())
    }

    /// After this, header and body are in the output, and anything more goes straight there.
    pub fn write_header(&mut self, header: &[u8]) -> Result<()> {
        if let Some(spool) = &self.spool {
            self.output.write_all(header)?;
            io::copy(&mut io::BufReader::with_capacity(1 << 16, spool.reader()), self.output)?;
        } else if let Some(file) = self.output.seekable() {
            file.write_all_at(header, 0).map_err(|error| self.output.explain(&error))?;
        }
        Ok(())
    }
}
