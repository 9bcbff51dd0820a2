//! The generator with which bwa replaces ambiguous bases.

use crate::dna::symbols::Planes;

pub const SEED: u64 = 11;

/// The state of POSIX's `lrand48`.
pub struct Lrand48(u64);

impl Default for Lrand48 {
    fn default() -> Self {
        Self(SEED << 16 | 0x330e)
    }
}

impl Lrand48 {
    pub fn replace_unknowns(&mut self, mut planes: Planes) -> Planes {
        while planes.special != 0 {
            self.0 = self.0.wrapping_mul(0x5_deec_e66d).wrapping_add(11);
            let place = planes.special.trailing_zeros();
            // An `N` has a bit in every plane.
            planes.low ^= (!self.0 >> 17 & 1) << place;
            planes.high ^= (!self.0 >> 18 & 1) << place;
            planes.special ^= 1 << place;
        }
        planes
    }
}
