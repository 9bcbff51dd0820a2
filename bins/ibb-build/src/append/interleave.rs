//! Streams two BWTs as one, taking a symbol from the new wherever a mark is set.
#![allow(unsafe_code)]

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;
use ibb_shared::index::{Array, Reader};
use ibb_shared::process::size::MIB;
use ibb_shared::symbols::{Pieces, Planes, SymbolSource, Symbols};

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
        interleave(Cpu::chosen(), Job { old, new, marks: &self.marks, out: &mut self.planes });
        chunk.extend_from_planes(self.planes.each_ref().map(Vec::as_slice), 0..length);
        Ok(length > 0)
    }
}

struct Job<'a> {
    old: &'a Symbols,
    new: &'a Symbols,
    marks: &'a [u64],
    out: &'a mut [Vec<u64>; 3],
}

fn interleave(cpu: Cpu, job: Job<'_>) {
    match cpu.level() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a `Cpu` of this level proves that the processor has BMI2 and popcnt.
        level if level >= ibb_shared::cpu::Level::Avx2 => unsafe { with_pdep(job) },
        _ => each_word(job, mix_by_shifts),
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "bmi2,popcnt")]
fn with_pdep(job: Job<'_>) {
    use std::arch::x86_64::_pdep_u64;
    each_word(job, |old, new, marks| {
        let mix = |old, new| _pdep_u64(old, !marks) | _pdep_u64(new, marks);
        [mix(old.low, new.low), mix(old.high, new.high), mix(old.special, new.special)]
    });
}

/// Inserts the symbols of whichever side has fewer, one by one.
#[inline(always)]
fn mix_by_shifts(old: Planes, new: Planes, marks: u64) -> [u64; 3] {
    let (many, few, mut holes) =
        if marks.count_ones() <= 32 { (old, new, marks) } else { (new, old, !marks) };
    let [mut mixed, mut few] = [many, few].map(|planes| [planes.low, planes.high, planes.special]);
    while holes != 0 {
        let (hole, upwards) = (holes & holes.wrapping_neg(), holes | holes.wrapping_neg());
        for (mixed, few) in mixed.iter_mut().zip(&mut few) {
            *mixed = mixed.wrapping_add(*mixed & upwards) | ((*few & 1) * hole);
            *few >>= 1;
        }
        holes ^= hole;
    }
    mixed
}

#[inline(always)]
fn each_word(Job { old, new, marks, out }: Job<'_>, mix: impl Fn(Planes, Planes, u64) -> [u64; 3]) {
    out.iter_mut().for_each(|plane| plane.resize(marks.len(), 0));
    let mut taken = 0;
    for (word, &marks) in marks.iter().enumerate() {
        let mixed = mix(old.window(64 * word - taken), new.window(taken), marks);
        out.iter_mut().zip(mixed).for_each(|(plane, bits)| plane[word] = bits);
        taken += marks.count_ones() as usize;
    }
}
