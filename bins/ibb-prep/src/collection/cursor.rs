//! Reads the letters of a collection, from memory or through an excerpt of its temporary file.

use std::borrow::Cow;
use std::ops::Range;

use ibb_shared::dna::symbols::Planes;
use ibb_shared::error::Result;

use super::packed_text::PackedText;
use super::storage::{Files, Storage};

/// A spilled text is loaded in excerpts that begin and end at multiples of this many blocks.
const GRAIN: u64 = 1 << 12;

/// On a spilled collection it is fast as long as it moves in small steps, in either direction.
pub struct Cursor<'a> {
    text: Cow<'a, PackedText>,
    files: Option<&'a Files>,
    /// The blocks in which a window may begin.
    loaded: Range<u64>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(storage: &'a Storage) -> Self {
        match storage {
            Storage::Resident { text, .. } => {
                Self { text: Cow::Borrowed(text), files: None, loaded: 0..u64::MAX }
            }
            Storage::Spilled(files) => {
                Self { text: Cow::default(), files: Some(files), loaded: 0..0 }
            }
        }
    }

    /// A text that has a window at each of these positions, the end included.
    #[inline(always)]
    pub fn cover(&mut self, positions: Range<u64>) -> Result<&PackedText> {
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

    #[inline(always)]
    pub fn prefetch(&self, position: u64) {
        self.text.prefetch(position);
    }

    #[cold]
    fn load(&mut self, blocks: Range<u64>) -> Result<()> {
        let Some(files) = self.files else { return Ok(()) };
        let text = self.text.to_mut();
        text.restart(blocks.start);
        for block in files.blocks.read(blocks.start..files.blocks.len().min(blocks.end + 1)) {
            let [low, high, special] = block?;
            text.push_block(Planes { low, high, special });
        }
        self.loaded = blocks;
        Ok(())
    }
}
