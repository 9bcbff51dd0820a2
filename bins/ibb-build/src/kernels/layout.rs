//! How symbols and active words lie in a page, which the kernels and their callers both rely on.

use crate::storage::PAGE_LIMBS;

/// The symbols in one block: a page for each bit plane.
pub const BLOCK_SYMBOLS: usize = 64 * PAGE_LIMBS;
/// A block is merged in tiles of this many symbols, whose tables stay in the first cache.
pub const TILE_SYMBOLS: usize = 8192;
pub const TILE_LIMBS: usize = TILE_SYMBOLS / 64;
/// A tile is merged in groups of this many symbols, a cache line of each plane.
pub const GROUP_SYMBOLS: usize = 512;
/// `A`, `C`, `G`, `T` and `N`.
pub const LETTERS: usize = 5;
pub const UNKNOWN: u8 = 4;

/// One bit of each symbol of a block.
pub type Plane = [u64; PAGE_LIMBS];

/// A page of active words. Each 32-bit field of a word lies in an array of its own, a *lane*, so
/// that a vector holds the same field of many words.
pub type Lanes = [u32; 2 * PAGE_LIMBS];

/// The word's position in its low bits, and its [`Letters::unknown_pairs`] above them.
pub const POSITION_LANE: usize = 0;
pub const POSITION_BITS: u32 = 24;
pub const POSITION_MASK: u32 = (1 << POSITION_BITS) - 1;
/// The word's slot in the store. Beyond 2^31 words, the upper bits get a fourth lane.
pub const SLOT_LANE: usize = 1;
pub const UPPER_SLOT_LANE: usize = 3;
/// The word's [`Letters::bases`].
pub const LETTER_LANE: usize = 2;

/// How many words a page of that many lanes holds.
#[inline(always)]
pub const fn lane_length(lanes: usize) -> usize {
    2 * PAGE_LIMBS / lanes / 16 * 16
}

/// A word's letters for one epoch, so that it needs the store only once in 16 iterations.
///
/// With `N`, a pair of letters has 25 values, so it needs only a fifth bit. The eight fifth bits
/// fit beside the position, and a word with an `N` is no larger than any other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Letters {
    /// The low plane in bits 0 to 15 and the high plane in bits 16 to 31. For a pair with an `N`,
    /// the low two bits say instead which letters are `N`, and the high two give the other letter.
    pub bases: u32,
    pub unknown_pairs: u8,
}

impl Letters {
    /// From the three planes that the store has.
    pub fn new(planes: u32, special: u16) -> Self {
        let mut letters = Self { bases: planes, unknown_pairs: 0 };
        for first in (0..16).step_by(2) {
            let unknown = u32::from(special) >> first & 3;
            if unknown != 0 {
                let other = Self::base_at(planes, first + (unknown & 1));
                letters.bases &= !(0x3_0003 << first);
                letters.bases |= (unknown | other << 16) << first;
                letters.unknown_pairs |= 1 << (first / 2);
            }
        }
        letters
    }

    #[inline(always)]
    pub fn from_lanes(position: u32, bases: u32) -> Self {
        Self { bases, unknown_pairs: (position >> POSITION_BITS) as u8 }
    }

    /// The letter at `bit`, if its pair has no `N`.
    #[inline(always)]
    pub fn base_at(bases: u32, bit: u32) -> u32 {
        (bases >> bit & 1) | (bases >> (15 + bit) & 2)
    }

    /// The index among the [`LETTERS`] of the one at `bit`.
    #[inline(always)]
    pub fn at(self, bit: u32) -> u8 {
        if self.unknown_pairs >> (bit / 2) & 1 == 0 {
            Self::base_at(self.bases, bit) as u8
        } else if self.bases >> bit & 1 == 1 {
            UNKNOWN
        } else {
            (self.bases >> (16 + bit / 2 * 2) & 3) as u8
        }
    }
}

/// Asks for the cache line that holds `value`.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    ibb_runtime::cpu::prefetch(std::slice::from_ref(value), 0);
}
