//! Makes a part from a group of words: sorts them by length, then gathers their letters from the
//! text, 64 of each word at a time and from the highest offset down.

use std::cmp::Reverse;
use std::ops::Range;

use ibb_dna::symbols::low_bits;
use ibb_formats::store::{EPOCH, EncodedSlab, Start};
use ibb_runtime::compiled;
use ibb_runtime::error::Result;

use super::parts::{PartWriter, SLAB_WORDS};
use crate::collection::{Cursor, Group, PackedText, Word, WordsRef, split};

/// Lengths below this are sorted by counting.
const COUNTED: usize = 1 << 11;
const AHEAD: usize = 64;

pub struct Transposer<'a> {
    source: WordsRef<'a>,
    cursor: Cursor<'a>,
    slots: Slots,
    band: Band,
    slab: EncodedSlab,
}

/// A group's words by falling length, then by rising number.
#[derive(Default)]
struct Slots {
    starts: Vec<u64>,
    /// Twice the word's number within the group, plus 1 if it begins a sequence.
    numbers: Vec<u32>,
    /// Each length, and the slots that have it.
    lengths: Vec<(u64, Range<usize>)>,
}

/// The letters at 64 offsets of all words that reach them.
#[derive(Default)]
struct Band {
    /// The low and the high plane of each slot.
    bases: Vec<[u64; 2]>,
    /// The slots that have an `N`, and their special planes.
    specials: Vec<(usize, u64)>,
}

impl<'a> Transposer<'a> {
    pub fn new(source: WordsRef<'a>) -> Self {
        let (slots, band, slab) = Default::default();
        Self { source, cursor: source.collection.cursor(), slots, band, slab }
    }

    pub fn transpose(&mut self, group: &Group, part: &mut PartWriter<'_>) -> Result<()> {
        let numbers = group.numbers.clone();
        // Where the letters lie. A list points into a resident text, which needs no loading.
        let mut letters = 0..0;
        if let Some(list) = self.source.list {
            self.slots.fill(|| list.get(numbers.clone()));
        } else {
            let bounds = self.source.collection.bounds(numbers)?;
            self.slots.fill(|| Word::all_between(&bounds));
            letters = bounds[0].position()..bounds[bounds.len() - 1].position();
        }
        let epochs = self.slots.lengths[0].0.div_ceil(EPOCH).max(1);
        let mut started_lengths = 0;
        let mut started = 0;
        for epoch in (0..epochs).rev() {
            let offset = epoch * EPOCH;
            if (offset + EPOCH).is_multiple_of(64) || started == 0 {
                let offset = offset / 64 * 64;
                // A word that is a group by itself may be too long to load at once.
                let own = letters.start + offset;
                let needed = if self.slots.starts.len() == 1 { own..own } else { letters.clone() };
                self.band.gather(self.cursor.cover(needed)?, &self.slots, offset);
            }
            part.begin_epoch(epoch)?;
            self.write_slabs(0..started, offset, None, part)?;
            let reaching = self.slots.reaching(offset).len();
            for index in started_lengths..reaching {
                let (length, slots) = self.slots.lengths[index].clone();
                started = slots.end;
                self.write_slabs(slots, offset, Some(length), part)?;
            }
            started_lengths = reaching;
        }
        Ok(())
    }

    /// One epoch's letters of some slots.
    fn write_slabs(
        &mut self,
        slots: Range<usize>,
        offset: u64,
        starting_length: Option<u64>,
        part: &mut PartWriter<'_>,
    ) -> Result<()> {
        let slab = &mut self.slab;
        let shift = offset % 64;
        for first in slots.clone().step_by(SLAB_WORDS) {
            let end = slots.end.min(first + SLAB_WORDS);
            slab.reset(starting_length);
            let bases = &self.band.bases[first..end];
            let numbers = &self.slots.numbers[first..end];
            compiled!(|| {
                let letters =
                    |&[low, high]: &[u64; 2]| (low >> shift & 0xffff | high >> shift << 16) as u32;
                slab.push_letters(bases.iter().map(letters));
                if starting_length.is_some() {
                    slab.push_starts(
                        numbers
                            .iter()
                            .map(|&number| Start::new(u64::from(number >> 1), number & 1 == 1)),
                    );
                }
            });
            let specials = &self.band.specials;
            let specials = &specials[specials.partition_point(|&(slot, _)| slot < first)..];
            for &(slot, plane) in specials.iter().take_while(|&&(slot, _)| slot < end) {
                if (plane >> shift) as u16 != 0 {
                    slab.push_unknown(slot - first, (plane >> shift) as u16);
                }
            }
            part.write(slab)?;
        }
        Ok(())
    }
}

impl Slots {
    #[inline(always)]
    fn fill<I: ExactSizeIterator<Item = Word>>(&mut self, words: impl Fn() -> I) {
        let mut next = [0u32; COUNTED];
        let mut long = Vec::new();
        for (word, number) in words().zip(0u32..) {
            match next.get_mut(word.length as usize) {
                Some(count) => *count += 1,
                None => long.push((word, number)),
            }
        }
        self.starts.resize(words().len(), 0);
        self.numbers.resize(words().len(), 0);
        let mut place = |slot: usize, word: Word, number: u32| {
            self.starts[slot] = word.start;
            self.numbers[slot] = number << 1 | u32::from(word.begins_sequence);
        };
        long.sort_by_key(|(word, _)| Reverse(word.length));
        long.iter().enumerate().for_each(|(slot, &(word, number))| place(slot, word, number));

        self.lengths.clear();
        let mut filled = 0;
        let mut add_length = |length: u64, count: usize| {
            filled += count;
            self.lengths.push((length, filled - count..filled));
            filled - count
        };
        for equal in long.chunk_by(|a, b| a.0.length == b.0.length) {
            add_length(equal[0].0.length, equal.len());
        }
        for (length, count) in next.iter_mut().enumerate().rev().filter(|(_, count)| **count > 0) {
            *count = add_length(length as u64, *count as usize) as u32;
        }
        for (word, number) in words().zip(0..) {
            if let Some(slot) = next.get_mut(word.length as usize) {
                place(*slot as usize, word, number);
                *slot += 1;
            }
        }
    }

    /// The lengths of the words that have a letter at this offset. Empty ones go with offset 0.
    #[inline(always)]
    fn reaching(&self, offset: u64) -> &[(u64, Range<usize>)] {
        &self.lengths[..self.lengths.partition_point(|&(length, _)| length > offset || offset == 0)]
    }
}

impl Band {
    fn gather(&mut self, text: &PackedText, slots: &Slots, offset: u64) {
        self.bases.resize(self.bases.len().max(slots.starts.len()), [0; 2]);
        self.specials.clear();
        let bases = text.without_specials();
        let starts = &slots.starts[..];
        let mut near = [0; 256];
        let mut planes = [0; 256];
        compiled!(|| {
            for (length, own) in slots.reaching(offset) {
                let inside = low_bits((length - offset).min(64) as usize);
                let mut later = starts.get(own.start + AHEAD..).unwrap_or(&[]).iter();
                for (planes, start) in self.bases[own.clone()].iter_mut().zip(&starts[own.clone()])
                {
                    bases.prefetch(later.next().unwrap_or(start) + offset);
                    *planes = bases.window(start + offset).map(|plane| plane & inside);
                }
                if !text.has_specials() {
                    continue;
                }
                // The words near an `N` are listed first, so that no loop has to guess a branch.
                for some in split(own.start as u64..own.end as u64, 256) {
                    let mut count = 0;
                    let slots = some.start as usize..some.end as usize;
                    for (slot, start) in slots.clone().zip(&starts[slots]) {
                        near[count % 256] = slot;
                        count += usize::from(text.may_have_special(start + offset));
                    }
                    for &slot in &near[..count] {
                        text.prefetch_special(starts[slot] + offset);
                    }
                    for (plane, &slot) in planes.iter_mut().zip(&near[..count]) {
                        *plane = text.special_window(starts[slot] + offset) & inside;
                    }
                    let filled = self.specials.len();
                    self.specials.resize(filled + count, (0, 0));
                    let mut kept = filled;
                    for (&slot, &plane) in near[..count].iter().zip(&planes) {
                        self.specials[kept] = (slot, plane);
                        kept += usize::from(plane != 0);
                    }
                    self.specials.truncate(kept);
                }
            }
        });
    }
}
