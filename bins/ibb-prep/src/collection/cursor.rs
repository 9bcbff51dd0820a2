//! Reads the letters of a collection, from memory or through an excerpt of its temporary file.

use std::borrow::Cow;
use std::ops::Range;

use ibb_dna::symbols::Planes;
use ibb_runtime::error::Result;

use super::packed_text::PackedText;
use super::storage::{PAGE, Storage, TextFiles};

/// On a spilled collection it is fast as long as it moves in small steps, in either direction.
pub struct Cursor<'a> {
    text: Cow<'a, PackedText>,
    files: Option<&'a TextFiles>,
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
        let first = positions.start / 64;
        let last = positions.end / 64;
        if first < self.loaded.start || last >= self.loaded.end {
            self.load(first / PAGE..last / PAGE + 1)?;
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
    fn load(&mut self, pages: Range<u64>) -> Result<()> {
        let Some(files) = self.files else { return Ok(()) };
        self.loaded = 0..0;
        files.load(pages.clone(), self.text.to_mut())?;
        self.loaded = pages.start * PAGE..pages.end * PAGE;
        Ok(())
    }
}
