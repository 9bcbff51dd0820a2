//! The reading of a collection.

use std::borrow::Cow;
use std::ops::Range;

use ibb_shared::dna::symbols::Planes;
use ibb_shared::error::Result;

use super::{Lists, Storage, Text};

/// A spilled text is loaded in excerpts that begin and end at multiples of this many blocks.
const GRAIN: u64 = 1 << 13;

/// Reaches a collection's letters wherever they are. Walking either way, it is fast on a spilled
/// collection too.
pub struct Cursor<'a> {
    text: Cow<'a, Text>,
    lists: Option<&'a Lists>,
    /// The blocks in which a window may begin.
    loaded: Range<u64>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(storage: &'a Storage) -> Self {
        match storage {
            Storage::Resident { text, .. } => {
                Self { text: Cow::Borrowed(text), lists: None, loaded: 0..u64::MAX }
            }
            Storage::Spilled(lists) => {
                Self { text: Cow::default(), lists: Some(lists), loaded: 0..0 }
            }
        }
    }

    /// A text that has a window at each of these positions, the end included.
    #[inline(always)]
    pub fn cover(&mut self, positions: Range<u64>) -> Result<&Text> {
        let (first, last) = (positions.start / 64, positions.end / 64);
        if first < self.loaded.start || last >= self.loaded.end {
            self.load(first / GRAIN * GRAIN..(last / GRAIN + 1) * GRAIN)?;
        }
        Ok(&self.text)
    }

    #[inline(always)]
    pub fn window(&mut self, position: u64) -> Result<Planes> {
        Ok(self.cover(position..position)?.window(position))
    }

    #[cold]
    fn load(&mut self, blocks: Range<u64>) -> Result<()> {
        let Some(lists) = self.lists else { return Ok(()) };
        let text = self.text.to_mut();
        text.restart(blocks.start);
        for block in lists.blocks.read(blocks.start..lists.blocks.len().min(blocks.end + 1)) {
            let [low, high, special] = block?;
            text.push_block(Planes { low, high, special });
        }
        self.loaded = blocks;
        Ok(())
    }
}
