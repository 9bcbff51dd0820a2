//! The two places where a collection can be: memory, or temporary files.

use std::io::{BufRead, Write};
use std::ops::Range;

use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::{List, Spool};

use super::packed_text::PackedText;
use super::word::Boundary;

/// A spilled text is loaded in pages of this many blocks.
pub const PAGE: u64 = 1 << 12;
const BLOCK_BYTES: usize = size_of::<[u64; 2]>();

/// Word `j` lies between boundaries `j` and `j + 1`.
pub enum Storage {
    Resident { text: PackedText, bounds: Vec<Boundary> },
    Spilled(Box<TextFiles>),
}

pub struct TextFiles {
    /// The low and high plane of each block of 64 letters.
    bases: Spool,
    /// The number and the special plane of each block with an `N`, and how many of these lie before
    /// each page.
    specials: List<[u64; 2]>,
    specials_before: Vec<u64>,
    pub bounds: List<Boundary>,
}

impl TextFiles {
    pub fn new(scratch: &Scratch) -> Box<Self> {
        Box::new(Self {
            bases: Spool::new(scratch, 0),
            specials: List::new(scratch, 0),
            specials_before: Vec::new(),
            bounds: List::new(scratch, 0),
        })
    }

    fn blocks(&self) -> u64 {
        self.bases.len() / BLOCK_BYTES as u64
    }

    pub fn append(&mut self, text: &PackedText, bounds: &[Boundary]) -> Result<()> {
        let first = self.blocks();
        self.bases.write_all(bytemuck::cast_slice(text.bases(text.blocks())))?;
        for block in text.special_blocks(text.blocks()) {
            let pages = ((first + block) / PAGE + 1) as usize;
            self.specials_before.resize(pages, self.specials.len());
            self.specials.push([first + block, text.special_plane(block)])?;
        }
        self.bounds.extend(bounds)
    }

    /// Replaces `text` with some pages, and the block after them.
    pub fn load(&self, pages: Range<u64>, text: &mut PackedText) -> Result<()> {
        let blocks = pages.start * PAGE..self.blocks().min(pages.end * PAGE + 1);
        text.restart(blocks.start);
        let mut reader = self.bases.reader_at(blocks.start * BLOCK_BYTES as u64);
        while let left @ 1.. = blocks.end - text.blocks().end {
            let (bases, _) = reader.fill_buf()?.as_chunks::<BLOCK_BYTES>();
            let count = bases.len().min(left as usize);
            text.extend(bases[..count].iter().map(|&bytes| bytemuck::cast(bytes)));
            reader.consume(count * BLOCK_BYTES);
        }
        let total = self.specials.len();
        let before = |page: u64| self.specials_before.get(page as usize).copied().unwrap_or(total);
        for special in self.specials.read(before(pages.start)..before(pages.end + 1)) {
            let [block, plane] = special?;
            if block < blocks.end {
                text.add_special(block, plane);
            }
        }
        text.complete_bitmap();
        Ok(())
    }
}
