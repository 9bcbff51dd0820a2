//! Letters packed for random access: a window costs one cache miss, and a rare `N` next to nothing.

use std::ops::Range;

use ibb_shared::cpu::prefetch;
use ibb_shared::dna::symbols::{Planes, low_bits};

/// Blocks of 64 letters. A window reaches into the block after its first, so one spare block must
/// follow the last letter that is looked at.
#[derive(Clone, Default)]
pub struct Text {
    /// The number of the first block, if this is an excerpt.
    origin: u64,
    /// The low and the high plane of each block.
    bases: Vec<[u64; 2]>,
    /// A bit for each block that holds an `N`; for each 64 blocks, how many before them do; and the
    /// special planes of those blocks alone.
    has_special: Vec<u64>,
    specials_before: Vec<usize>,
    specials: Vec<u64>,
}

impl Text {
    /// Empties the text; the next block pushed has this number.
    pub fn restart(&mut self, origin: u64) {
        self.origin = origin;
        self.bases.clear();
        self.has_special.clear();
        self.specials_before.clear();
        self.specials.clear();
    }

    #[inline(always)]
    pub fn push_block(&mut self, planes: Planes) {
        let index = self.bases.len();
        if index.is_multiple_of(64) {
            self.has_special.push(0);
            self.specials_before.push(self.specials.len());
        }
        if planes.special != 0 {
            self.has_special[index / 64] |= 1 << (index % 64);
            self.specials.push(planes.special);
        }
        self.bases.push([planes.low, planes.high]);
    }

    /// Appends blocks of the given planes, each moved up by `shift` over the top of the one before.
    /// The first block of the planes only lends its top.
    pub fn push_shifted(&mut self, [low, high, special]: [&[u64]; 3], shift: u64) {
        let join = |before: u64, own: u64| own << shift | before >> 1 >> (63 - shift);
        let first = self.bases.len();
        let (lows, highs) = (low.iter().zip(&low[1..]), high.iter().zip(&high[1..]));
        self.bases.extend(
            lows.zip(highs).map(|(low, high)| [join(*low.0, *low.1), join(*high.0, *high.1)]),
        );
        let mut next = first;
        for end in (first / 64 + 1..=self.bases.len().div_ceil(64)).map(|word| 64 * word) {
            if self.has_special.len() < end / 64 {
                self.has_special.push(0);
                self.specials_before.push(self.specials.len());
            }
            let indexes = next..end.min(self.bases.len());
            next = indexes.end;
            let words = special.get(indexes.start - first..).unwrap_or_default();
            if words.iter().take(indexes.len() + 1).fold(0, |any, word| any | word) == 0 {
                continue;
            }
            for (at, index) in indexes.enumerate() {
                let [before, own] = [at, at + 1].map(|at| words.get(at).copied().unwrap_or(0));
                if join(before, own) != 0 {
                    self.has_special[index / 64] |= 1 << (index % 64);
                    self.specials.push(join(before, own));
                }
            }
        }
    }

    /// The low and high planes of some blocks.
    #[inline(always)]
    pub fn bases(&self, blocks: Range<u64>) -> &[[u64; 2]] {
        &self.bases[(blocks.start - self.origin) as usize..(blocks.end - self.origin) as usize]
    }

    /// Those of some blocks that hold an `N`.
    pub fn special_blocks(&self, blocks: Range<u64>) -> impl Iterator<Item = u64> {
        let words = (blocks.start - self.origin) / 64..(blocks.end - self.origin).div_ceil(64);
        let places = |word: u64| {
            let bits = self.has_special[word as usize];
            (0..64).filter(move |place| bits >> place & 1 == 1).map(move |place| 64 * word + place)
        };
        let indexes = words.filter(|&word| self.has_special[word as usize] != 0).flat_map(places);
        indexes.map(|index| self.origin + index).filter(move |block| blocks.contains(block))
    }

    pub fn blocks(&self) -> impl Iterator<Item = [u64; 3]> {
        self.bases.iter().enumerate().map(|(index, &[low, high])| [low, high, self.special(index)])
    }

    #[inline(always)]
    pub fn memory(&self) -> usize {
        16 * (self.bases.len() + self.has_special.len()) + 8 * self.specials.len()
    }

    /// The 64 letters from a position on.
    #[inline(always)]
    pub fn window(&self, position: u64) -> Planes {
        let index = (position / 64 - self.origin) as usize;
        let join =
            |a: u64, b: u64| ((u128::from(b) << 64 | u128::from(a)) >> (position % 64)) as u64;
        let (second, first) = (self.bases[index + 1], self.bases[index]);
        // A window that spans two words of the bitmap takes the long way, too.
        let is_plain =
            self.specials.is_empty() || !self.has_special[index / 64] >> (index % 64) & 3 == 3;
        Planes {
            low: join(first[0], second[0]),
            high: join(first[1], second[1]),
            special: if is_plain { 0 } else { join(self.special(index), self.special(index + 1)) },
        }
    }

    /// The first `count` letters of a window, or all if there are more; the rest read as `A`.
    #[inline(always)]
    pub fn first(&self, position: u64, count: u64) -> Planes {
        let mask = low_bits(count.min(64) as usize);
        self.window(position).map(|plane| plane & mask)
    }

    #[inline(always)]
    pub fn prefetch(&self, position: u64) {
        let index = (position / 64).wrapping_sub(self.origin) as usize;
        prefetch(&self.bases, index);
        prefetch(&self.bases, index.wrapping_add(1));
        if !self.specials.is_empty() {
            prefetch(&self.has_special, index / 64);
        }
    }

    #[inline(never)]
    fn special(&self, index: usize) -> u64 {
        let (bits, place) = (self.has_special[index / 64], index % 64);
        if bits >> place & 1 == 0 {
            return 0;
        }
        let earlier = (bits & low_bits(place)).count_ones() as usize;
        self.specials[self.specials_before[index / 64] + earlier]
    }
}
