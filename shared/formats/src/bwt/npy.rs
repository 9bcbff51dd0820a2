//! The run-length format of msbwt and fmlrc: a NumPy array of bytes. A run takes one byte for each
//! base-32 digit of its length, lowest first, with the symbol in the low three bits of each.

use super::audit::Audit;
use super::foreign::ForeignFile;
use super::late_header::LateHeader;
use super::runs::{RunEncoding, encode_runs, lengths_fit};
use crate::manifest::MAX_ROWS;
use ibb_dna::alphabet::Collation;
use ibb_dna::symbols::{Run, RunSource, SymbolSource, push_run};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::resources::Resources;

pub const SIGNATURE: &[u8] = b"\x93NUMPY";
const HEADER_BYTES: usize = 96;
const BATCH_BYTES: usize = 1 << 15;
const DIGIT_BITS: u32 = 5;

/// Writes the whole file.
pub fn write(
    source: &mut dyn SymbolSource,
    audit: Audit,
    output: &mut Output,
    resources: &Resources,
) -> Result<()> {
    let mut out = LateHeader::new(output, HEADER_BYTES, resources)?;
    encode_runs(source, audit, (), resources, |chunk: &NpyChunk| out.write_body(&chunk.0))?;
    let size = out.body_bytes();
    let fields = format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({size}, ), }}");
    let fields = format!("{fields:<85}\n");
    out.write_header(&[SIGNATURE, &[1, 0, fields.len() as u8, 0], fields.as_bytes()].concat())
}

#[derive(Default)]
struct NpyChunk(Vec<u8>);

impl RunEncoding for NpyChunk {
    type State = ();

    fn encode(&mut self, joined: &[Run], inner: &[Run]) {
        // The codes of `T` and `N` are ours the other way round.
        let digit = |run: Run, rest: u64| (rest as u8) << 3 | (run.code() ^ run.code() >> 2) as u8;
        self.0.clear();
        for runs in [joined].into_iter().chain(inner.chunks(64)) {
            if lengths_fit(runs, DIGIT_BITS) {
                self.0.extend(runs.iter().map(|&run| digit(run, run.length())));
                continue;
            }
            for &run in runs {
                let mut rest = run.length();
                while rest > 0 {
                    self.0.push(digit(run, rest));
                    rest >>= DIGIT_BITS;
                }
            }
        }
    }
}

pub struct Reader {
    file: ForeignFile,
    bytes_left: u64,
    bytes: Vec<u8>,
    /// The code of the last digit, and its place value as a shift.
    last_digit: (u8, u32),
    rows: u64,
}

impl Reader {
    pub fn new(mut file: ForeignFile) -> Result<Self> {
        let mut start = [0; 10];
        file.read_exact(&mut start)?;
        let [.., major, _, size_low, size_high] = start;
        let mut header = vec![0; usize::from(u16::from_le_bytes([size_low, size_high]))];
        file.read_exact(&mut header)?;
        let Some(bytes_left) = array_bytes(&header).filter(|_| major == 1) else {
            return Err(failure!(
                "{}: this NumPy file is damaged, or not the list of bytes that msbwt writes",
                file.name
            ));
        };
        Ok(Self { file, bytes_left, bytes: Vec::new(), last_digit: (u8::MAX, 0), rows: 0 })
    }
}

/// The length of a one-dimensional array of bytes.
fn array_bytes(header: &[u8]) -> Option<u64> {
    let header: String = str::from_utf8(header).ok()?.split_whitespace().collect();
    let (shape, _) = header.split_once("'shape':(")?.1.split_once(",)")?;
    // Python 2 marks long integers.
    shape.trim_end_matches('L').parse().ok().filter(|_| header.contains("'descr':'|u1'"))
}

impl RunSource for Reader {
    fn read(&mut self, runs: &mut Vec<Run>) -> Result<bool> {
        self.bytes.resize(self.bytes_left.min(BATCH_BYTES as u64) as usize, 0);
        self.file.read_exact(&mut self.bytes)?;
        self.bytes_left -= self.bytes.len() as u64;
        let symbols = Collation::NBeforeT.ascending();
        for &byte in &self.bytes {
            let code = byte & 7;
            let shift = if code == self.last_digit.0 { self.last_digit.1 + DIGIT_BITS } else { 0 };
            self.last_digit = (code, shift);
            let length = u64::from(byte >> 3) << shift;
            self.rows += length;
            let fits = shift <= MAX_ROWS.ilog2() && self.rows <= MAX_ROWS;
            let Some(&symbol) = symbols.get(usize::from(code)).filter(|_| fits) else {
                return Err(self.file.damaged("an impossible run"));
            };
            if length > 0 {
                push_run(runs, Run::new(symbol, length));
            }
        }
        if self.bytes_left == 0 {
            self.file.expect_end()?;
        }
        Ok(self.bytes_left > 0)
    }
}
