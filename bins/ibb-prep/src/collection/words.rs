//! Words by number: those of a collection, or those of a list that points into its text.

use std::ops::Range;

use ibb_runtime::error::Result;

use super::concatenation::Collection;
use super::tasks::Group;
use super::word::Word;
use super::word_list::ListedWords;

/// The words of the store.
pub struct Words {
    pub collection: Collection,
    /// Takes the place of a resident collection's own words, which saves moving the letters.
    pub list: Option<ListedWords>,
}

/// The same, borrowed.
#[derive(Clone, Copy)]
pub struct WordsRef<'a> {
    pub collection: &'a Collection,
    pub list: Option<&'a ListedWords>,
}

impl From<Collection> for Words {
    fn from(collection: Collection) -> Self {
        Self { collection, list: None }
    }
}

impl<'a> From<&'a Collection> for WordsRef<'a> {
    fn from(collection: &'a Collection) -> Self {
        Self { collection, list: None }
    }
}

impl Words {
    pub fn source(&self) -> WordsRef<'_> {
        WordsRef { collection: &self.collection, list: self.list.as_ref() }
    }

    /// Gives back the memory that only the words from number `count` on need.
    pub fn truncate(&mut self, count: u64) {
        match &mut self.list {
            Some(list) => list.truncate(count),
            None => self.collection.truncate(count),
        }
    }
}

impl WordsRef<'_> {
    pub fn memory(&self) -> usize {
        self.collection.memory() + self.list.map_or(0, ListedWords::memory)
    }

    pub fn groups(&self, limit: u64) -> Result<Vec<Group>> {
        let Some(list) = self.list else { return self.collection.groups(limit) };
        Group::divide(list.len(), limit, |numbers| {
            Ok(Group::fill(numbers.start, list.get(numbers), limit))
        })
    }

    /// Replaces the contents of `words`.
    pub fn get(&self, numbers: Range<u64>, words: &mut Vec<Word>) -> Result<()> {
        words.clear();
        match self.list {
            Some(list) => words.extend(list.get(numbers)),
            None => words.extend(Word::all_between(&self.collection.bounds(numbers)?)),
        }
        Ok(())
    }
}
