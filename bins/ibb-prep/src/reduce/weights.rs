//! Merges equal neighbours among the words of a cut text, and records how many each stands for.
//!
//! Words are numbered by the text that follows them, so in a pangenome the copies of one locus are
//! neighbours. Equal neighbours have neighbouring rows at every step of the engine, which therefore
//! needs only one of them.

use std::io::{Read, Write};

use ibb_formats::attachment::{Attachment, Attachments};
use ibb_runtime::error::Result;
use ibb_runtime::spill::Spool;

use crate::budget::Budget;
use crate::collection::{Builder, Collection, Cursor, Word, Words, split};

/// Knows the letters of words.
pub trait Spelling {
    type Word: Copy;

    /// Whether they agree in their letters and in beginning a sequence.
    fn are_equal(&mut self, first: Self::Word, second: Self::Word) -> Result<bool>;

    /// Appends the word and ends it.
    fn copy(&mut self, word: Self::Word, builder: &mut Builder) -> Result<()>;
}

/// Takes words in the order of their numbers.
pub struct WordMerger<'a, S: Spelling> {
    source: S,
    builder: Builder,
    weights: &'a mut Spool,
    /// The last word, and its weight so far.
    open: Option<(S::Word, u64)>,
}

impl<'a, S: Spelling> WordMerger<'a, S> {
    pub fn new(source: S, builder: Builder, attachments: &'a mut Attachments) -> Self {
        Self { source, builder, weights: attachments.entry(Attachment::Weights), open: None }
    }

    #[inline]
    pub fn push(&mut self, word: S::Word, weight: u64) -> Result<()> {
        if let Some((open, sum)) = &mut self.open
            && self.source.are_equal(*open, word)?
        {
            // The later copy is kept, since a spilled text is quicker to read where it was last.
            (*open, *sum) = (word, *sum + weight);
            return Ok(());
        }
        self.close()?;
        self.open = Some((word, weight));
        Ok(())
    }

    pub fn finish(mut self) -> Result<Collection> {
        self.close()?;
        self.builder.finish()
    }

    /// A weight has 32 bits, so a heavier word is written several times.
    fn close(&mut self) -> Result<()> {
        let Some((word, weight)) = self.open.take() else { return Ok(()) };
        for part in split(0..weight, u32::MAX.into()) {
            self.source.copy(word, &mut self.builder)?;
            self.weights.write_all(&((part.end - part.start) as u32).to_le_bytes())?;
        }
        Ok(())
    }
}

/// Merges words that were cut and sorted in the plain way.
pub fn merge(words: &Words, budget: &Budget, attachments: &mut Attachments) -> Result<Collection> {
    let cursors = Cursors([words.collection.cursor(), words.collection.cursor()]);
    let builder = Builder::new(budget.room_beside(words.source().memory()), &budget.scratch);
    let mut merger = WordMerger::new(cursors, builder, attachments);
    let mut listed = Vec::new();
    for group in words.source().groups(budget.task_letters(words.collection.letters()))? {
        words.source().get(group.numbers, &mut listed)?;
        listed.iter().try_for_each(|&word| merger.push(word, 1))?;
    }
    merger.finish()
}

/// One for each of two words that are compared.
struct Cursors<'a>([Cursor<'a>; 2]);

impl Spelling for Cursors<'_> {
    type Word = Word;

    #[inline]
    fn are_equal(&mut self, first: Word, second: Word) -> Result<bool> {
        if (first.length, first.begins_sequence) != (second.length, second.begins_sequence) {
            return Ok(false);
        }
        for offset in (0..first.length).step_by(64) {
            let mut letters = |cursor: usize, word: Word| {
                let position = word.start + offset;
                let left = word.length - offset;
                self.0[cursor].cover(position..position).map(|text| text.first(position, left))
            };
            if letters(0, first)? != letters(1, second)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn copy(&mut self, word: Word, builder: &mut Builder) -> Result<()> {
        builder.copy(&mut self.0[0], word.letters())?;
        builder.end_word(word.begins_sequence)
    }
}

/// The weights of `count` words from number `first` on.
pub fn load(weights: &Spool, first: u64, count: usize) -> Result<Vec<u32>> {
    let mut bytes = vec![[0; 4]; count];
    weights.reader_at(4 * first).read_exact(bytes.as_flattened_mut())?;
    Ok(bytes.into_iter().map(u32::from_le_bytes).collect())
}

/// Gives the weight of one word after the other; 1 if words were not merged.
pub fn reader(attachments: &Attachments) -> impl FnMut() -> Result<u64> {
    let mut weights = attachments.get(Attachment::Weights).map(Spool::reader);
    move || {
        let mut bytes = 1u32.to_le_bytes();
        weights.iter_mut().try_for_each(|weights| weights.read_exact(&mut bytes))?;
        Ok(u32::from_le_bytes(bytes).into())
    }
}
