//! A bucket's old symbols in one piece of memory, since a new block draws on two old ones.

use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::symbols::low_bits;

use super::block::Block;
use crate::kernel::WindowPlane;
use crate::storage::TapeReader;

#[repr(align(64))]
struct Planes([WindowPlane; 3]);

pub struct Window {
    planes: Box<Planes>,
    /// The bits that are loaded and not yet taken.
    start: usize,
    end: usize,
    /// The special plane is zero from this word on.
    special_words: usize,
}

pub struct Taken<'a> {
    pub planes: [&'a WindowPlane; 3],
    pub start: usize,
    /// May also be true for an `N` in the words at either end.
    pub has_special: bool,
}

impl Window {
    pub fn new() -> Self {
        Self { planes: Box::new(Planes([[0; _]; 3])), start: 0, end: 0, special_words: 0 }
    }

    /// Readies the window for another bucket.
    pub fn reset(&mut self) {
        self.planes.0[2][..self.special_words].fill(0);
        (self.start, self.end, self.special_words) = (0, 0, 0);
    }

    /// The next `count` symbols, at most a block of them.
    pub fn take(&mut self, old: &mut TapeReader<Block>, count: usize) -> Result<Taken<'_>> {
        if self.end - self.start < count {
            let block =
                old.read()?.ok_or_else(|| failure!("internal error: a bucket is too short"))?;
            self.load(&block);
        }
        let start = self.start;
        self.start += count;
        let last = self.start.div_ceil(64).min(self.special_words);
        let special = self.planes.0[2].get(start / 64..last).unwrap_or_default();
        let has_special = special.iter().fold(0, |any, word| any | word) != 0;
        Ok(Taken { planes: self.planes.0.each_ref(), start, has_special })
    }

    /// Moves what is left to the front, and puts the block behind it.
    fn load(&mut self, block: &Block) {
        let left = self.start / 64..self.end / 64;
        let [low, high, special] = &mut self.planes.0;
        let [new_low, new_high, new_special] = block.planes();
        for (plane, new) in [(low, new_low), (high, new_high)] {
            plane.copy_within(left.clone(), 0);
            plane[left.len()..][..new.len()].copy_from_slice(new);
        }

        let special_left = self.special_words.saturating_sub(left.start);
        special.copy_within(left.start..left.start + special_left, 0);
        special[special_left..self.special_words].fill(0);
        self.special_words = special_left;
        if let Some(last) = new_special.len().checked_sub(1) {
            self.special_words = left.len() + new_special.len();
            special[left.len()..self.special_words].copy_from_slice(new_special);
            special[left.len() + last] &= low_bits(block.len - 64 * last);
        }
        (self.start, self.end) = (self.start % 64, 64 * left.len() + block.len);
    }
}
