//! The words of the store, by number.

use std::ops::Range;

use ibb_shared::error::Result;
use rayon::prelude::*;

use super::{Collection, Word, WordList, split};

/// Each word costs a task as much memory as this many letters do.
const LETTERS_PER_WORD: u64 = 64;

pub struct Words {
    pub collection: Collection,
    /// Takes the place of a resident collection's own words, which saves moving the letters.
    pub list: Option<WordList>,
}

impl From<Collection> for Words {
    fn from(collection: Collection) -> Self {
        Self { collection, list: None }
    }
}

impl Words {
    pub fn groups(&self, limit: u64) -> Result<Vec<Group>> {
        Group::divide(&self.collection, self.list.as_ref(), limit)
    }

    /// Replaces the contents of `words`.
    pub fn get(&self, numbers: Range<u64>, words: &mut Vec<Word>) -> Result<()> {
        words.clear();
        match &self.list {
            Some(list) => words.extend(list.get(numbers)),
            None => words.extend(Word::all_between(&self.collection.bounds(numbers)?)),
        }
        Ok(())
    }
}

/// Consecutive words within a limit on their letters, or a single word beyond it.
pub struct Group {
    pub numbers: Range<u64>,
    pub letters: u64,
}

impl Group {
    pub(super) fn divide(
        collection: &Collection,
        list: Option<&WordList>,
        limit: u64,
    ) -> Result<Vec<Self>> {
        let count = list.map_or(collection.count(), WordList::len);
        let parts: Vec<_> = split(0..count, (limit / LETTERS_PER_WORD).max(8)).collect();
        let groups = parts.into_par_iter().map(|numbers| {
            let first = numbers.start;
            Ok(match list {
                Some(list) => Self::fill(first, list.get(numbers), limit),
                None => Self::fill(first, Word::all_between(&collection.bounds(numbers)?), limit),
            })
        });
        Ok(groups.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn fill(first: u64, words: impl Iterator<Item = Word>, limit: u64) -> Vec<Self> {
        let (mut groups, mut open) = (Vec::new(), Self { numbers: first..first, letters: 0 });
        for word in words {
            let number = open.numbers.end;
            if open.letters + word.length > limit && !open.numbers.is_empty() {
                groups.push(open);
                open = Self { numbers: number..number, letters: 0 };
            }
            open.numbers.end += 1;
            open.letters += word.length;
        }
        groups.push(open);
        groups
    }
}
