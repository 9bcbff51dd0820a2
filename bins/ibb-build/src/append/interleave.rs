//! Streams two BWTs as one, taking a symbol from the new wherever a mark is set.

use ibb_shared::cpu::Cpu;
use ibb_shared::dna::symbols::{Pieces, SymbolSource, Symbols};
use ibb_shared::error::Result;
use ibb_shared::process::size::MIB;
use ibb_shared::spill::{Array, Reader};

use crate::kernel::{Interleave, interleave};

const CHUNK_ROWS: u64 = 1 << 19;
/// What the buffers of [`Interleaved`] take at most.
pub const MEMORY: u64 = 3 * MIB / 2;

pub struct Interleaved<'a, Old, New> {
    old: Pieces<Old>,
    new: Pieces<New>,
    all_marks: Reader<'a, u64>,
    row: u64,
    rows: u64,
    marks: Vec<u64>,
    pieces: [Symbols; 2],
    planes: [Vec<u64>; 3],
}

impl<'a, Old: SymbolSource, New: SymbolSource> Interleaved<'a, Old, New> {
    pub fn new(old: Old, new: New, marks: &'a Array<u64>, rows: u64) -> Result<Self> {
        let (old, new, all_marks) = (Pieces::new(old), Pieces::new(new), marks.reader()?);
        let (marks, pieces, planes) = Default::default();
        Ok(Self { old, new, all_marks, row: 0, rows, marks, pieces, planes })
    }
}

impl<Old: SymbolSource, New: SymbolSource> SymbolSource for Interleaved<'_, Old, New> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        let length = (self.rows - self.row).min(CHUNK_ROWS) as usize;
        self.marks.clear();
        for word in (self.row / 64..).take(length.div_ceil(64)) {
            self.marks.push(*self.all_marks.get(word)?);
        }
        self.row += length as u64;
        let marked: usize = self.marks.iter().map(|marks| marks.count_ones() as usize).sum();
        let [old, new] = &mut self.pieces;
        self.old.cut(length - marked, old)?;
        self.new.cut(marked, new)?;
        assert_eq!(old.len() + new.len(), length, "the marks fit the two BWTs");
        interleave(
            Cpu::chosen(),
            Interleave { old, new, marks: &self.marks, out: &mut self.planes },
        );
        chunk.extend_from_planes(self.planes.each_ref().map(Vec::as_slice), 0..length);
        Ok(length > 0)
    }
}
