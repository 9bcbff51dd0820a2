//! The parts into which words are divided, so that threads have equal work and bounded buffers.

use std::ops::Range;

use ibb_runtime::error::Result;
use ibb_runtime::threads;

use super::word::Word;

/// Each word costs a task as much memory as this many letters do.
const LETTERS_PER_WORD: u64 = 64;

/// Consecutive words within a limit on their letters, or a single word beyond it.
pub struct Group {
    pub numbers: Range<u64>,
    pub letters: u64,
}

/// Like a group, but a word that is too long is divided among several stretches.
#[derive(Clone)]
pub struct Stretch {
    pub numbers: Range<u64>,
    pub letters: Range<u64>,
}

impl Group {
    /// The groups of `count` words, given those of any range of them.
    pub(super) fn divide(
        count: u64,
        limit: u64,
        groups_of: impl Fn(Range<u64>) -> Result<Vec<Self>> + Sync,
    ) -> Result<Vec<Self>> {
        let parts = split(0..count, (limit / LETTERS_PER_WORD).max(8));
        let groups = threads::try_map(parts, groups_of)?;
        Ok(groups.into_iter().flatten().collect())
    }

    /// The groups of words whose numbers begin with `first`.
    pub(super) fn fill(first: u64, words: impl Iterator<Item = Word>, limit: u64) -> Vec<Self> {
        let mut groups = Vec::new();
        let mut open = Self { numbers: first..first, letters: 0 };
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

impl Stretch {
    /// The part of one of its words that lies within it.
    #[inline(always)]
    pub fn clip(&self, word: Word) -> Range<u64> {
        word.start.max(self.letters.start)..word.end().min(self.letters.end)
    }

    /// Whether one of its words ends within it, and not in a later stretch.
    #[inline(always)]
    pub fn ends(&self, word: Word) -> bool {
        word.end() <= self.letters.end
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
