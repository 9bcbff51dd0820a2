//! The numbers in Bowtie's and HISAT2's files. The width of counts and positions depends on the
//! form of the index; options always have 32 bits.

use std::io::{self, Write};

use crate::stored::StoredFile;
use ibb_runtime::error::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Width {
    /// In HISAT2's local indexes.
    Local = 2,
    Small = 4,
    Large = 8,
}

impl Width {
    pub fn of_form(is_large: bool) -> Self {
        if is_large { Self::Large } else { Self::Small }
    }

    pub const fn bytes(self) -> u64 {
        self as u64
    }

    /// Writes the low bytes of each value.
    #[inline]
    pub fn write(self, out: &mut (impl Write + ?Sized), values: &[u64]) -> io::Result<()> {
        values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()[..self as usize]))
    }

    pub fn read(self, file: &StoredFile, offset: u64) -> Result<u64> {
        file.number(offset, self as usize)
    }
}

pub fn write_i32s(out: &mut (impl Write + ?Sized), values: &[i32]) -> io::Result<()> {
    values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
}

/// Each file but `.4` begins with the number 1.
pub fn require_little_endian(file: &StoredFile) -> Result<()> {
    match file.number(0, 4)? == 1 << 24 {
        true => Err(file.unsupported("a big-endian file, as --big writes it")),
        false => Ok(()),
    }
}
