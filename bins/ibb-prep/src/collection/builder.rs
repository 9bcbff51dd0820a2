//! The writing of a collection.

use std::mem::{replace, take};
use std::ops::Range;

use ibb_shared::dna::symbols::{Planes, Symbols, low_bits};
use ibb_shared::error::Result;
use ibb_shared::process::scratch::Scratch;

use super::{Bound, Collection, Cursor, Lists, Storage, Text, split};
use ibb_shared::spill::List;

/// What a builder gathers between two writes, once it has spilled.
const SPILLED_MEMORY: usize = 1 << 16;

/// Writes a collection front to back, and moves it to temporary files when it outgrows a limit.
pub struct Builder {
    text: Text,
    bounds: Vec<Bound>,
    /// The letters after the last whole block.
    partial: Planes,
    letters: u64,
    count: u64,
    word_start: u64,
    memory_limit: usize,
    scratch: Scratch,
    lists: Option<Box<Lists>>,
}

impl Builder {
    pub fn new(memory_limit: usize, scratch: &Scratch) -> Self {
        Self {
            text: Text::default(),
            bounds: Vec::new(),
            partial: Planes::default(),
            letters: 0,
            count: 0,
            word_start: 0,
            memory_limit,
            scratch: scratch.clone(),
            lists: None,
        }
    }

    /// Appends the first `count` (at most 64) letters of `planes`.
    #[inline(always)]
    pub fn push_letters(&mut self, planes: Planes, count: usize) -> Result<()> {
        let (planes, used) = (planes.map(|plane| plane & low_bits(count)), self.letters % 64);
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
        if whole > 0 {
            self.push_letters(letters.word(0), 64)?;
            let planes = letters.planes().map(|plane| &plane[..whole.min(plane.len())]);
            self.text.push_shifted(planes, origin % 64);
            self.partial = letters.word(whole - 1).map(|plane| plane >> 1 >> (63 - origin % 64));
            self.letters = origin + 64 * whole as u64;
            self.keep_within_limit()?;
        }
        self.push_letters(letters.word(whole), letters.len() % 64)?;
        let starts = ends.iter().map(|&end| replace(&mut self.word_start, origin + u64::from(end)));
        self.bounds.extend(starts.map(|start| Bound::new(start, true)));
        self.count += ends.len() as u64;
        self.keep_within_limit()
    }

    #[inline(always)]
    pub fn end_word(&mut self, begins_sequence: bool) -> Result<()> {
        self.bounds.push(Bound::new(replace(&mut self.word_start, self.letters), begins_sequence));
        self.count += 1;
        self.keep_within_limit()
    }

    pub fn finish(mut self) -> Result<Collection> {
        self.bounds.push(Bound::new(self.letters, true));
        self.text.push_block(self.partial);
        self.text.push_block(Planes::default());
        if self.lists.is_some() {
            self.spill()?;
        }
        let Self { text, bounds, letters, count, .. } = self;
        let storage = self.lists.map_or(Storage::Resident { text, bounds }, Storage::Spilled);
        Ok(Collection { storage, letters, count })
    }

    #[inline(always)]
    fn keep_within_limit(&mut self) -> Result<()> {
        let fits = self.text.memory() + size_of_val(&self.bounds[..]) <= self.memory_limit;
        if fits { Ok(()) } else { self.spill() }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let lists = self.lists.get_or_insert_with(|| {
            Box::new(Lists {
                blocks: List::new(&self.scratch, 0),
                bounds: List::new(&self.scratch, 0),
            })
        });
        take(&mut self.text).blocks().try_for_each(|block| lists.blocks.push(block))?;
        lists.bounds.extend(&take(&mut self.bounds))?;
        self.memory_limit = SPILLED_MEMORY;
        Ok(())
    }
}
