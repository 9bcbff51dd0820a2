//! The old symbols of one new block in one piece of memory, since they come from two old blocks.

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
    /// The old block that is partly taken, and how far.
    partial: Option<(Block, usize)>,
    /// Whether the special plane has any bit set.
    has_special: bool,
}

pub struct Taken<'a> {
    pub planes: [&'a WindowPlane; 3],
    pub start: usize,
    /// May also be true for an `N` in the words at either end.
    pub has_special: bool,
}

impl Window {
    pub fn new() -> Self {
        Self { planes: Box::new(Planes([[0; _]; 3])), partial: None, has_special: false }
    }

    /// The next `count` symbols, at most a block of them.
    pub fn take(&mut self, old: &mut TapeReader<Block>, mut count: usize) -> Result<Taken<'_>> {
        if std::mem::take(&mut self.has_special) {
            self.planes.0[2].fill(0);
        }
        let start = self.partial.as_ref().map_or(0, |(_, taken)| taken % 64);
        let mut filled = 0;
        while count > 0 {
            let next = match self.partial.take() {
                None => old.read()?.map(|block| (block, 0)),
                partial => partial,
            };
            let (block, from) =
                next.ok_or_else(|| failure!("internal error: a bucket is too short"))?;
            let to = block.len.min(from + count);
            // Only a bucket's last block can end within a word, so the next one joins on.
            let words = from / 64..to.div_ceil(64);
            let [low, high, special] = block.planes();
            self.planes.0[0][filled..][..words.len()].copy_from_slice(&low[words.clone()]);
            self.planes.0[1][filled..][..words.len()].copy_from_slice(&high[words.clone()]);
            if let Some(special) = special.get(words.clone())
                && special.iter().fold(0, |any, word| any | word) != 0
            {
                let own = &mut self.planes.0[2][filled..][..words.len()];
                own.copy_from_slice(special);
                own[words.len() - 1] &= low_bits(to - 64 * (words.end - 1));
                self.has_special = true;
            }
            (filled, count) = (filled + words.len(), count - (to - from));
            self.partial = (to < block.len).then_some((block, to));
        }
        Ok(Taken { planes: self.planes.0.each_ref(), start, has_special: self.has_special })
    }
}
