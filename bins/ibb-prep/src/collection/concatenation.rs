//! A finished collection: its words, and its division into tasks for the threads.

use std::borrow::Cow;
use std::ops::Range;

use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;

use super::cursor::Cursor;
use super::packed_text::PackedText;
use super::storage::{Storage, TextFiles};
use super::tasks::{Group, Stretch, split};
use super::word::{Boundary, Word};

pub struct Collection {
    pub(super) storage: Storage,
    pub(super) letters: u64,
    pub(super) count: u64,
}

impl Collection {
    pub fn letters(&self) -> u64 {
        self.letters
    }

    /// The number of words.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The text and the boundaries, unless they are in temporary files.
    pub fn resident(&self) -> Option<(&PackedText, &[Boundary])> {
        match &self.storage {
            Storage::Resident { text, bounds } => Some((text, bounds)),
            Storage::Spilled(_) => None,
        }
    }

    /// The bytes that it holds in memory.
    pub fn memory(&self) -> usize {
        self.resident().map_or(0, |(text, bounds)| text.memory() + size_of_val(bounds))
    }

    /// Moves it to temporary files if it holds more than `memory`.
    pub fn within(mut self, memory: usize, scratch: &Scratch) -> Result<Self> {
        if let Some((text, bounds)) = self.resident().filter(|_| self.memory() > memory) {
            let mut files = TextFiles::new(scratch);
            files.append(text, bounds)?;
            self.storage = Storage::Spilled(files);
        }
        Ok(self)
    }

    /// Gives back the memory of all but the first `count` words.
    pub fn truncate(&mut self, count: u64) {
        if let Storage::Resident { text, bounds } = &mut self.storage {
            bounds.truncate(count as usize + 1);
            bounds.shrink_to_fit();
            (self.count, self.letters) = (count, bounds[count as usize].position());
            text.truncate(self.letters);
        }
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor::new(&self.storage)
    }

    /// The boundaries of some words, from the start of the first to the end of the last.
    pub fn bounds(&self, numbers: Range<u64>) -> Result<Cow<'_, [Boundary]>> {
        Ok(match &self.storage {
            Storage::Resident { bounds, .. } => {
                Cow::Borrowed(&bounds[numbers.start as usize..=numbers.end as usize])
            }
            Storage::Spilled(files) => {
                Cow::Owned(files.bounds.load(numbers.start..numbers.end + 1)?)
            }
        })
    }

    pub fn for_each_word(&self, mut visit: impl FnMut(Word) -> Result<()>) -> Result<()> {
        for numbers in split(0..self.count, 1 << 15) {
            Word::all_between(&self.bounds(numbers)?).try_for_each(&mut visit)?;
        }
        Ok(())
    }

    pub fn groups(&self, limit: u64) -> Result<Vec<Group>> {
        Group::divide(self.count, limit, |numbers| {
            Ok(Group::fill(numbers.start, Word::all_between(&self.bounds(numbers)?), limit))
        })
    }

    /// Divides the text into tasks of at most `limit` letters, in order.
    pub fn stretches(&self, limit: u64) -> Result<Vec<Stretch>> {
        let mut stretches = Vec::new();
        let mut position = self.bounds(0..0)?[0].position();
        for Group { numbers, letters } in self.groups(limit)? {
            let whole = position..position + letters;
            position = whole.end;
            let parts = split(whole.clone(), limit).chain(whole.is_empty().then_some(whole));
            stretches.extend(parts.map(|letters| Stretch { numbers: numbers.clone(), letters }));
        }
        Ok(stretches)
    }
}
