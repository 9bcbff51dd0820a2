//! Where words lie in a text.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};
use ibb_shared::cpu::prefetch;
use rayon::prelude::*;

/// The place where one word ends and the next begins: a sequence's marker, or a cut.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Bound(u64);

impl Bound {
    #[inline(always)]
    pub fn new(position: u64, begins_sequence: bool) -> Self {
        Self(position << 8 | u64::from(begins_sequence))
    }

    /// A cut that also records how many letters follow it, up to a cap below 128.
    #[inline(always)]
    pub fn cut(position: u64, context: u64) -> Self {
        Self(position << 8 | context << 1)
    }

    #[inline(always)]
    pub fn position(self) -> u64 {
        self.0 >> 8
    }

    #[inline(always)]
    pub fn context(self) -> u64 {
        self.0 >> 1 & 0x7f
    }

    /// Whether the next word begins a sequence, and so whether this is the marker of the one before.
    #[inline(always)]
    pub fn begins_sequence(self) -> bool {
        self.0 & 1 == 1
    }
}

#[derive(Clone, Copy, Default)]
pub struct Word {
    pub start: u64,
    pub length: u64,
    pub begins_sequence: bool,
}

impl Word {
    #[inline(always)]
    pub fn between(first: Bound, next: Bound) -> Self {
        let start = first.position();
        Self { start, length: next.position() - start, begins_sequence: first.begins_sequence() }
    }

    #[inline(always)]
    pub fn all_between(bounds: &[Bound]) -> impl ExactSizeIterator<Item = Self> {
        bounds.windows(2).map(|pair| Self::between(pair[0], pair[1]))
    }

    #[inline(always)]
    pub fn end(self) -> u64 {
        self.start + self.length
    }

    #[inline(always)]
    pub fn letters(self) -> Range<u64> {
        self.start..self.end()
    }
}

/// A length that stands for itself and all greater ones.
const LONG: u64 = 0xffff;

/// Words in another order than that of the text, at eight bytes each.
pub struct WordList {
    /// The start, a bit for beginning a sequence, and 16 bits of length.
    packed: Vec<AtomicU64>,
    /// The few with a length of [`LONG`] or more, by rising start.
    long: Vec<Word>,
}

impl WordList {
    /// Word `j` of the text becomes word `number(j)` of the list.
    pub fn renumbered(bounds: &[Bound], number: impl Fn(usize) -> usize + Sync) -> Self {
        const TASK: usize = 1 << 14;
        const AHEAD: usize = 16;
        let count = bounds.len() - 1;
        let packed: Vec<_> = (0..count).into_par_iter().map(|_| AtomicU64::new(0)).collect();
        let tasks = (0..count).into_par_iter().step_by(TASK).flat_map_iter(|first| {
            let mut long = Vec::new();
            for index in first..count.min(first + TASK) {
                prefetch(&packed, number((index + AHEAD).min(count - 1)));
                let word = Word::between(bounds[index], bounds[index + 1]);
                let flag = u64::from(word.begins_sequence) << 16;
                packed[number(index)]
                    .store(word.start << 17 | flag | word.length.min(LONG), Relaxed);
                if word.length >= LONG {
                    long.push(word);
                }
            }
            long
        });
        Self { long: tasks.collect(), packed }
    }

    pub fn len(&self) -> u64 {
        self.packed.len() as u64
    }

    #[inline(always)]
    pub fn get(&self, numbers: Range<u64>) -> impl ExactSizeIterator<Item = Word> {
        self.packed[numbers.start as usize..numbers.end as usize].iter().map(|packed| {
            let packed = packed.load(Relaxed);
            let (start, length) = (packed >> 17, packed & LONG);
            if length == LONG {
                return self.long[self.long.partition_point(|word| word.start < start)];
            }
            Word { start, length, begins_sequence: packed >> 16 & 1 == 1 }
        })
    }
}
