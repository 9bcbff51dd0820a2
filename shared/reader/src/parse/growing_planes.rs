//! Letters as bit planes while they are being parsed.
//!
//! Unlike `Symbols`, these planes keep spare words after their end. A few letters can then be
//! appended without a branch on whether they cross into the next word, which cannot be predicted.

use ibb_dna::symbols::{Planes, Symbols};

#[derive(Default)]
pub struct GrowingPlanes {
    /// Zero past the letters.
    low: Vec<u64>,
    high: Vec<u64>,
    special: Vec<u64>,
    len: usize,
}

impl GrowingPlanes {
    pub fn with_room(letters: usize) -> Self {
        let words = letters / 64 + 2;
        Self { low: vec![0; words], high: vec![0; words], ..Self::default() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether the last letter is other than `N`, if there is one.
    pub fn ends_with_base(&self) -> Option<bool> {
        let last = self.len.checked_sub(1)?;
        Some(self.special.get(last / 64).is_none_or(|word| word >> (last % 64) & 1 == 0))
    }

    pub fn bytes(&self) -> usize {
        8 * (self.low.capacity() + self.high.capacity() + self.special.capacity())
    }

    /// Appends `count` letters, at most 64. The planes are zero past them.
    #[inline(always)]
    pub fn push(&mut self, planes: Planes, count: usize) {
        let (word, shift) = (self.len / 64, self.len % 64);
        let append = |plane: &mut Vec<u64>, bits: u64| {
            if plane.len() < word + 2 {
                grow(plane, word);
            }
            if let Some([first, second]) = plane.get_mut(word..word + 2) {
                *first |= bits << shift;
                *second = bits >> 1 >> (63 - shift);
            }
        };
        self.len += count;
        append(&mut self.low, planes.low);
        append(&mut self.high, planes.high);
        if planes.special != 0 {
            append(&mut self.special, planes.special);
        }
    }

    /// The words that hold letters; those of the special plane may stop early.
    pub fn planes(&self) -> [&[u64]; 3] {
        let words = self.len.div_ceil(64);
        [&self.low, &self.high, &self.special].map(|plane| &plane[..words.min(plane.len())])
    }

    pub fn from_planes([low, high, special]: [Vec<u64>; 3], len: usize) -> Self {
        Self { low, high, special, len }
    }

    pub fn into_symbols(self) -> Symbols {
        Symbols::from_planes([self.low, self.high, self.special], self.len)
    }
}

#[cold]
fn grow(plane: &mut Vec<u64>, word: usize) {
    plane.resize(word + word / 2 + 8, 0);
}
