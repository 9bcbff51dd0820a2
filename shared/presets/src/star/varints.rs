//! A list of mostly small numbers, which goes on in a temporary file when it is long.

use std::io::{Read, Write};

use ibb_runtime::error::Result;
use ibb_runtime::fields::{Fields, put_varint};
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::{Spool, SpoolReader};

const BUFFER_BYTES: usize = 1 << 13;
const MOST_VARINT_BYTES: usize = 10;

pub struct Varints {
    spool: Spool,
    latest: Vec<u8>,
}

impl Varints {
    pub fn new(scratch: &Scratch, memory: u64) -> Self {
        Self { spool: Spool::new(scratch, memory as usize), latest: Vec::new() }
    }

    #[inline(always)]
    pub fn push(&mut self, number: u64) -> Result<()> {
        put_varint(&mut self.latest, number);
        if self.latest.len() >= BUFFER_BYTES {
            self.spool.write_all(&self.latest)?;
            self.latest.clear();
        }
        Ok(())
    }

    pub fn reader(&self) -> VarintReader<'_> {
        VarintReader { rest: self.spool.reader().chain(&self.latest), buffer: Vec::new(), used: 0 }
    }
}

pub struct VarintReader<'a> {
    rest: std::io::Chain<SpoolReader<'a>, &'a [u8]>,
    buffer: Vec<u8>,
    used: usize,
}

impl VarintReader<'_> {
    /// The caller knows how many numbers there are.
    #[inline(always)]
    pub fn number(&mut self) -> Result<u64> {
        if self.buffer.len() - self.used < MOST_VARINT_BYTES {
            self.refill()?;
        }
        let mut fields = Fields(&self.buffer[self.used..]);
        let number = fields.varint().expect("no more numbers are read than were pushed");
        self.used = self.buffer.len() - fields.0.len();
        Ok(number)
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.used));
        self.rest.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut self.buffer)?;
        Ok(())
    }
}
