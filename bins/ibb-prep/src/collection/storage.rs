//! The two places where a collection can be: memory, or temporary files.

use ibb_shared::error::Result;
use ibb_shared::process::scratch::Scratch;
use ibb_shared::spill::List;

use super::packed_text::PackedText;
use super::word::Boundary;

/// Word `j` lies between boundaries `j` and `j + 1`.
pub enum Storage {
    Resident { text: PackedText, bounds: Vec<Boundary> },
    Spilled(Box<Files>),
}

pub struct Files {
    /// The low, high and special plane of 64 letters at a time.
    pub blocks: List<[u64; 3]>,
    pub bounds: List<Boundary>,
}

impl Files {
    pub fn new(scratch: &Scratch) -> Box<Self> {
        Box::new(Self { blocks: List::new(scratch, 0), bounds: List::new(scratch, 0) })
    }

    pub fn append(&mut self, text: &PackedText, bounds: &[Boundary]) -> Result<()> {
        text.for_each_chunk(|blocks| self.blocks.extend(blocks))?;
        self.bounds.extend(bounds)
    }
}
