//! A rope's leaf. Its loops have a fixed length and no branch, so that they become vector code.

use bytemuck::{Pod, Zeroable};

use crate::buckets::keys::{Counts, Letter};
use crate::kernels::prefetch;

const LIMBS: usize = 16;
pub const LEAF_SYMBOLS: usize = 64 * LIMBS;

/// The low, high and special plane. The parent knows the length; bits past it mean nothing.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Leaf([[u64; LIMBS]; 3]);

/// The bits of limb `limb` that lie before `place`.
#[inline(always)]
fn before(place: u64, limb: usize) -> u64 {
    let bits = (place as i64 - 64 * limb as i64).max(0);
    !if bits < 64 { u64::MAX << bits } else { 0 }
}

impl Leaf {
    pub fn repeat(letter: Letter) -> Self {
        Self(letter.planes().map(|limb| [limb; LIMBS]))
    }

    /// Takes the limbs of the planes from `first` on; missing ones are zero.
    #[inline(always)]
    pub fn copy(planes: [&[u64]; 3], first: usize) -> Self {
        let mut leaf = Self::default();
        for (own, plane) in leaf.0.iter_mut().zip(planes) {
            let limbs = &plane[first.min(plane.len())..];
            match limbs.first_chunk() {
                Some(limbs) => *own = *limbs,
                None => own[..limbs.len()].copy_from_slice(limbs),
            }
        }
        leaf
    }

    pub fn planes(&self) -> [&[u64]; 3] {
        self.0.each_ref().map(|plane| &plane[..])
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        for limb in (0..3 * LIMBS).step_by(8) {
            prefetch(&self.0.as_flattened()[limb]);
        }
    }

    pub fn halves(&self) -> [Self; 2] {
        [*self, Self::copy(self.planes(), LIMBS / 2)]
    }

    #[inline(always)]
    pub fn counts(&self, len: usize) -> Counts {
        let [low, high, special] = &self.0;
        let [mut lows, mut highs, mut both, mut unknown] = [0; 4];
        for limb in 0..LIMBS {
            let ones = |bits: u64| u64::from((bits & before(len as u64, limb)).count_ones());
            lows += ones(low[limb]);
            highs += ones(high[limb]);
            both += ones(low[limb] & high[limb]);
            unknown += ones(special[limb]);
        }
        [len as u64 + both - lows - highs, lows - both, highs - both, both - unknown, unknown]
    }

    #[inline(always)]
    pub fn rank(&self, place: u64, letter: Letter) -> u64 {
        let [low, high, special] = &self.0;
        let wanted = letter.planes();
        let mut rank = 0;
        for limb in 0..LIMBS {
            let differs =
                (low[limb] ^ wanted[0]) | (high[limb] ^ wanted[1]) | (special[limb] ^ wanted[2]);
            rank += u64::from((!differs & before(place, limb)).count_ones());
        }
        rank
    }

    /// Inserts into a leaf that is not full, and returns the letter's rank.
    #[inline(always)]
    pub fn insert(&mut self, place: u64, letter: Letter) -> u64 {
        let rank = self.rank(place, letter);
        for (plane, wanted) in self.0.iter_mut().zip(letter.planes()) {
            let mut carry = 0;
            for (limb, bits) in plane.iter_mut().enumerate() {
                let stays = before(place, limb);
                let settled = before(place + 1, limb);
                let old = *bits;
                *bits =
                    old & stays | wanted & settled & !stays | (old << 1 | carry >> 63) & !settled;
                carry = old;
            }
        }
        rank
    }
}
