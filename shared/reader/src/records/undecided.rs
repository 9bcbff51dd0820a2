//! Holds the start of a record while `--ambiguous skip` has found no `N` in it.
//!
//! Whether the record is left out is known only at its end, and it can be a whole chromosome, so
//! all but its first letters wait in a temporary file.

use std::io::{BufRead, Read, Write};
use std::ops::Range;

use byteorder::{LittleEndian, ReadBytesExt, WriteBytesExt};

use ibb_dna::symbols::Symbols;
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::Spool;

const MEMORY: usize = 1 << 20;

/// Stretches without `N`, each as its length and its two planes.
pub struct Undecided(Spool);

impl Undecided {
    pub fn new(scratch: &Scratch) -> Self {
        Self(Spool::new(scratch, MEMORY))
    }

    pub fn push(&mut self, letters: &Symbols, range: Range<usize>) -> Result<()> {
        let mut stretch = Symbols::default();
        stretch.extend_from(letters, range);
        self.0.write_u64::<LittleEndian>(stretch.len() as u64)?;
        for plane in &stretch.planes()[..2] {
            self.0.write_all(bytemuck::cast_slice(plane))?;
        }
        Ok(())
    }

    /// Gives the stretches back, as planes and a length.
    pub fn release(self, mut take: impl FnMut([&[u64]; 3], usize) -> Result<()>) -> Result<()> {
        let (mut reader, mut words) = (self.0.reader(), Vec::<u64>::new());
        while !reader.fill_buf()?.is_empty() {
            let length = reader.read_u64::<LittleEndian>()? as usize;
            words.resize(2 * length.div_ceil(64), 0);
            reader.read_exact(bytemuck::cast_slice_mut(&mut words))?;
            let (low, high) = words.split_at(words.len() / 2);
            take([low, high, &[]], length)?;
        }
        Ok(())
    }
}
