//! The format of msbwt and fmlrc: a NumPy array of bytes, each a base-32 digit of a run's length
//! above the code of its symbol.

use super::foreign::ForeignFile;
use super::late_header::LateHeader;
use super::runs::{Run, RunSink, RunSource};
use crate::dna::alphabet::Collation;
use crate::error::Result;
use crate::failure;
use crate::formats::manifest::MAX_ROWS;

pub const SIGNATURE: &[u8] = b"\x93NUMPY";
pub const HEADER_BYTES: usize = 96;
const BATCH_BYTES: usize = 1 << 16;
/// A symbol's code here, by its code everywhere else.
const CODES: [u8; 8] = [0, 1, 2, 3, 5, 4, 6, 7];

pub struct Writer<'a> {
    out: LateHeader<'a>,
    digits: Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(out: LateHeader<'a>) -> Self {
        Self { out, digits: Vec::new() }
    }
}

impl RunSink for Writer<'_> {
    fn write(&mut self, runs: &[Run]) -> Result<()> {
        for batch in runs.chunks(BATCH_BYTES) {
            for run in batch {
                let (code, mut rest) = (CODES[run.code()], run.length());
                while rest >= 32 {
                    self.digits.push((rest as u8) << 3 | code);
                    rest >>= 5;
                }
                self.digits.push((rest as u8) << 3 | code);
            }
            if self.digits.len() >= BATCH_BYTES {
                self.out.write_body(&self.digits)?;
                self.digits.clear();
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.out.write_body(&self.digits)?;
        let size = self.out.body_bytes();
        let fields = format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({size}, ), }}");
        let fields = format!("{fields:<85}\n");
        self.out
            .write_header(&[SIGNATURE, &[1, 0, fields.len() as u8, 0], fields.as_bytes()].concat())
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
            let shift = if code == self.last_digit.0 { self.last_digit.1 + 5 } else { 0 };
            self.last_digit = (code, shift);
            let length = u64::from(byte >> 3) << shift;
            self.rows += length;
            let fits = shift <= MAX_ROWS.ilog2() && self.rows <= MAX_ROWS;
            let Some(&symbol) = symbols.get(usize::from(code)).filter(|_| fits) else {
                return Err(self.file.damaged("an impossible run"));
            };
            if length > 0 {
                super::runs::push_run(runs, Run::new(symbol, length));
            }
        }
        if self.bytes_left == 0 {
            self.file.expect_end()?;
        }
        Ok(self.bytes_left > 0)
    }
}
