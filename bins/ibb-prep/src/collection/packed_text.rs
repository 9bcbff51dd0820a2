//! Letters packed for random access. Both bits of 64 letters lie side by side, so a *window* (the
//! 64 letters from any position on) costs one cache miss. Only blocks with an `N` have a third bit.

use std::ops::Range;

use ibb_dna::symbols::{Planes, Symbols, low_bits};
use ibb_runtime::compiled;
use ibb_runtime::cpu::prefetch_far;

/// Blocks of 64 letters. A window reaches into the block after its first, so one spare block must
/// follow the last letter that is looked at.
#[derive(Clone, Default)]
pub struct PackedText {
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

impl PackedText {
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

    /// Appends blocks. Their `N` follow by [`Self::add_special`], and then [`Self::complete_bitmap`].
    #[inline(always)]
    pub fn extend(&mut self, bases: impl Iterator<Item = [u64; 2]>) {
        self.bases.extend(bases);
    }

    /// Sets special bits in a block, which must not lie before the last one that has any.
    pub fn add_special(&mut self, block: u64, bits: u64) {
        let index = (block - self.origin) as usize;
        self.extend_bitmap(index + 1);
        let limb = &mut self.has_special[index / 64];
        let bit = 1 << (index % 64);
        match self.specials.last_mut() {
            Some(last) if *limb & bit != 0 => *last |= bits,
            _ => self.specials.push(bits),
        }
        *limb |= bit;
    }

    /// Prepares the memory for more blocks, after so many were appended.
    pub fn fault_in_ahead(&mut self, blocks: usize) {
        crate::allocator::fault_in_ahead(&mut self.bases, blocks * size_of::<[u64; 2]>());
    }

    /// Readies the memory for so many blocks, all of which are going to be appended.
    pub fn reserve(&mut self, blocks: usize) {
        self.bases.reserve_exact(blocks);
        crate::allocator::fault_in(&mut self.bases);
    }

    pub fn complete_bitmap(&mut self) {
        self.extend_bitmap(self.bases.len());
    }

    fn extend_bitmap(&mut self, blocks: usize) {
        self.has_special.resize(blocks.div_ceil(64), 0);
        self.specials_before.resize(blocks.div_ceil(64), self.specials.len());
    }

    /// Gives back the memory that no window up to this position needs.
    pub fn truncate(&mut self, position: u64) {
        let limbs = ((position / 64 - self.origin) as usize + 2).div_ceil(64);
        self.bases.truncate(64 * limbs);
        self.bases.shrink_to_fit();
        if let Some(&kept) = self.specials_before.get(limbs) {
            self.specials.truncate(kept);
            self.specials.shrink_to_fit();
        }
    }

    /// The low and high planes of some blocks.
    #[inline(always)]
    pub fn bases(&self, blocks: Range<u64>) -> &[[u64; 2]] {
        &self.bases[(blocks.start - self.origin) as usize..(blocks.end - self.origin) as usize]
    }

    /// A copy of some letters.
    pub fn symbols(&self, letters: Range<u64>) -> Symbols {
        let blocks = letters.start / 64..letters.end.div_ceil(64);
        let (low, high): (Vec<_>, Vec<_>) =
            self.bases(blocks.clone()).iter().map(|&[low, high]| (low, high)).unzip();
        let mut special = vec![0; low.len()];
        for block in self.special_blocks(blocks.clone()) {
            special[(block - blocks.start) as usize] = self.special_plane(block);
        }
        let first = (letters.start % 64) as usize;
        let mut symbols = Symbols::default();
        symbols.extend_from_planes(
            [&low, &high, &special],
            first..first + (letters.end - letters.start) as usize,
        );
        symbols
    }

    /// Those of some blocks that hold an `N`.
    pub fn special_blocks(&self, blocks: Range<u64>) -> impl Iterator<Item = u64> {
        let limbs = (blocks.start - self.origin) / 64..(blocks.end - self.origin).div_ceil(64);
        let places = |limb: u64| {
            let bits = self.has_special[limb as usize];
            (0..64).filter(move |place| bits >> place & 1 == 1).map(move |place| 64 * limb + place)
        };
        let indexes = limbs.filter(|&limb| self.has_special[limb as usize] != 0).flat_map(places);
        indexes.map(|index| self.origin + index).filter(move |block| blocks.contains(block))
    }

    /// The numbers of the blocks that it holds.
    pub fn blocks(&self) -> Range<u64> {
        self.origin..self.origin + self.bases.len() as u64
    }

    #[inline(always)]
    pub fn special_plane(&self, block: u64) -> u64 {
        let (earlier, has_one) = self.locate_special((block - self.origin) as usize);
        self.plane_if(earlier, has_one)
    }

    #[inline(always)]
    pub fn memory(&self) -> usize {
        16 * (self.bases.len() + self.has_special.len()) + 8 * self.specials.len()
    }

    #[inline(always)]
    pub fn without_specials(&self) -> Bases<'_> {
        Bases { origin: self.origin, blocks: &self.bases }
    }

    /// The 64 letters from a position on.
    #[inline(always)]
    pub fn window(&self, position: u64) -> Planes {
        #[inline(never)]
        fn rare(text: &PackedText, position: u64) -> u64 {
            compiled!(|| text.special_window(position))
        }
        let [low, high] = self.without_specials().window(position);
        let is_plain = !self.has_specials() || !self.may_have_special(position);
        Planes { low, high, special: if is_plain { 0 } else { rare(self, position) } }
    }

    #[inline(always)]
    pub fn has_specials(&self) -> bool {
        !self.specials.is_empty()
    }

    /// False only if the window at this position has no `N`.
    #[inline(always)]
    pub fn may_have_special(&self, position: u64) -> bool {
        let index = (position / 64 - self.origin) as usize;
        // A window whose blocks lie in two limbs of the bitmap counts as having one.
        !self.has_special[index / 64] >> (index % 64) & 3 != 3
    }

    /// The same for the windows at all these positions, the end included.
    #[inline(always)]
    pub fn has_special_near(&self, positions: Range<u64>) -> bool {
        let limb = |position: u64| (position / 64 - self.origin) as usize / 64;
        (limb(positions.start)..limb(positions.end + 64) + 1)
            .any(|limb| self.has_special[limb] != 0)
    }

    /// The special plane of a window. It has no branch, so that cache misses overlap.
    #[inline(always)]
    pub fn special_window(&self, position: u64) -> u64 {
        let index = (position / 64 - self.origin) as usize;
        let (earlier, first) = self.locate_special(index);
        let second = self.has_special[(index + 1) / 64] >> ((index + 1) % 64) & 1;
        join(
            self.plane_if(earlier, first),
            self.plane_if(earlier + first as usize, second),
            position,
        )
    }

    /// The first `count` letters of a window, or all if there are more; the rest read as `A`.
    #[inline(always)]
    pub fn first(&self, position: u64, count: u64) -> Planes {
        let mask = low_bits(count.min(64) as usize);
        self.window(position).map(|plane| plane & mask)
    }

    #[inline(always)]
    pub fn prefetch(&self, position: u64) {
        self.without_specials().prefetch(position);
        if self.has_specials() {
            prefetch_far(
                &self.has_special,
                (position / 64).wrapping_sub(self.origin) as usize / 64,
            );
        }
    }

    #[inline(always)]
    pub fn prefetch_special(&self, position: u64) {
        let (earlier, _) = self.locate_special((position / 64 - self.origin) as usize);
        prefetch_far(&self.specials, earlier);
    }

    /// The special planes before a block, and 1 if it has one itself.
    #[inline(always)]
    fn locate_special(&self, index: usize) -> (usize, u64) {
        let bits = self.has_special[index / 64];
        let place = index % 64;
        let earlier =
            self.specials_before[index / 64] + (bits & low_bits(place)).count_ones() as usize;
        (earlier, bits >> place & 1)
    }

    #[inline(always)]
    fn plane_if(&self, number: usize, bit: u64) -> u64 {
        self.specials.get(number).map_or(0, |plane| plane & bit.wrapping_neg())
    }
}

/// A text in which `N` reads as `T`. A loop keeps this in its registers.
#[derive(Clone, Copy)]
pub struct Bases<'a> {
    origin: u64,
    blocks: &'a [[u64; 2]],
}

impl Bases<'_> {
    /// The low and the high plane of the 64 letters from a position on.
    #[inline(always)]
    pub fn window(self, position: u64) -> [u64; 2] {
        let index = (position / 64 - self.origin) as usize;
        let pair = &self.blocks[index..index + 2];
        [join(pair[0][0], pair[1][0], position), join(pair[0][1], pair[1][1], position)]
    }

    #[inline(always)]
    pub fn prefetch(self, position: u64) {
        let index = (position / 64).wrapping_sub(self.origin) as usize;
        prefetch_far(self.blocks, index);
        prefetch_far(self.blocks, index.wrapping_add(1));
    }

    /// For a scan that has come to this position, and does too much with each line of the cache for
    /// the processor to run ahead by itself.
    #[inline(always)]
    pub fn prefetch_ahead(self, position: u64) {
        prefetch_far(self.blocks, (position / 64).wrapping_sub(self.origin) as usize + 256);
    }
}

/// The 64 bits from a position on, which lies in the first of two limbs.
#[inline(always)]
fn join(first: u64, second: u64, position: u64) -> u64 {
    first >> (position % 64) | second << 1 << (!position % 64)
}
