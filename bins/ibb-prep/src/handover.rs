//! The store's way out, and with it the passing of memory to `ibb-build` under `ibb-index`.
//!
//! The two then have one budget, and `ibb-build` plans as soon as it sees a header. Its buckets grow
//! as the store here shrinks. If it would be short of memory even so, the store goes to a temporary file first,
//! and is sent once all else here has been freed.

use std::io::{self, IoSlice, Write};

use ibb_formats::store::{StoreHeader, StoreWriter};
use ibb_presets::memory_plan::{BuildEstimate, prep_memory};
use ibb_runtime::error::Result;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::report;
use ibb_runtime::process::resources::{Resources, resident_memory};
use ibb_runtime::process::supervisor::{self, Message};
use ibb_runtime::spill::Spool;

use crate::transpose::Columns;

pub struct StoreOutput {
    output: Output,
    resources: Resources,
    delayed: Option<Spool>,
}

impl StoreOutput {
    pub fn new(output: Output, resources: &Resources) -> Self {
        Self { output, resources: resources.clone(), delayed: None }
    }

    /// Writes the first header. Also gives the memory that later texts must leave to `ibb-build`.
    pub fn begin(
        &mut self,
        header: &StoreHeader,
        words: &Columns,
    ) -> Result<(StoreWriter<&mut Self>, u64)> {
        let mut ceded = 0;
        if supervisor::is_attached() {
            let Resources { memory, threads, .. } = self.resources;
            let estimate = BuildEstimate::of(header);
            let holds = resident_memory() + prep_memory::for_writing(threads);
            let (kept, wanted) = match header.texts {
                1 => (estimate.beside_prep(holds, words.memory() as u64), estimate.engine_memory),
                _ => (prep_memory::for_later_text(header, threads).max(holds), estimate.memory),
            };
            if kept + wanted <= memory {
                supervisor::tell(&Message::Holds(kept));
                ceded = memory - kept;
            } else {
                report::detail(
                    "the store waits in --tmp-dir, so that ibb-build can have all the memory",
                );
                self.delayed = Some(Spool::new(&self.resources.scratch, 0));
            }
        }
        let is_stored = self.output.is_stored();
        Ok((StoreWriter::new(self, header)?.compressing(is_stored), ceded))
    }

    pub fn commit(mut self) -> Result<()> {
        if let Some(store) = self.delayed {
            supervisor::tell(&Message::Holds(
                resident_memory().next_multiple_of(prep_memory::FOR_SENDING),
            ));
            io::copy(&mut io::BufReader::with_capacity(1 << 18, store.reader()), &mut self.output)?;
        }
        self.output.commit()
    }

    fn sink(&mut self) -> &mut dyn Write {
        match &mut self.delayed {
            Some(spool) => spool,
            None => &mut self.output,
        }
    }
}

impl Write for StoreOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink().write(bytes)
    }

    fn write_vectored(&mut self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        self.sink().write_vectored(parts)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink().flush()
    }
}
