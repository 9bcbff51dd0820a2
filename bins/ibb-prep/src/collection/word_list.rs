//! Words in another order than that of the text, at eight bytes each. Renumbering words this way
//! leaves their letters where they are.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use ibb_runtime::cpu::prefetch_far;
use ibb_runtime::threads;

use super::word::{Boundary, Word};

/// A length that stands for itself and all greater ones.
const LONG: u64 = 0x7fff;
const TASK: usize = 1 << 14;
const AHEAD: usize = 48;

/// Fifteen bits of length, and above them a bit for beginning a sequence.
#[inline(always)]
fn short_form(word: Word) -> u16 {
    u16::from(word.begins_sequence) << 15 | word.length.min(LONG) as u16
}

pub struct ListedWords {
    /// Each word's start above its short form. A long word has its index in `long` for a start.
    packed: Vec<AtomicU64>,
    long: Vec<Word>,
}

/// The words of a text in a quarter of the room that their boundaries take.
pub struct WordLengths {
    short_forms: Vec<u16>,
    /// For every [`TASK`] words: where the first starts, and how many earlier ones are long.
    tasks: Vec<(u64, usize)>,
    long: Vec<Word>,
}

impl WordLengths {
    pub fn new(bounds: &[Boundary]) -> Self {
        let mut short_forms = vec![0; bounds.len() - 1];
        let found =
            threads::map(short_forms.chunks_mut(TASK).enumerate(), |(task, short_forms)| {
                let bounds = &bounds[task * TASK..];
                let mut long = Vec::new();
                for (form, word) in short_forms.iter_mut().zip(Word::all_between(bounds)) {
                    *form = short_form(word);
                    if word.length >= LONG {
                        long.push(word);
                    }
                }
                (bounds[0].position(), long)
            });
        let mut tasks = Vec::new();
        let mut long = Vec::new();
        for (start, own) in found {
            tasks.push((start, long.len()));
            long.extend(own);
        }
        Self { short_forms, tasks, long }
    }

    /// Word `j` becomes word `number(j)` of the list, which takes over `buffer`: an item a word.
    pub fn renumbered(
        self,
        buffer: Vec<u64>,
        number: impl Fn(usize) -> usize + Sync,
    ) -> ListedWords {
        let packed: Vec<_> = buffer.into_iter().map(AtomicU64::new).collect();
        let tasks = self.short_forms.chunks(TASK).zip(&self.tasks).enumerate();
        threads::for_each(tasks, |(task, (short_forms, &(mut start, mut next_long)))| {
            for (index, &form) in (task * TASK..).zip(short_forms) {
                prefetch_far(&packed, number((index + AHEAD).min(packed.len() - 1)));
                let mut place = start;
                let mut length = u64::from(form) & LONG;
                if length == LONG {
                    (place, length) = (next_long as u64, self.long[next_long].length);
                    next_long += 1;
                }
                packed[number(index)].store(place << 16 | u64::from(form), Relaxed);
                start += length;
            }
        });
        ListedWords { packed, long: self.long }
    }
}

impl ListedWords {
    pub fn from_fn(count: usize, word: impl Fn(usize) -> Word + Sync) -> Self {
        let long = Mutex::new(Vec::new());
        let pack = |number| {
            let word = word(number);
            let mut place = word.start;
            if word.length >= LONG {
                let mut long = long.lock().unwrap_or_else(PoisonError::into_inner);
                place = long.len() as u64;
                long.push(word);
            }
            place << 16 | u64::from(short_form(word))
        };
        let mut packed = vec![0; count];
        threads::for_each(packed.chunks_mut(TASK).enumerate(), |(task, packed)| {
            (task * TASK..).zip(packed).for_each(|(number, packed)| *packed = pack(number));
        });
        let packed = packed.into_iter().map(AtomicU64::new).collect();
        Self { packed, long: long.into_inner().unwrap_or_else(PoisonError::into_inner) }
    }

    pub fn len(&self) -> u64 {
        self.packed.len() as u64
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.packed[..]) + size_of_val(&self.long[..])
    }

    pub fn truncate(&mut self, count: u64) {
        self.packed.truncate(count as usize);
        self.packed.shrink_to_fit();
    }

    #[inline(always)]
    pub fn get(&self, numbers: Range<u64>) -> impl ExactSizeIterator<Item = Word> {
        self.packed[numbers.start as usize..numbers.end as usize].iter().map(|packed| {
            let packed = packed.load(Relaxed);
            match (packed >> 16, packed & LONG) {
                (index, LONG) => self.long[index as usize],
                (start, length) => Word { start, length, begins_sequence: packed >> 15 & 1 == 1 },
            }
        })
    }
}
