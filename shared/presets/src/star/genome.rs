//! The contents of `Genome` on their way from `ibb-prep` to `ibb-build`.
//!
//! Spacers can be most of that file, so only the letters are held, in planes, with a list of the
//! *contigs*: the stretches between spacers.

use std::io::{Read, Write};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::stored::Sink;
use ibb_dna::symbols::Symbols;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::spill::Spool;

/// As `Genome` writes them, after the bases 0 to 3.
pub const UNKNOWN: u8 = 4;
pub const SPACER: u8 = 5;

/// Letters are loaded in blocks of this many, which are three whole blocks of a spool.
pub const BLOCK: u64 = 1 << 19;
const CACHED_BLOCKS: usize = 8;

/// The three planes of 64 letters.
type Limbs = [u64; 3];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Contig {
    /// Its offset in `Genome`.
    pub start: u64,
    pub length: u64,
    /// The number of its first letter among those held.
    pub first: u64,
}

impl Contig {
    pub fn end(&self) -> u64 {
        self.start + self.length
    }

    /// Its letters in parts of a bounded size.
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = Range<u64>> + use<> {
        let first = self.first;
        let end = first + self.length;
        let blocks = first / BLOCK..end.div_ceil(BLOCK);
        blocks.map(move |block| first.max(block * BLOCK)..end.min((block + 1) * BLOCK))
    }
}

/// Some items of a spool that holds an array.
fn load<T: Pod>(spool: &Spool, items: Range<u64>) -> Result<Vec<T>> {
    let mut loaded = bytemuck::zeroed_vec((items.end - items.start) as usize);
    let mut reader = spool.reader_at(items.start * size_of::<T>() as u64);
    reader.read_exact(bytemuck::cast_slice_mut(&mut loaded))?;
    Ok(loaded)
}

/// Shows `visit` the contigs that a spool lists, from the first or from the last.
pub fn for_each_contig(
    list: &Spool,
    is_backward: bool,
    visit: &mut dyn FnMut(Contig) -> Result<()>,
) -> Result<()> {
    const AT_ONCE: u64 = 1 << 13;
    let count = list.len() / size_of::<Contig>() as u64;
    let batches = count.div_ceil(AT_ONCE);
    for batch in 0..batches {
        let first = AT_ONCE * if is_backward { batches - 1 - batch } else { batch };
        let mut contigs = load(list, first..count.min(first + AT_ONCE))?;
        if is_backward {
            contigs.reverse();
        }
        contigs.into_iter().try_for_each(&mut *visit)?;
    }
    Ok(())
}

/// Appends letters to a spool.
pub struct LetterWriter<'a> {
    pub spool: &'a mut Spool,
    /// The letters that fill no whole limb yet.
    rest: Symbols,
}

impl<'a> LetterWriter<'a> {
    pub fn new(spool: &'a mut Spool) -> Self {
        Self { spool, rest: Symbols::default() }
    }

    /// The number that the next letter gets.
    pub fn position(&self) -> u64 {
        self.spool.len() / size_of::<Limbs>() as u64 * 64 + self.rest.len() as u64
    }

    pub fn push(&mut self, letters: &Symbols, range: Range<usize>) -> Result<()> {
        self.rest.extend_from(letters, range);
        self.write_limbs(self.rest.len() / 64)
    }

    /// Pads the last limb, so that all letters so far can be read.
    pub fn flush(&mut self) -> Result<()> {
        self.write_limbs(self.rest.len().div_ceil(64))
    }

    fn write_limbs(&mut self, count: usize) -> Result<()> {
        let limbs = (0..count).map(|limb| self.rest.limb(limb));
        let limbs: Vec<Limbs> = limbs.map(|limb| [limb.low, limb.high, limb.special]).collect();
        self.spool.write_all(bytemuck::cast_slice(&limbs))?;
        let rest = self.rest.limb(count);
        let length = self.rest.len().saturating_sub(64 * count);
        self.rest.clear();
        self.rest.push_planes(rest, length);
        Ok(())
    }
}

/// Reads letters from a spool, and keeps the blocks last used.
#[derive(Default)]
pub struct LetterCache([(Option<u64>, Symbols); CACHED_BLOCKS]);

impl LetterCache {
    /// Appends those letters to `out`.
    pub fn read(&mut self, spool: &Spool, letters: Range<u64>, out: &mut Symbols) -> Result<()> {
        let contig = Contig { start: 0, length: letters.end - letters.start, first: letters.start };
        for part in contig.parts().filter(|part| !part.is_empty()) {
            let start = (part.start % BLOCK) as usize;
            let within = start..start + (part.end - part.start) as usize;
            out.extend_from(self.block(spool, part.end - 1)?, within);
        }
        Ok(())
    }

    /// The block that holds a letter.
    #[inline]
    pub fn block(&mut self, spool: &Spool, letter: u64) -> Result<&Symbols> {
        let number = letter / BLOCK;
        let (held, block) = &mut self.0[number as usize % CACHED_BLOCKS];
        if *held != Some(number) || letter % BLOCK >= block.len() as u64 {
            let count = spool.len() / size_of::<Limbs>() as u64;
            if letter / 64 >= count {
                return Err(failure!("the word store lacks part of the genome; make it again"));
            }
            let first = number * BLOCK / 64;
            let limbs: Vec<Limbs> = load(spool, first..count.min(first + BLOCK / 64))?;
            let planes = [0, 1, 2].map(|plane| limbs.iter().map(|limb| limb[plane]).collect());
            *block = Symbols::from_planes(planes, 64 * limbs.len());
            *held = Some(number);
        }
        Ok(block)
    }
}

/// Writes `Genome`, which has `size` bytes.
pub fn write(letters: &Spool, contigs: &Spool, size: u64, out: Sink<'_>) -> Result<()> {
    let mut file = GenomeFile { out, bytes: Vec::new(), written: 0 };
    let mut cache = LetterCache::default();
    let mut part = Symbols::default();
    for_each_contig(contigs, false, &mut |contig| {
        file.pad_to(contig.start.min(size))?;
        contig.parts().try_for_each(|range| {
            part.clear();
            cache.read(letters, range, &mut part)?;
            file.push(&part)
        })
    })?;
    file.pad_to(size)?;
    file.flush()
}

struct GenomeFile<'a> {
    out: Sink<'a>,
    bytes: Vec<u8>,
    written: u64,
}

impl GenomeFile<'_> {
    /// For each byte, its bits as the lowest bits of eight bytes.
    const SPREAD: [u64; 256] = {
        let mut table = [0; 256];
        let mut byte = 1;
        while byte < 256 {
            table[byte] = table[byte / 2] << 8 | byte as u64 & 1;
            byte += 1;
        }
        table
    };

    fn pad_to(&mut self, end: u64) -> Result<()> {
        while let missing @ 1.. = end.saturating_sub(self.written + self.bytes.len() as u64) {
            self.bytes.resize(self.bytes.len() + missing.min(BLOCK) as usize, SPACER);
            self.flush_if_full()?;
        }
        Ok(())
    }

    fn push(&mut self, letters: &Symbols) -> Result<()> {
        let start = self.bytes.len();
        self.bytes.resize(start + letters.len().next_multiple_of(64), 0);
        for (limb, bytes) in self.bytes[start..].as_chunks_mut::<64>().0.iter_mut().enumerate() {
            let planes = letters.limb(limb);
            for (part, eight) in bytes.as_chunks_mut().0.iter_mut().enumerate() {
                let spread = planes.map(|plane| Self::SPREAD[(plane >> (8 * part)) as u8 as usize]);
                // In the planes, `N` is a special `T`.
                let to_unknown = spread.special * u64::from(3 ^ UNKNOWN);
                *eight = ((spread.low | spread.high << 1) ^ to_unknown).to_le_bytes();
            }
        }
        self.bytes.truncate(start + letters.len());
        self.flush_if_full()
    }

    fn flush_if_full(&mut self) -> Result<()> {
        if self.bytes.len() as u64 >= BLOCK / 2 { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.out.write_all(&self.bytes)?;
        self.written += self.bytes.len() as u64;
        self.bytes.clear();
        Ok(())
    }
}
