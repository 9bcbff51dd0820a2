//! BRE, the simple run-length format in which ropebwt3 exchanges BWTs with other tools: a header,
//! records of a symbol and a length, a record of zeros, and a footer with totals.

use std::io::{BufWriter, Write};

use super::audit::Audit;
use super::foreign::ForeignFile;
use super::runs::{RunEncoding, encode_runs, lengths_fit};
use crate::manifest::MAX_ROWS;
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Run, RunSource, SymbolSource, push_run};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::fields::put_u64s;
use ibb_runtime::process::resources::Resources;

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

/// Writes the whole file.
pub fn write(
    source: &mut dyn SymbolSource,
    audit: Audit,
    out: &mut (impl Write + Send),
    resources: &Resources,
) -> Result<()> {
    let mut header = [SIGNATURE, &[1, 2, DNA, 0]].concat();
    put_u64s(&mut header, &[Symbol::ALL.len() as u64, 0]);
    out.write_all(&header)?;
    let mut totals = Totals::default();
    let (counts, ()) = encode_runs(source, audit, (), resources, |chunk: &BreChunk| {
        chunk.write(out, &mut totals)
    })?;
    totals.symbols = counts.iter().sum();
    let mut ending = vec![0; 3];
    put_u64s(&mut ending, &totals.footer());
    Ok(out.write_all(&ending)?)
}

#[derive(Default)]
struct BreChunk {
    /// The last record of each run.
    records: Vec<[u8; 3]>,
    /// For a run that is too long for one record: its place in `records`, and how many full
    /// records come before that one. They are made only when written, as there may be billions.
    long_runs: Vec<(usize, u64)>,
}

impl RunEncoding for BreChunk {
    type State = ();

    fn encode(&mut self, joined: &[Run], inner: &[Run]) {
        let record = |run: Run, length: u64| [run.code() as u8, length as u8, (length >> 8) as u8];
        self.records.clear();
        self.long_runs.clear();
        for runs in [joined, inner] {
            if lengths_fit(runs, u16::BITS) {
                self.records.extend(runs.iter().map(|&run| record(run, run.length())));
                continue;
            }
            for &run in runs {
                let full = (run.length() - 1) / LONGEST_RECORD;
                self.long_runs.extend((full > 0).then_some((self.records.len(), full)));
                self.records.push(record(run, run.length() - full * LONGEST_RECORD));
            }
        }
    }
}

impl BreChunk {
    fn write(&self, out: &mut impl Write, totals: &mut Totals) -> Result<()> {
        let (mut out, mut written) = (BufWriter::new(out), 0);
        for &(place, full) in &self.long_runs {
            out.write_all(self.records[written..place].as_flattened())?;
            let record = [self.records[place][0], u8::MAX, u8::MAX];
            (0..full).try_for_each(|_| out.write_all(&record))?;
            totals.records += full;
            written = place;
        }
        out.write_all(self.records[written..].as_flattened())?;
        totals.records += self.records.len() as u64;
        totals.runs += self.records.len() as u64;
        Ok(out.flush()?)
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
        // Slack, so that a field of any width can be loaded as eight bytes.
        self.bytes.extend([0; 8]);
        let field = |start: usize, bytes: usize| {
            let padded = self.bytes[start..].first_chunk().expect("slack follows the last field");
            u64::from_le_bytes(*padded) & u64::MAX >> (64 - 8 * bytes)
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
