//! The text that bwa indexes, and the three of its files that need no BWT.
//!
//! bwa joins all records into one sequence, and puts a pseudo-random base in the place of each
//! ambiguous one. `.pac` is that sequence, `.ann` lists the records and `.amb` the replacements.

use std::io::{self, Write};

use ibb_shared::dna::alphabet::Collation;
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::formats::attachment::{Attachment, Attachments};
use ibb_shared::lrand48::{Lrand48, SEED};
use ibb_shared::process::scratch::Scratch;
use ibb_shared::sequences::Batch;
use ibb_shared::spill::Spool;

use super::Record;
use crate::collection::{Builder, Collection};
use crate::string_sort::prefix_key;

const LONGEST_RECORD: u64 = i32::MAX as u64;

pub struct Reference {
    random: Lrand48,
    /// The lines of `.ann` and `.amb` after the first, which holds the totals.
    record_lines: Spool,
    hole_lines: Spool,
    records: u64,
    holes: u64,
    /// Those from earlier batches that lie in the record not yet ended.
    open_holes: usize,
}

impl Reference {
    pub fn new(scratch: &Scratch) -> Self {
        Self {
            random: Lrand48::default(),
            record_lines: Spool::new(scratch, 1 << 18),
            hole_lines: Spool::new(scratch, 1 << 18),
            records: 0,
            holes: 0,
            open_holes: 0,
        }
    }

    pub fn take_in<'a>(
        &mut self,
        batch: &Batch,
        records: impl Iterator<Item = Record<'a>>,
        builder: &mut Builder,
    ) -> Result<()> {
        for start in (0..batch.letters.len()).step_by(64) {
            let planes = self.random.replace_unknowns(batch.letters.word(start / 64));
            builder.push_letters(planes, (batch.letters.len() - start).min(64))?;
        }
        for hole in &batch.holes {
            write!(self.hole_lines, "{} {} ", hole.start, hole.length)?;
            self.hole_lines.write_all(&[hole.character, b'\n'])?;
            self.holes += 1;
        }
        let mut holes = &batch.holes[..];
        for Record { name, comment, start, length } in records {
            self.records += 1;
            if length > LONGEST_RECORD {
                return Err(failure!(
                    "record {} ({}) has {length} bases, and bwa takes at most {LONGEST_RECORD}; \
                     split it",
                    self.records,
                    name.escape_ascii()
                ));
            }
            let inside = holes.partition_point(|hole| hole.start < start + length);
            holes = &holes[inside..];
            let comment = if comment.is_empty() { b"(null)" } else { comment };
            self.record_lines.write_all(&[b"0 ", name, b" ", comment].concat())?;
            let count = inside + std::mem::take(&mut self.open_holes);
            writeln!(self.record_lines, "\n{start} {length} {count}")?;
        }
        self.open_holes += holes.len();
        Ok(())
    }

    /// Attaches the three files, and gives the forward strand as one sequence.
    pub fn finish(self, mut builder: Builder, attachments: &mut Attachments) -> Result<Collection> {
        builder.end_word(true)?;
        let joined = builder.finish()?;
        let length = joined.letters();
        if length == 0 {
            return Err(failure!("the input has no bases, and bwa cannot use an empty index"));
        }
        let ann = (Attachment::BwaAnn, SEED, &self.record_lines);
        for (file, last_field, lines) in [ann, (Attachment::BwaAmb, self.holes, &self.hole_lines)] {
            writeln!(attachments.entry(file), "{length} {} {last_field}", self.records)?;
            io::copy(&mut lines.reader(), attachments.entry(file))?;
        }
        let (pac, mut cursor) = (attachments.entry(Attachment::BwaPac), joined.cursor());
        for start in (0..=length).step_by(32) {
            let bytes = prefix_key(cursor.window(start)?, length - start, Collation::NLast);
            pac.write_all(&bytes.to_be_bytes()[..((length - start) / 4 + 1).min(8) as usize])?;
        }
        pac.write_all(&[(length % 4) as u8])?;
        Ok(joined)
    }
}
