//! The sequence reader delivers letters in batches that end anywhere. Presets list whole records,
//! with their names and lengths, and get them from here.

use ibb_reader::Batch;

pub struct Record<'a> {
    /// Without its `>` or `@`.
    pub header: &'a [u8],
    /// The letters of all earlier records.
    pub start: u64,
    pub length: u64,
}

impl<'a> Record<'a> {
    /// The header up to its first white space, and all that follows that one character.
    pub fn name_and_comment(&self) -> [&'a [u8]; 2] {
        let mut parts = self.header.splitn(2, |byte| matches!(byte, b' ' | b'\t'..=b'\r'));
        [(); 2].map(|()| parts.next().unwrap_or_default())
    }

    pub fn end(&self) -> u64 {
        self.start + self.length
    }
}

#[derive(Default)]
pub struct RecordTracker {
    letters_seen: u64,
    next_start: u64,
}

impl RecordTracker {
    /// The records that end in this batch. Call it for every batch, in order.
    pub fn ending_in<'a>(&mut self, batch: &'a Batch) -> Vec<Record<'a>> {
        let origin = self.letters_seen;
        self.letters_seen += batch.letters.len() as u64;
        let record = |(&end, header)| {
            let end = origin + u64::from(end);
            let start = std::mem::replace(&mut self.next_start, end);
            Record { header, start, length: end - start }
        };
        batch.ends.iter().zip(batch.headers.split(|&byte| byte == b'\n')).map(record).collect()
    }
}
