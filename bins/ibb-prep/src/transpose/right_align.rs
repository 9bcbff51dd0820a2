//! Makes a run from a group of words: sorts them by length, then gathers their letters 64 at a
//! time, from the highest offset down.

use std::cmp::Reverse;
use std::ops::Range;

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;
use ibb_shared::formats::store::{EPOCH, Slab, Start};

use super::shelf::{RunWriter, SLAB_WORDS};
use crate::collection::{Cursor, Group, Text, Word, Words};

/// Lengths below this are sorted by counting.
const COUNTED: usize = 1 << 11;
const AHEAD: usize = 32;

#[derive(Clone, Copy, Default)]
struct Slot {
    start: u64,
    length: u64,
    /// The word's number within its group.
    number: u32,
    begins_sequence: bool,
}

pub struct Aligner<'a> {
    words: &'a Words,
    cursor: Cursor<'a>,
    unsorted: Vec<Word>,
    slots: Vec<Slot>,
    band: Band,
    slab: Slab,
}

/// The letters at 64 offsets of all words that reach them.
#[derive(Default)]
struct Band {
    /// The low and the high plane of each slot.
    bases: Vec<[u64; 2]>,
    /// The slots that have an `N`, and their special planes.
    specials: Vec<(usize, u64)>,
}

impl<'a> Aligner<'a> {
    pub fn new(words: &'a Words) -> Self {
        Self {
            words,
            cursor: words.collection.cursor(),
            unsorted: Vec::new(),
            slots: Vec::new(),
            band: Band::default(),
            slab: Slab::default(),
        }
    }

    pub fn transpose(&mut self, group: &Group, run: &mut RunWriter<'_>) -> Result<()> {
        self.words.get(group.numbers.clone(), &mut self.unsorted)?;
        self.sort_by_length();
        let (first, last) = (self.unsorted[0], self.unsorted[self.unsorted.len() - 1]);
        let epochs = self.slots[0].length.div_ceil(EPOCH).max(1);
        let mut started = 0;
        for offset in (0..epochs).rev().map(|epoch| epoch * EPOCH) {
            if (offset + EPOCH).is_multiple_of(64) || started == 0 {
                let offset = offset / 64 * 64;
                // A word that is a group by itself may be too long to load at once.
                let from = if self.slots.len() == 1 { first.start + offset } else { first.start };
                let to = if self.slots.len() == 1 { from } else { last.end() };
                let active = self.reaching(offset);
                self.band.gather(self.cursor.cover(from..to)?, &self.slots[..active], offset);
            }
            self.write_slabs(0..started, offset, None, run)?;
            let active = self.reaching(offset);
            while started < active {
                let length = self.slots[started].length;
                let count =
                    self.slots[started..active].partition_point(|slot| slot.length == length);
                self.write_slabs(started..started + count, offset, Some(group), run)?;
                started += count;
            }
        }
        Ok(())
    }

    /// How many words have a letter at this offset. Empty ones go with offset 0.
    fn reaching(&self, offset: u64) -> usize {
        self.slots.partition_point(|slot| slot.length > offset || offset == 0)
    }

    /// By falling length, then by rising number.
    fn sort_by_length(&mut self) {
        let class = |word: &Word| COUNTED - word.length.min(COUNTED as u64) as usize;
        let mut next = [0; COUNTED + 1];
        self.unsorted.iter().for_each(|word| next[class(word)] += 1);
        next.iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
        self.slots.resize(self.unsorted.len(), Slot::default());
        for (word, number) in self.unsorted.iter().zip(0..) {
            let Word { start, length, begins_sequence } = *word;
            self.slots[next[class(word)]] = Slot { start, length, number, begins_sequence };
            next[class(word)] += 1;
        }
        self.slots[..next[0]].sort_by_key(|slot| Reverse(slot.length));
    }

    /// One epoch's letters of some slots. Words that start here have one length, and name their group.
    fn write_slabs(
        &mut self,
        slots: Range<usize>,
        offset: u64,
        starting_in: Option<&Group>,
        run: &mut RunWriter<'_>,
    ) -> Result<()> {
        let (slab, shift) = (&mut self.slab, offset % 64);
        for first in slots.clone().step_by(SLAB_WORDS) {
            let end = slots.end.min(first + SLAB_WORDS);
            slab.reset(starting_in.map(|_| self.slots[first].length));
            let letters = |&[low, high]: &[u64; 2]| {
                (low >> shift) as u32 & 0xffff | ((high >> shift) as u32) << 16
            };
            slab.letters.extend(self.band.bases[first..end].iter().map(letters));

            let specials = &self.band.specials;
            let specials = &specials[specials.partition_point(|&(slot, _)| slot < first)..];
            let unknowns = specials.iter().take_while(|&&(slot, _)| slot < end);
            let unknowns =
                unknowns.map(|&(slot, plane)| ((slot - first) as u16, (plane >> shift) as u16));
            slab.unknowns.extend(unknowns.filter(|&(_, plane)| plane != 0));

            if let Some(group) = starting_in {
                slab.starts.extend(self.slots[first..end].iter().map(|slot| Start {
                    number: group.numbers.start + u64::from(slot.number),
                    begins_sequence: slot.begins_sequence,
                }));
            }
            run.write(slab)?;
        }
        Ok(())
    }
}

impl Band {
    fn gather(&mut self, text: &Text, slots: &[Slot], offset: u64) {
        self.bases.resize(slots.len(), [0; 2]);
        self.specials.clear();
        Cpu::chosen().run(
            #[inline(always)]
            || {
                for (at, (slot, bases)) in slots.iter().zip(&mut self.bases).enumerate() {
                    text.prefetch(slots.get(at + AHEAD).unwrap_or(slot).start + offset);
                    let planes = text.first(slot.start + offset, slot.length - offset);
                    *bases = [planes.low, planes.high];
                    if planes.special != 0 {
                        self.specials.push((at, planes.special));
                    }
                }
            },
        );
    }
}
