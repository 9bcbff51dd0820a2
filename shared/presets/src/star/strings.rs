//! The strings whose suffixes the engine sorts into STAR's order, and the way back from their
//! offsets to STAR's.
//!
//! STAR compares suffixes up to the first spacer, which is greater than `N`, and breaks ties by
//! offset. So each contig of the text is a string, in the order of the text. Where two suffixes
//! both reach a run of `N`, the order is: runs before a base from the shortest to the longest, then
//! runs before a spacer from the longest to the empty one. Each run is replaced by a short *code*
//! that sorts likewise, so a gap costs nothing however long it is:
//!
//! | Run | Code |
//! |---|---|
//! | before a base | `N`, the length in digits, `N` |
//! | before a spacer | `NN`, the complements of those digits, `N` |
//!
//! The digits are bases, so they get rows of their own, which are left out of `SA`.

use std::hint::select_unpredictable;
use std::io::{Read, Take, Write};

use bytemuck::{Pod, Zeroable};

use super::genome::{self, LetterCache};
use super::shape::Shape;
use crate::definition::Strings;
use crate::reference::Strand;
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Symbols, low_bits};
use ibb_formats::manifest::Manifest;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::spill::Spool;

/// No code has more letters, with the marker after it.
const LONGEST_CODE: u64 = 40;
const BATCH_LETTERS: usize = 1 << 19;

/// Bases with no `N` among them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Stretch {
    /// Its place in the strings laid end to end, each with its marker.
    start: u64,
    end: u64,
    /// Where it starts in STAR's text.
    offset: u64,
}

/// Hands over the strings, lists their stretches, and counts the rows into `shape`.
pub fn cut(
    letters: &Spool,
    contigs: &Spool,
    shape: &mut Shape,
    stretches: &mut Spool,
    strings: Strings<'_>,
) -> Result<()> {
    let text_end = shape.text_end();
    let mut cutter = Cutter {
        shape,
        stretches,
        strings,
        batch: Symbols::default(),
        ends: Vec::new(),
        position: 0,
        latest: None,
        offset: 0,
    };
    let mut cache = LetterCache::default();
    let mut part = Symbols::default();
    genome::for_each_contig(contigs, false, &mut |contig| {
        cutter.offset = contig.start;
        for range in contig.parts() {
            part.clear();
            cache.read(letters, range, &mut part)?;
            cutter.push(&part)?;
        }
        cutter.end_string()
    })?;
    genome::for_each_contig(contigs, true, &mut |contig| {
        cutter.offset = text_end - contig.end();
        for range in contig.parts().rev() {
            part.clear();
            cache.read(letters, range, &mut part)?;
            cutter.push(&Strand::REVERSE_COMPLEMENT.apply(&part))?;
        }
        cutter.end_string()
    })?;
    cutter.hand_over()
}

struct Cutter<'a, 'b> {
    shape: &'a mut Shape,
    stretches: &'a mut Spool,
    strings: Strings<'b>,
    batch: Symbols,
    ends: Vec<u32>,
    /// Of the next letter in the strings.
    position: u64,
    /// The latest stretch of the open string, if it has a base yet.
    latest: Option<Stretch>,
    /// Of the next letter in STAR's text.
    offset: u64,
}

impl Cutter<'_, '_> {
    fn push(&mut self, letters: &Symbols) -> Result<()> {
        let unknowns = letters.planes()[2];
        let mut start = next_bit(unknowns, 0, false, letters.len());
        while start < letters.len() {
            let end = next_bit(unknowns, start, true, letters.len());
            let offset = self.offset + start as u64;
            if let Some(run @ 1..) = self.run_before(offset) {
                self.end_stretch()?;
                self.push_letter(Symbol::N);
                self.push_digits(run, 0);
            }
            let fresh = Stretch { start: self.position, end: self.position, offset };
            self.position += (end - start) as u64;
            self.latest.get_or_insert(fresh).end = self.position;
            self.batch.extend_from(letters, start..end);
            start = next_bit(unknowns, end, false, letters.len());
        }
        self.offset += letters.len() as u64;
        if self.batch.len() >= BATCH_LETTERS { self.hand_over() } else { Ok(()) }
    }

    /// The `N` between the latest base and `offset`.
    fn run_before(&self, offset: u64) -> Option<u64> {
        self.latest.map(|latest| offset - latest.offset - (latest.end - latest.start))
    }

    fn end_stretch(&mut self) -> Result<()> {
        let Some(stretch) = self.latest.take() else { return Ok(()) };
        self.shape.add_rows(stretch.offset..stretch.offset + stretch.end - stretch.start);
        Ok(self.stretches.write_all(bytemuck::bytes_of(&stretch))?)
    }

    fn end_string(&mut self) -> Result<()> {
        let Some(run) = self.run_before(self.offset) else { return Ok(()) };
        self.end_stretch()?;
        self.push_letter(Symbol::N);
        self.push_letter(Symbol::N);
        self.push_digits(run, 3);
        self.ends.push(self.batch.len() as u32);
        self.position += 1;
        Ok(())
    }

    /// Two digits give the number of pairs that follow, so that a longer number sorts later. An
    /// `N` keeps the digits apart from the next stretch.
    fn push_digits(&mut self, number: u64, flipped: u8) {
        let pairs = (u64::BITS - number.leading_zeros()).div_ceil(4);
        let code = u64::from(pairs) << (4 * pairs) | number;
        for digit in (0..2 * pairs + 2).rev() {
            self.push_letter(Symbol::from_bits((code >> (2 * digit)) as u8 & 3 ^ flipped));
        }
        self.push_letter(Symbol::N);
    }

    fn push_letter(&mut self, letter: Symbol) {
        self.batch.push(letter);
        self.position += 1;
    }

    fn hand_over(&mut self) -> Result<()> {
        (self.strings)(&self.batch, &self.ends)?;
        self.batch.clear();
        self.ends.clear();
        Ok(())
    }
}

/// The first bit from `start` on that is set, or clear; `end` if there is none before that.
fn next_bit(plane: &[u64], start: usize, is_set: bool, end: usize) -> usize {
    let mut skipped = low_bits(start % 64);
    for limb in start / 64..end.div_ceil(64) {
        let bits = plane.get(limb).copied().unwrap_or(0);
        let found = if is_set { bits } else { !bits } & !std::mem::take(&mut skipped);
        if found != 0 {
            return end.min(64 * limb + found.trailing_zeros() as usize);
        }
    }
    end
}

/// Turns positions in the strings into offsets in STAR's text. Those of codes lie beyond its end.
pub struct Relocation {
    stretches: Vec<Stretch>,
    /// For every `2^shift`th position, the last stretch that starts at or before it.
    directory: Vec<u32>,
    shift: u32,
    text_end: u64,
}

impl Relocation {
    pub fn memory_for(strings: &Manifest) -> u64 {
        // A stretch ends with two `N`, or with three if it ends its string.
        let stretches = strings.count(Symbol::N).saturating_sub(strings.sequences()) / 2;
        stretches * (size_of::<Stretch>() as u64 + 16)
    }

    /// The strings have `positions` letters and markers, and STAR's text has `text_end`.
    pub fn load(mut list: Take<impl Read>, positions: u64, text_end: u64) -> Result<Self> {
        let count = list.limit() / size_of::<Stretch>() as u64;
        if !(1..1 << 32).contains(&count) {
            return Err(failure!("the genome has too many gaps for an index of STAR"));
        }
        let mut stretches: Vec<Stretch> = bytemuck::zeroed_vec(count as usize);
        list.read_exact(bytemuck::cast_slice_mut(&mut stretches))?;
        let shift = (positions / count / 2).max(1).ilog2();
        let mut last = 0;
        let directory = (0..(positions >> shift) + 2).map(|block| {
            while stretches.get(last + 1).is_some_and(|next| next.start <= block << shift) {
                last += 1;
            }
            last as u32
        });
        Ok(Self { directory: directory.collect(), stretches, shift, text_end })
    }

    pub fn largest(&self) -> u64 {
        self.text_end + LONGEST_CODE
    }

    /// A run of bases and the `N` after it move by one amount, also within a code.
    pub fn apply(&self, positions: &mut [u64]) {
        const AT_ONCE: usize = 256;
        for positions in positions.chunks_mut(AT_ONCE) {
            // Most lie in a long stretch. The others are only noted at first, which needs no branch.
            let mut others = [0; AT_ONCE];
            let mut count = 0;
            for (place, position) in positions.iter_mut().enumerate() {
                let first = self.directory[(*position >> self.shift) as usize];
                let stretch = &self.stretches[first as usize];
                let is_inside = *position <= stretch.end;
                let shift = stretch.offset.wrapping_sub(stretch.start);
                *position = position.wrapping_add(select_unpredictable(is_inside, shift, 0));
                others[count % AT_ONCE] = place as u8;
                count += usize::from(!is_inside);
            }
            for &place in &others[..count] {
                let position = &mut positions[usize::from(place)];
                *position = self.searched(*position);
            }
        }
    }

    fn searched(&self, position: u64) -> u64 {
        let block = (position >> self.shift) as usize;
        let [first, last] = [0, 1].map(|next| self.directory[block + next] as usize);
        let later = &self.stretches[first + 1..=last];
        let stretch = &self.stretches[first + later.partition_point(|it| it.start <= position)];
        match position <= stretch.end {
            true => position - stretch.start + stretch.offset,
            false => position - stretch.end + self.text_end,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn relocation_agrees_with_a_scan_of_the_stretches() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut stretches = Vec::new();
        let mut positions = 0;
        for number in 0..200 {
            let length = if random.bool() { random.u64(1..9) } else { random.u64(1..900) };
            stretches.push(Stretch {
                start: positions,
                end: positions + length,
                offset: number << 30,
            });
            positions += length + random.u64(4..12);
        }
        let list: &[u8] = bytemuck::cast_slice(&stretches);
        let relocation =
            Relocation::load(list.take(list.len() as u64), positions, 1 << 40).unwrap();
        let mut moved = Vec::from_iter(0..positions);
        relocation.apply(&mut moved);
        for (position, offset) in (0..).zip(moved) {
            match stretches.iter().find(|it| (it.start..=it.end).contains(&position)) {
                Some(stretch) => assert_eq!(offset, stretch.offset + position - stretch.start),
                None => assert!((1 << 40..=relocation.largest()).contains(&offset)),
            }
        }
    }
}
