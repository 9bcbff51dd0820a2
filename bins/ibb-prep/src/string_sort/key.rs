//! Turns the first letters of a string into integers that compare as the strings do.

use ibb_dna::alphabet::Collation;
use ibb_dna::symbols::{Planes, low_bits};

/// The first 32 letters of a string of this length, two bits each and the first highest.
///
/// A smaller string never has a greater key, but different strings can have equal ones: the key is
/// padded with `A` from the string's end, and with `T` from its first `N`.
#[inline(always)]
pub fn prefix_key(window: Planes, length: u64, collation: Collation) -> u64 {
    interleave(prefix_planes(window, length, collation))
}

/// The first step of [`prefix_key`]: 32 bits of the padded low plane, above those of the high one.
#[inline(always)]
pub fn prefix_planes(window: Planes, length: u64, collation: Collation) -> u64 {
    let mut planes = window.map(|plane| plane & low_bits(length.min(32) as usize));
    if planes.special != 0 {
        let first_n = planes.special & planes.special.wrapping_neg();
        planes = planes.map(|plane| plane | first_n.wrapping_neg());
        if collation == Collation::NBeforeT {
            // The place of this `N` is then just after `GTTT...`.
            planes.low ^= first_n;
        }
    }
    planes.low << 32 | planes.high & 0xffff_ffff
}

/// The second step, which merges the two planes bit by bit. It has no branch, so it runs on vectors.
#[inline(always)]
pub fn interleave(planes: u64) -> u64 {
    let mut key = planes.reverse_bits();
    for (shift, mask) in [
        (16, 0x0000_0000_ffff_0000),
        (8, 0x0000_ff00_0000_ff00),
        (4, 0x00f0_00f0_00f0_00f0),
        (2, 0x0c0c_0c0c_0c0c_0c0c),
        (1, 0x2222_2222_2222_2222),
    ] {
        let swapped = (key ^ key >> shift) & mask;
        key ^= swapped | swapped << shift;
    }
    key
}

/// The first 63 symbols of a string of this length, its marker included, three bits each.
#[inline(always)]
pub fn exact_key(window: Planes, length: u64, collation: Collation) -> [u64; 3] {
    /// Bit `i` of eleven, moved to the lowest bit of symbol `i`.
    static SPREAD: [u32; 2048] = {
        let mut table = [0; 2048];
        let mut bits = 1usize;
        while bits < 2048 {
            table[bits] = table[bits & (bits - 1)] | 1 << (30 - 3 * bits.trailing_zeros());
            bits += 1;
        }
        table
    };
    const ALL_ONES: u64 = (1 << 63) / 7;
    #[inline(always)]
    fn spread(plane: u64) -> [u64; 3] {
        let eleven = |first: u32| u64::from(SPREAD[(plane >> first & 2047) as usize]);
        // The second lookup's last symbol falls off the end.
        [
            eleven(0) << 30 | eleven(11) >> 3,
            eleven(21) << 30 | eleven(32) >> 3,
            eleven(42) << 30 | eleven(53) >> 3,
        ]
    }
    let inside = low_bits(length.min(64) as usize);
    let Planes { low, high, special } = collate(window, collation).map(|plane| plane & inside);
    // A letter is 1 more than its two bits, the greatest 1 more again, and the marker is 0.
    let mut key = if length >= 63 { [ALL_ONES; 3] } else { spread(inside) };
    let low = spread(low);
    let high = spread(high);
    let special = if special == 0 { [0; 3] } else { spread(special) };
    for at in 0..3 {
        key[at] += low[at] + 2 * high[at] + special[at];
    }
    key
}

/// Makes the special plane mark the greatest letter, so that letters sort by `low + 2 high + special`.
#[inline(always)]
pub fn collate(planes: Planes, collation: Collation) -> Planes {
    match collation {
        Collation::NLast => planes,
        Collation::NBeforeT => {
            Planes { special: planes.special ^ planes.low & planes.high, ..planes }
        }
    }
}
