//! STAR's text in memory, at four bits a symbol, and the comparison of its suffixes.

use std::ops::Range;

use crate::star::annotation::junctions::Bases;
use crate::star::genome::{SPACER, UNKNOWN};
use crate::star::heads::Head;
use crate::star::shape::Shape;
use crate::stored::StoredFile;
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::Symbols;
use ibb_runtime::cpu::prefetch_far;
use ibb_runtime::error::Result;
use ibb_runtime::spill::Region;
use ibb_runtime::threads;

const CHUNK_BYTES: usize = 1 << 16;
/// The symbols that 16 bytes hold from any offset on.
const WINDOW: u64 = 31;
const EACH_SYMBOL: u128 = u128::MAX / 15;
/// Long matches are remembered at every so many offsets.
const STRIDE: u64 = 1024;

pub struct Text {
    /// The first of two symbols is the high half of their byte, so windows compare as numbers.
    bytes: Region,
    records_end: u64,
    pub spacers_among_records: u64,
    /// The sum of the [`scrambled`] offsets of the rows that are one base and a spacer.
    pub last_bases: u64,
}

pub fn scrambled(number: u64) -> u64 {
    let product = u128::from(!number) * 0x9e37_79b9_7f4a_7c15;
    (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xd134_2543_de82_ef95)
}

/// Some symbols of the text, which ends with an imagined spacer.
fn read(genome: &StoredFile, range: Range<u64>) -> Result<Vec<u8>> {
    let size = genome.size;
    let mut symbols = genome.bytes(range.start.min(size)..range.end.min(size))?;
    let mirrored = |offset: u64| 2 * size - offset.clamp(size, 2 * size);
    let reverse = genome.bytes(mirrored(range.end)..mirrored(range.start))?;
    symbols.extend(reverse.iter().rev().map(|&it| if it < UNKNOWN { it ^ 3 } else { it }));
    symbols.resize((range.end - range.start) as usize, SPACER);
    let highest = symbols.iter().copied().fold(0, u8::max);
    genome.require(highest <= SPACER, "it has a byte that is no letter").map(|()| symbols)
}

impl Text {
    /// Also counts the rows into `shape`.
    pub fn load(genome: &StoredFile, shape: &mut Shape) -> Result<Self> {
        let mut bytes = Region::new(genome.size as usize + 32)?;
        let (own, after) = bytes.split_at_mut(genome.size as usize);
        after.fill(SPACER << 4 | SPACER);
        let empty = *shape;
        let tallies =
            threads::try_map(own.chunks_mut(CHUNK_BYTES).enumerate(), |(chunk, bytes)| {
                let start = 2 * (chunk * CHUNK_BYTES) as u64;
                let count = 2 * bytes.len();
                let symbols = read(genome, start..start + count as u64 + 1)?;
                for (byte, [first, second]) in bytes.iter_mut().zip(symbols.as_chunks().0) {
                    *byte = first << 4 | second;
                }
                let mut counted = empty;
                let mut last_bases = 0u64;
                let mut end = start;
                for stretch in symbols[..count].chunk_by(|a, b| (*a < UNKNOWN) == (*b < UNKNOWN)) {
                    end += stretch.len() as u64;
                    if stretch[0] < UNKNOWN {
                        counted.add_rows(end - stretch.len() as u64..end);
                        if symbols[(end - start) as usize] == SPACER && empty.has_row(end - 1) {
                            last_bases = last_bases.wrapping_add(scrambled(end - 1));
                        }
                    }
                }
                let of_records =
                    &symbols[..count.min(empty.records_end.saturating_sub(start) as usize)];
                let spacers =
                    of_records.iter().map(|&symbol| u32::from(symbol == SPACER)).sum::<u32>();
                Ok([counted.genome_rows, counted.junction_rows, spacers.into(), last_bases])
            })?;
        let total = |field: usize| tallies.iter().fold(0, |sum, it| it[field].wrapping_add(sum));
        shape.genome_rows = total(0);
        shape.junction_rows = total(1);
        Ok(Self {
            bytes,
            records_end: shape.records_end,
            spacers_among_records: total(2),
            last_bases: total(3),
        })
    }

    #[inline(always)]
    pub fn symbol(&self, offset: u64) -> u8 {
        self.bytes[(offset / 2) as usize] >> (4 * (!offset & 1)) & 15
    }

    pub fn letter(&self, offset: u64) -> Symbol {
        Symbol::ALL[(usize::from(self.symbol(offset)) + 1) % 6]
    }

    /// Two cache lines, since suffixes in repeats are compared beyond the first.
    #[inline(always)]
    pub fn prefetch(&self, offset: u64) {
        prefetch_far(&self.bytes, (offset / 2) as usize);
        prefetch_far(&self.bytes, (offset / 2) as usize + 64);
    }

    #[inline(always)]
    fn window(&self, offset: u64) -> u128 {
        let bytes = self.bytes[(offset / 2) as usize..].first_chunk().expect("spacers follow");
        u128::from_be_bytes(*bytes) << (4 * (offset & 1))
    }

    #[inline(always)]
    pub fn head(&self, offset: u64, full_length: u64) -> Head {
        let symbols = (self.window(offset) >> 64) as u64;
        let length = u64::from((symbols & (4 * EACH_SYMBOL as u64)).leading_zeros() / 4);
        let filled = symbols | (u128::from(u64::MAX) >> (4 * length)) as u64;
        let mut code = filled & (3 * EACH_SYMBOL as u64);
        code = (code | code >> 2) & 0x0f0f_0f0f_0f0f_0f0f;
        code = (code | code >> 4) & 0x00ff_00ff_00ff_00ff;
        code = (code | code >> 8) & 0x0000_ffff_0000_ffff;
        code = (code | code >> 16) & 0xffff_ffff;
        Head { code: code >> (32 - 2 * full_length), length: length.min(full_length) }
    }

    #[inline(always)]
    fn common_in_window(&self, first: u64, second: u64) -> u64 {
        let window = self.window(first);
        let spacers = window & window >> 2 & EACH_SYMBOL;
        u64::from(((window ^ self.window(second)) | spacers | 1).leading_zeros() / 4)
    }

    /// How many symbols two suffixes share before they differ or reach a spacer.
    #[inline(always)]
    pub fn common_length(&self, first: u64, second: u64, known: &mut LongMatches) -> u64 {
        let distance = second.wrapping_sub(first);
        let mut end = first;
        // A match that passes only one stride is short enough to be compared again.
        let mut strides = first / STRIDE + 2..first / STRIDE + 2;
        loop {
            let common = self.common_in_window(end, end.wrapping_add(distance));
            end += common;
            if common < WINDOW {
                break;
            }
            if end >= strides.end * STRIDE {
                if let Some(known_end) = known.end(strides.end, distance) {
                    end = known_end;
                    break;
                }
                strides.end += 1;
            }
        }
        strides.for_each(|stride| *known.slot(stride, distance) = [stride, distance, end]);
        end - first
    }
}

/// Where the match ends that the text has, from some stride on, with itself at some distance.
/// Without this, the time for a duplicated chromosome would grow with the square of its length.
pub struct LongMatches(Vec<[u64; 3]>);

impl LongMatches {
    pub fn new(shape: &Shape, memory: u64) -> Self {
        let slots = (shape.text_end() / STRIDE).min(memory / size_of::<[u64; 3]>() as u64);
        Self(bytemuck::zeroed_vec(slots as usize + 1))
    }

    fn slot(&mut self, stride: u64, distance: u64) -> &mut [u64; 3] {
        let slots = self.0.len() as u64;
        &mut self.0[(scrambled(distance).wrapping_add(stride) % slots) as usize]
    }

    fn end(&mut self, stride: u64, distance: u64) -> Option<u64> {
        let [key @ .., end] = *self.slot(stride, distance);
        (key == [stride, distance]).then_some(end)
    }
}

impl Bases for Text {
    fn at(&mut self, offset: u64) -> Result<Symbol> {
        Ok(self.letter(offset))
    }

    fn end(&self) -> u64 {
        self.records_end
    }

    fn copy(&mut self, _: Range<u64>, _: &mut Symbols) -> Result<bool> {
        Ok(false)
    }
}
