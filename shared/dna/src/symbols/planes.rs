//! Up to 64 symbols in three limbs.

use crate::alphabet::Symbol;

/// Symbol `i` is bit `i` of each plane (see [`Symbol::bits`]).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Planes {
    pub low: u64,
    pub high: u64,
    pub special: u64,
}

impl Planes {
    #[inline]
    pub fn repeat(symbol: Symbol) -> Self {
        let plane = |bit: u8| u64::from(symbol.bits() >> bit & 1).wrapping_neg();
        Self { low: plane(0), high: plane(1), special: plane(2) }
    }

    #[inline]
    pub fn map(self, change: impl Fn(u64) -> u64) -> Self {
        Self { low: change(self.low), high: change(self.high), special: change(self.special) }
    }

    #[inline]
    pub fn get(self, index: usize) -> Symbol {
        let bit = |plane: u64| (plane >> index & 1) as u8;
        Symbol::from_bits(bit(self.low) | bit(self.high) << 1 | bit(self.special) << 2)
    }

    /// The first `count` (1 to 64) symbols, from the last to the first.
    #[inline(always)]
    pub fn reversed(self, count: usize) -> Self {
        self.map(|plane| plane.reverse_bits() >> (64 - count))
    }

    /// For letters only: a marker would become an `N`.
    #[inline(always)]
    pub fn complement(self) -> Self {
        Self { low: !self.low | self.special, high: !self.high | self.special, ..self }
    }

    /// A bit for each place that holds `symbol`. Unused places read as `A`.
    #[inline]
    pub fn matches(self, symbol: Symbol) -> u64 {
        let wanted = Self::repeat(symbol);
        !((self.low ^ wanted.low) | (self.high ^ wanted.high) | (self.special ^ wanted.special))
    }
}

/// A limb with its lowest `count` bits set, for `count` up to 64.
#[inline]
pub const fn low_bits(count: usize) -> u64 {
    if count >= 64 { u64::MAX } else { (1 << count) - 1 }
}
