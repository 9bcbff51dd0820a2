//! Words laid end to end, in memory or in temporary files: what each stage hands to the next.

mod builder;
mod cursor;
mod text;
mod word;
mod words;

use std::borrow::Cow;
use std::ops::Range;

pub use builder::Builder;
pub use cursor::Cursor;
use ibb_shared::error::Result;
pub use text::Text;
pub use word::{Bound, Word, WordList};
pub use words::{Group, Words};

use ibb_shared::spill::List;

/// Until cutting, every word is a whole sequence.
pub struct Collection {
    storage: Storage,
    letters: u64,
    count: u64,
}

/// Word `j` lies between bounds `j` and `j + 1`.
enum Storage {
    Resident { text: Text, bounds: Vec<Bound> },
    Spilled(Box<Lists>),
}

struct Lists {
    /// The low, high and special plane of 64 letters at a time.
    blocks: List<[u64; 3]>,
    bounds: List<Bound>,
}

/// A thread's task: whole words, or a part of one that is too long for a task.
pub struct Stretch {
    pub numbers: Range<u64>,
    pub letters: Range<u64>,
}

impl Collection {
    pub fn letters(&self) -> u64 {
        self.letters
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The text and the bounds, unless they are in temporary files.
    pub fn resident(&self) -> Option<(&Text, &[Bound])> {
        match &self.storage {
            Storage::Resident { text, bounds } => Some((text, bounds)),
            Storage::Spilled(_) => None,
        }
    }

    /// The bytes that it holds in memory.
    pub fn memory(&self) -> usize {
        self.resident().map_or(0, |(text, bounds)| text.memory() + size_of_val(bounds))
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor::new(&self.storage)
    }

    /// The bounds of some words, from the start of the first to the end of the last.
    pub fn bounds(&self, numbers: Range<u64>) -> Result<Cow<'_, [Bound]>> {
        Ok(match &self.storage {
            Storage::Resident { bounds, .. } => {
                Cow::Borrowed(&bounds[numbers.start as usize..=numbers.end as usize])
            }
            Storage::Spilled(lists) => {
                Cow::Owned(lists.bounds.load(numbers.start..numbers.end + 1)?)
            }
        })
    }

    pub fn for_each_word(&self, mut visit: impl FnMut(Word) -> Result<()>) -> Result<()> {
        for numbers in split(0..self.count, 1 << 15) {
            Word::all_between(&self.bounds(numbers)?).try_for_each(&mut visit)?;
        }
        Ok(())
    }

    /// Divides the text into tasks of at most `limit` letters, in order.
    pub fn stretches(&self, limit: u64) -> Result<Vec<Stretch>> {
        let mut stretches = Vec::new();
        let mut position = 0;
        for Group { numbers, letters } in Group::divide(self, None, limit)? {
            let whole = position..position + letters;
            position = whole.end;
            let parts = split(whole.clone(), limit).chain(whole.is_empty().then_some(whole));
            stretches.extend(parts.map(|letters| Stretch { numbers: numbers.clone(), letters }));
        }
        Ok(stretches)
    }
}

impl Stretch {
    /// The part of one of its words that lies within it.
    #[inline(always)]
    pub fn clip(&self, word: Word) -> Range<u64> {
        word.start.max(self.letters.start)..word.end().min(self.letters.end)
    }
}

/// Consecutive parts of a range, all but the last of them `size` long.
#[inline(always)]
pub fn split(range: Range<u64>, size: u64) -> impl DoubleEndedIterator<Item = Range<u64>> {
    (0..(range.end - range.start).div_ceil(size)).map(move |part| {
        let start = range.start + part * size;
        start..range.end.min(start + size)
    })
}
