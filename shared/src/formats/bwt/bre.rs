//! ropebwt3's run-length interchange format: a header, records of a symbol and a length, a record
//! of zeros, and totals.

use std::io::Write;

use super::foreign::ForeignFile;
use super::runs::{Run, RunSink, RunSource, push_run};
use crate::dna::alphabet::Symbol;
use crate::error::Result;
use crate::failure;
use crate::formats::fields::put_u64s;
use crate::formats::manifest::MAX_ROWS;

pub const SIGNATURE: &[u8] = b"BRE\x01";
/// The alphabet kind that stands for `$ACGTN`.
const DNA: u8 = 2;
const LONGEST_RECORD: u64 = u16::MAX as u64;
const BATCH_RECORDS: usize = 1 << 15;

#[derive(Default)]
struct Totals {
    records: u64,
    symbols: u64,
    runs: u64,
}

impl Totals {
    fn footer(&self) -> [u64; 3] {
        [self.records, self.symbols, self.runs]
    }
}

pub struct Writer<W> {
    out: W,
    records: Vec<[u8; 3]>,
    totals: Totals,
}

impl<W: Write> Writer<W> {
    pub fn new(mut out: W) -> Result<Self> {
        let mut header = [SIGNATURE, &[1, 2, DNA, 0]].concat();
        put_u64s(&mut header, &[Symbol::ALL.len() as u64, 0]);
        out.write_all(&header)?;
        Ok(Self { out, records: Vec::new(), totals: Totals::default() })
    }

    fn flush_from(&mut self, records: usize) -> Result<()> {
        if self.records.len() >= records {
            self.out.write_all(self.records.as_flattened())?;
            self.totals.records += self.records.len() as u64;
            self.records.clear();
        }
        Ok(())
    }
}

impl<W: Write + Send> RunSink for Writer<W> {
    fn write(&mut self, runs: &[Run]) -> Result<()> {
        let record = |run: Run, length: u64| [run.code() as u8, length as u8, (length >> 8) as u8];
        for batch in runs.chunks(BATCH_RECORDS) {
            self.totals.runs += batch.len() as u64;
            self.totals.symbols += batch.iter().map(|run| run.length()).sum::<u64>();
            if batch.iter().fold(0, |bits, run| bits | run.length()) <= LONGEST_RECORD {
                self.records.extend(batch.iter().map(|&run| record(run, run.length())));
                self.flush_from(BATCH_RECORDS)?;
                continue;
            }
            for &run in batch {
                for done in (0..run.length()).step_by(LONGEST_RECORD as usize) {
                    self.records.push(record(run, LONGEST_RECORD.min(run.length() - done)));
                    self.flush_from(BATCH_RECORDS)?;
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.flush_from(0)?;
        let mut ending = vec![0; 3];
        put_u64s(&mut ending, &self.totals.footer());
        Ok(self.out.write_all(&ending)?)
    }
}

pub struct Reader {
    file: ForeignFile,
    symbol_bytes: usize,
    length_bytes: usize,
    bytes: Vec<u8>,
    last_symbol: Option<Symbol>,
    totals: Totals,
}

impl Reader {
    pub fn new(mut file: ForeignFile) -> Result<Self> {
        let mut header = [0; 3];
        file.read_u64s(&mut header)?;
        let [.., symbol_bytes, length_bytes, alphabet, _] =
            header[0].to_le_bytes().map(usize::from);
        if !(1..=8).contains(&symbol_bytes) || !(1..=8).contains(&length_bytes) {
            return Err(file.damaged("an impossible header"));
        }
        if alphabet != usize::from(DNA) || header[1] != Symbol::ALL.len() as u64 {
            return Err(failure!(
                "{}: the BRE file is not over $ACGTN, the only alphabet that IBB reads",
                file.name
            ));
        }
        file.skip(header[2])?;
        let (bytes, totals) = Default::default();
        Ok(Self { file, symbol_bytes, length_bytes, bytes, last_symbol: None, totals })
    }

    /// Checks the footer, which begins at `start` in the bytes at hand.
    fn read_footer(&mut self, start: usize) -> Result<()> {
        let mut footer = self.bytes.split_off(start);
        self.file.read_up_to(25, &mut self.bytes)?;
        footer.append(&mut self.bytes);
        let mut expected = Vec::new();
        put_u64s(&mut expected, &self.totals.footer());
        match footer.len() {
            ..24 => Err(self.file.cut_short()),
            24 if footer == expected => Ok(()),
            _ => Err(self.file.damaged("its records do not agree with its footer")),
        }
    }
}

impl RunSource for Reader {
    fn read(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        let width = self.symbol_bytes + self.length_bytes;
        self.file.read_up_to((BATCH_RECORDS * width) as u64, &mut self.bytes)?;
        let filled = self.bytes.len();
        // Slack, so that a field of any width can be loaded as a whole word.
        self.bytes.extend([0; 8]);
        let field = |start: usize, bytes: usize| {
            let word = self.bytes[start..].first_chunk().copied().unwrap_or_default();
            u64::from_le_bytes(word) & u64::MAX >> (64 - 8 * bytes)
        };
        for start in (0..filled / width).map(|record| record * width) {
            let code = field(start, self.symbol_bytes);
            let length = field(start + self.symbol_bytes, self.length_bytes);
            if (code, length) == (0, 0) {
                self.bytes.truncate(filled);
                return self.read_footer(start + width).map(|()| false);
            }
            let fits = (1..=MAX_ROWS - self.totals.symbols).contains(&length);
            let Some(&symbol) = Symbol::ALL.get(code as usize).filter(|_| fits) else {
                return Err(self.file.damaged("an impossible record"));
            };
            push_run(runs, Run::new(symbol, length));
            self.totals.records += 1;
            self.totals.symbols += length;
            self.totals.runs += u64::from(self.last_symbol.replace(symbol) != Some(symbol));
        }
        if filled < BATCH_RECORDS * width { Err(self.file.cut_short()) } else { Ok(true) }
    }
}
