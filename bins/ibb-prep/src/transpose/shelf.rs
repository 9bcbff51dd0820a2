//! Where runs are kept: encoded slabs, each after its size, in memory or in a temporary file.

use std::io::{BufRead, Read, Write};
use std::ops::Range;

use ibb_shared::cpu::prefetch;
use ibb_shared::error::Result;
use ibb_shared::formats::fields::Fields;
use ibb_shared::formats::store::Slab;
use ibb_shared::process::scratch::Scratch;
use ibb_shared::spill::{Spool, SpoolReader};

/// The most words in a slab of a run. A merge holds one slab of each run, so they are small.
pub const SLAB_WORDS: usize = 512;

pub struct Shelf {
    number: usize,
    spool: Spool,
}

#[derive(Default)]
pub struct Run {
    shelf: usize,
    bytes: Range<u64>,
    pub words: u64,
    pub longest_word: u64,
    /// How many different lengths its words have.
    pub lengths: usize,
}

impl Shelf {
    pub fn new(number: usize, memory_limit: usize, scratch: &Scratch) -> Self {
        Self { number, spool: Spool::new(scratch, memory_limit) }
    }

    pub fn add_run(&mut self, write: impl FnOnce(&mut RunWriter<'_>) -> Result<()>) -> Result<Run> {
        let start = self.spool.len();
        let mut writer = RunWriter {
            spool: &mut self.spool,
            run: Run::default(),
            last_length: None,
            encoded: Vec::new(),
        };
        write(&mut writer)?;
        let run = writer.run;
        Ok(Run { shelf: self.number, bytes: start..self.spool.len(), ..run })
    }
}

pub struct RunWriter<'a> {
    spool: &'a mut Spool,
    run: Run,
    last_length: Option<u64>,
    encoded: Vec<u8>,
}

impl RunWriter<'_> {
    pub fn write(&mut self, slab: &Slab) -> Result<()> {
        if let Some(length) = slab.starting_length {
            self.run.words += slab.starts.len() as u64;
            self.run.longest_word = self.run.longest_word.max(length);
            self.run.lengths += usize::from(self.last_length.replace(length) != Some(length));
        }
        self.encoded.clear();
        slab.encode(&mut self.encoded);
        self.spool.write_all(&(self.encoded.len() as u16).to_le_bytes())?;
        Ok(self.spool.write_all(&self.encoded)?)
    }
}

pub struct RunReader<'a> {
    reader: SpoolReader<'a>,
    bytes_left: u64,
}

impl<'a> RunReader<'a> {
    pub fn new(shelves: &'a [Shelf], run: &Run) -> Self {
        let reader = shelves[run.shelf].spool.reader_at(run.bytes.start);
        Self { reader, bytes_left: run.bytes.end - run.bytes.start }
    }

    /// Replaces `slab` with the next one, or with an empty one after the last.
    pub fn read(&mut self, slab: &mut Slab) -> Result<()> {
        if self.bytes_left == 0 {
            slab.reset(None);
            return Ok(());
        }
        let mut size = [0; 2];
        self.reader.read_exact(&mut size)?;
        let size = usize::from(u16::from_le_bytes(size));
        self.bytes_left -= 2 + size as u64;
        let mut decode = |bytes: &[u8]| slab.decode(&mut Fields(bytes)).expect("a slab of our own");
        if let Some((bytes, following)) = self.reader.fill_buf()?.split_at_checked(size) {
            decode(bytes);
            // The processor cannot follow this many streams by itself.
            (0..size).step_by(64).for_each(|offset| prefetch(following, offset));
            self.reader.consume(size);
        } else {
            let mut bytes = vec![0; size];
            self.reader.read_exact(&mut bytes)?;
            decode(&bytes);
        }
        Ok(())
    }
}
