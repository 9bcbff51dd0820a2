//! Writes a collection front to back, and moves it to temporary files when it outgrows a limit.

use std::mem::replace;
use std::ops::Range;

use ibb_dna::symbols::{Planes, Symbols, low_bits};
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;

use super::concatenation::Collection;
use super::cursor::Cursor;
use super::packed_text::PackedText;
use super::storage::{Storage, TextFiles};
use super::tasks::split;
use super::word::{Boundary, Word};
use crate::budget::Budget;

/// What a builder gathers between two writes, once it has spilled.
const SPILLED_MEMORY: usize = 1 << 16;

pub struct Builder {
    text: PackedText,
    bounds: Vec<Boundary>,
    /// The letters after the last whole block.
    partial: Planes,
    letters: u64,
    count: u64,
    word_start: u64,
    memory_limit: usize,
    scratch: Scratch,
    files: Option<Box<TextFiles>>,
}

impl Builder {
    pub fn new(memory_limit: usize, scratch: &Scratch) -> Self {
        Self {
            text: PackedText::default(),
            bounds: Vec::new(),
            partial: Planes::default(),
            letters: 0,
            count: 0,
            word_start: 0,
            memory_limit,
            scratch: scratch.clone(),
            files: None,
        }
    }

    /// For the sequences as they are read.
    pub fn for_input(budget: &Budget) -> Self {
        Self::new(budget.room_for_input(), &budget.scratch)
    }

    /// For a collection of a known size. If that will not fit, none of it is kept in memory.
    pub fn for_size(letters: u64, words: u64, memory: usize, scratch: &Scratch) -> Self {
        scratch.expect(letters / 2 + 8 * words);
        let fits = letters / 4 + letters / 256 + 8 * words <= memory as u64;
        let mut builder = Self::new(if fits { memory } else { 0 }, scratch);
        if fits {
            builder.text.reserve((letters / 64) as usize + 2);
        }
        builder
    }

    /// Positions begin at a multiple of 64, as if so many letters had come before.
    #[cfg(test)]
    pub fn starting_at(position: u64, scratch: &Scratch) -> Self {
        let mut builder = Self::new(usize::MAX, scratch);
        builder.text.restart(position / 64);
        Self { letters: position, word_start: position, ..builder }
    }

    /// Appends the first `count` (at most 64) letters of `planes`.
    #[inline(always)]
    pub fn push_letters(&mut self, planes: Planes, count: usize) -> Result<()> {
        let planes = planes.map(|plane| plane & low_bits(count));
        let used = self.letters % 64;
        self.partial.low |= planes.low << used;
        self.partial.high |= planes.high << used;
        self.partial.special |= planes.special << used;
        self.letters += count as u64;
        if used as usize + count < 64 {
            return Ok(());
        }
        self.text.push_block(self.partial);
        self.partial = planes.map(|plane| plane >> 1 >> (63 - used));
        self.keep_within_limit()
    }

    /// Appends letters of another collection.
    #[inline(always)]
    pub fn copy(&mut self, source: &mut Cursor<'_>, letters: Range<u64>) -> Result<()> {
        for part in split(letters, 64) {
            self.push_letters(source.window(part.start)?, (part.end - part.start) as usize)?;
        }
        Ok(())
    }

    /// Appends letters, and ends a sequence at each of `ends` among them.
    pub fn push_batch(&mut self, letters: &Symbols, ends: &[u32]) -> Result<()> {
        let origin = self.letters;
        let whole = letters.len() / 64;
        let [low, high, special] = letters.planes().map(|plane| &plane[..whole.min(plane.len())]);
        let bases = low.iter().zip(high).map(|(&low, &high)| [low, high]);
        self.push_blocks(bases, special.iter().copied().enumerate())?;
        self.push_letters(letters.limb(whole), letters.len() % 64)?;
        self.end_words(ends.iter().map(|&end| (origin + u64::from(end), true)))?;
        // One thread gathers all batches, and would spend most of its time on fresh pages.
        if self.files.is_none() {
            self.text.fault_in_ahead((self.letters / 64 - origin / 64) as usize);
            crate::allocator::fault_in_ahead(&mut self.bounds, size_of::<Boundary>() * ends.len());
        }
        Ok(())
    }

    /// Appends the letters and words of a collection. Its first word continues the open one, and if
    /// it has no words, its letters stay in the open word.
    pub fn append(&mut self, other: &Collection) -> Result<()> {
        let origin = self.letters;
        let whole = other.letters / 64;
        let mut cursor = other.cursor();
        for blocks in split(0..whole, 1 << 12) {
            let text = cursor.cover(64 * blocks.start..64 * (blocks.end - 1))?;
            let special = |block| ((block - blocks.start) as usize, text.special_plane(block));
            let specials = text.special_blocks(blocks.clone()).map(special);
            self.push_blocks(text.bases(blocks.clone()).iter().copied(), specials)?;
        }
        self.copy(&mut cursor, 64 * whole..other.letters)?;
        for numbers in split(0..other.count, 1 << 13) {
            let bounds = other.bounds(numbers)?;
            let words = Word::all_between(&bounds);
            self.end_words(words.map(|word| (origin + word.end(), word.begins_sequence)))?;
        }
        Ok(())
    }

    /// Appends whole blocks, with the special planes of some of them by rising index.
    #[inline(always)]
    fn push_blocks(
        &mut self,
        bases: impl ExactSizeIterator<Item = [u64; 2]>,
        specials: impl Iterator<Item = (usize, u64)>,
    ) -> Result<()> {
        let count = bases.len();
        let shift = self.letters % 64;
        let overflow = move |plane: u64| plane >> 1 >> (63 - shift);
        let Planes { mut low, mut high, special } = self.partial;
        let shifted = bases.map(|[own_low, own_high]| {
            [
                replace(&mut low, overflow(own_low)) | own_low << shift,
                replace(&mut high, overflow(own_high)) | own_high << shift,
            ]
        });
        let first = self.text.blocks().end;
        self.text.extend(shifted);
        let spread =
            |(index, bits): (usize, u64)| [(index, bits << shift), (index + 1, overflow(bits))];
        let specials = specials.filter(|&(_, bits)| bits != 0).flat_map(spread);
        let carried = special;
        let mut special = 0;
        for (index, bits) in std::iter::once((0, carried)).chain(specials) {
            if index == count {
                special = bits;
            } else if bits != 0 {
                self.text.add_special(first + index as u64, bits);
            }
        }
        self.text.complete_bitmap();
        self.partial = Planes { low, high, special };
        self.letters += 64 * count as u64;
        self.keep_within_limit()
    }

    /// Ends words at positions already written, each with whether it began a sequence.
    #[inline(always)]
    fn end_words(&mut self, ends: impl ExactSizeIterator<Item = (u64, bool)>) -> Result<()> {
        self.count += ends.len() as u64;
        let mut start = self.word_start;
        self.bounds
            .extend(ends.map(|(end, begins)| Boundary::new(replace(&mut start, end), begins)));
        self.word_start = start;
        self.keep_within_limit()
    }

    #[inline(always)]
    pub fn end_word(&mut self, begins_sequence: bool) -> Result<()> {
        self.bounds
            .push(Boundary::new(replace(&mut self.word_start, self.letters), begins_sequence));
        self.count += 1;
        self.keep_within_limit()
    }

    pub fn finish(mut self) -> Result<Collection> {
        self.bounds.push(Boundary::new(self.letters, true));
        self.text.push_block(self.partial);
        self.text.push_block(Planes::default());
        if self.files.is_some() {
            self.spill()?;
        }
        let Self { text, bounds, letters, count, .. } = self;
        let storage = self.files.map_or(Storage::Resident { text, bounds }, Storage::Spilled);
        Ok(Collection { storage, letters, count })
    }

    #[inline(always)]
    fn keep_within_limit(&mut self) -> Result<()> {
        let fits = self.text.memory() + size_of_val(&self.bounds[..]) <= self.memory_limit;
        if fits { Ok(()) } else { self.spill() }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let files = self.files.get_or_insert_with(|| TextFiles::new(&self.scratch));

        files.append(&self.text, &self.bounds)?;
        // The first buffers were large; later ones are worth keeping.
        if replace(&mut self.memory_limit, SPILLED_MEMORY) > SPILLED_MEMORY {
            (self.text, self.bounds) = Default::default();
        }
        self.text.restart(0);
        self.bounds.clear();
        Ok(())
    }
}
