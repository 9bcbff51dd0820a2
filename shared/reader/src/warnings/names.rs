//! Finds records whose names the next tool cannot use: empty ones, and two of one name. Aligners
//! index those without a word, and samtools refuses the alignments hours later.

use std::io::{BufRead, Write};

use ibb_runtime::error::Result;
use ibb_runtime::process::escape;
use ibb_runtime::process::report::warning;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::process::size::{counted, grouped};
use ibb_runtime::spill::{Sorter, Spool};
use twox_hash::XxHash3_64;

use crate::batch::Batch;
use crate::rules::is_blank;

/// The bits of a record's number. The other 88 bits of a sort key are the hash of its name.
const NUMBER_BITS: u32 = 40;

pub struct NameCheck {
    keys: Sorter<2>,
    /// One a line, so that a message can quote one.
    names: Spool,
    records: u64,
    unnamed: u64,
    first_unnamed: Option<u64>,
}

impl NameCheck {
    pub fn new(memory: usize, scratch: &Scratch) -> Self {
        let keys = Sorter::new(memory / 2, scratch);
        let names = Spool::new(scratch, memory / 4);
        Self { keys, names, records: 0, unnamed: 0, first_unnamed: None }
    }

    pub fn take(&mut self, batch: &Batch) -> Result<()> {
        for header in batch.headers.split_inclusive(|&byte| byte == b'\n') {
            let name = &header[..header.iter().position(is_blank).unwrap_or(header.len())];
            self.names.write_all(name)?;
            self.names.write_all(b"\n")?;
            self.records += 1;
            if name.is_empty() {
                self.unnamed += 1;
                self.first_unnamed.get_or_insert(self.records);
            } else {
                let [high, low] = [0, 1].map(|seed| XxHash3_64::oneshot_with_seed(seed, name));
                self.keys.push([high, low << NUMBER_BITS | self.records])?;
            }
        }
        Ok(())
    }

    pub fn warn(mut self) -> Result<()> {
        if let Some(first) = self.first_unnamed {
            warning(&format!(
                "record {} has no name ({} in all), and hits on it cannot be told from others; \
                 write a name directly after each '>'",
                grouped(first),
                counted(self.unnamed, "such record")
            ));
        }
        let mut previous = None;
        let mut repeats = 0;
        // The first record that repeats a name, and the one before it with that name.
        let mut earliest = (u64::MAX, 0);
        self.keys.empty(|&[high, low]| {
            let hash = (high, low >> NUMBER_BITS);
            let number = low % (1 << NUMBER_BITS);
            if let Some((earlier_hash, earlier)) = previous.replace((hash, number))
                && earlier_hash == hash
            {
                repeats += 1;
                earliest = earliest.min((number, earlier));
            }
            Ok(())
        })?;
        let (later, earlier) = earliest;
        if repeats > 0
            && let Some(name) = self.names.reader().split(b'\n').nth(earlier as usize - 1)
        {
            warning(&format!(
                "records {} and {} have the same name, '{}' ({} in all), and tools such as samtools \
                 refuse that; make the first word of each header unique",
                grouped(earlier),
                grouped(later),
                escape::bytes(&name?),
                counted(repeats, "duplicate name")
            ));
        }
        Ok(())
    }
}
