//! The digest of a collection of sequences, specified in `docs/formats.md`.
//!
//! `ibb-prep` computes it from the input and `ibb-inspect` from the BWT, so their agreement says
//! that the BWT is that of the input. A sequence's hash is a polynomial of its letters, and the digest
//! a polynomial of the hashes, so threads can work on parts and join their results. It guards
//! against faults, not against forgery.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::alphabet::Symbol;
use crate::symbols::{Planes, Symbols, low_bits};

/// A safe prime, so that the powers of 2 do not repeat within any real length.
const PRIME: u64 = 0x1b87_3593_cc9e_31ff;
/// What a bit in the low, high and special plane adds to a symbol's value.
const WEIGHTS: [u64; 3] = [0x043f_6a88_85a3_08d3, 0x1319_8a2e_0370_7344, 0x0409_3822_299f_31d0];
/// The variable of the polynomial over sequences.
const SEQUENCE_RADIX: u64 = 0x082e_fa98_ec4e_6c89;

/// `x * 2^64`. Multiplying by this and then calling [`reduce`] multiplies by `x`.
const fn scaled(x: u64) -> u128 {
    ((x as u128) << 64) % PRIME as u128
}

/// Montgomery's reduction: a number congruent to `x / 2^64`, for `x` below `2^127`.
#[inline]
const fn reduce(x: u128) -> u64 {
    const NEGATED_INVERSE: u64 = {
        let mut inverse = PRIME;
        while inverse.wrapping_mul(PRIME) != 1 {
            inverse = inverse.wrapping_mul(2u64.wrapping_sub(inverse.wrapping_mul(PRIME)));
        }
        inverse.wrapping_neg()
    };
    ((x + (x as u64).wrapping_mul(NEGATED_INVERSE) as u128 * PRIME as u128) >> 64) as u64
}

#[inline]
const fn multiply(a: u64, b: u64) -> u64 {
    reduce(reduce(a as u128 * b as u128) as u128 * const { scaled(scaled(1) as u64) }) % PRIME
}

/// `x` modulo the prime, for `x` below twice that.
#[inline]
fn fold(x: u64) -> u64 {
    x.min(x.wrapping_sub(PRIME))
}

fn power(mut base: u64, mut exponent: u64) -> u64 {
    let mut result = 1;
    while exponent > 0 {
        if exponent & 1 == 1 {
            result = multiply(result, base);
        }
        base = multiply(base, base);
        exponent >>= 1;
    }
    result
}

#[inline]
fn power_of_two(exponent: u64) -> u64 {
    static SMALL: [u64; 1024] = {
        let mut powers = [1; 1024];
        let mut exponent = 1;
        while exponent < 1024 {
            powers[exponent] = powers[exponent - 1] * 2 % PRIME;
            exponent += 1;
        }
        powers
    };
    SMALL.get(exponent as usize).copied().unwrap_or_else(|| power(2, exponent))
}

/// A hash's sum with the first `count` symbols of `planes` in front, not yet taken modulo the prime.
/// It stays below `2^63` if `sum` is, so a long sequence needs only one division.
#[inline(always)]
fn prepended(sum: u64, planes: Planes, count: usize) -> u64 {
    const SHIFTS: [u64; 65] = {
        let mut shifts = [scaled(1) as u64; 65];
        let mut count = 1;
        while count <= 64 {
            shifts[count] = shifts[count - 1] * 2 % PRIME;
            count += 1;
        }
        shifts
    };
    let planes = planes.map(|plane| plane & low_bits(count));
    reduce(
        u128::from(sum) * u128::from(SHIFTS[count])
            + u128::from(planes.low) * const { scaled(WEIGHTS[0]) }
            + u128::from(planes.high) * const { scaled(WEIGHTS[1]) }
            + u128::from(planes.special) * const { scaled(WEIGHTS[2]) },
    )
}

/// The hash of a stretch of letters: the sum of `value(letter i) * 2^i`, and the length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SequenceHash {
    sum: u64,
    length: u64,
}

impl SequenceHash {
    pub const MODULUS: u64 = PRIME;
    /// Of each [`Symbol`].
    pub const VALUES: [u64; 6] = {
        let [low, high, special] = WEIGHTS;
        [0, 0, low, high, (low + high) % PRIME, (low + high + special) % PRIME]
    };

    #[inline]
    pub fn of(symbols: &Symbols, range: Range<usize>) -> Self {
        Self::of_windows(range.len() as u64, |at| symbols.window(range.start + at as usize))
    }

    /// The hash of so many letters. `window` gives the 64 from a place among them on.
    #[inline(always)]
    pub fn of_windows(length: u64, window: impl Fn(u64) -> Planes) -> Self {
        let Some(last) = length.div_ceil(64).checked_sub(1) else { return Self::default() };
        let mut sum = prepended(0, window(64 * last), (length - 64 * last) as usize);
        for block in (0..last).rev() {
            sum = prepended(sum, window(64 * block), 64);
        }
        Self { sum: sum % PRIME, length }
    }

    pub const fn length(self) -> u64 {
        self.length
    }

    /// Puts the first `count` (at most 64) symbols of `planes` in front.
    #[inline]
    pub fn prepend_planes(&mut self, planes: Planes, count: usize) {
        self.sum = prepended(self.sum, planes, count) % PRIME;
        self.length += count as u64;
    }

    /// Puts one letter in front.
    #[inline]
    pub fn prepend(&mut self, letter: Symbol) {
        self.sum = fold(fold(2 * self.sum) + Self::VALUES[letter as usize]);
        self.length += 1;
    }

    /// The hash of this stretch followed by `next`.
    #[inline]
    pub fn followed_by(self, next: Self) -> Self {
        let sum = (self.sum + multiply(next.sum, power_of_two(self.length))) % PRIME;
        Self { sum, length: self.length + next.length }
    }

    /// The 64-bit fingerprint of a whole sequence.
    #[inline]
    pub const fn finish(self) -> u64 {
        let mut x = self.sum.wrapping_add((self.length + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ x >> 31
    }
}

/// The digest of consecutive sequences: the sum of `fingerprint j * SEQUENCE_RADIX^j`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest {
    sum: u64,
    /// [`scaled`], so that a product with it takes one reduction.
    next_weight: u64,
}

impl Default for Digest {
    fn default() -> Self {
        Self { sum: 0, next_weight: const { scaled(1) as u64 } }
    }
}

impl Digest {
    /// Takes up a stored [`Self::value`] of that many sequences.
    pub fn resume(value: u64, sequences: u64) -> Self {
        Self { sum: value % PRIME, next_weight: scaled(power(SEQUENCE_RADIX, sequences)) as u64 }
    }

    #[inline]
    pub fn push(&mut self, fingerprint: u64) {
        *self = self.followed_by(Self {
            sum: fingerprint,
            next_weight: const { scaled(SEQUENCE_RADIX) as u64 },
        });
    }

    /// The digest of these sequences followed by those of `next`.
    #[inline]
    pub fn followed_by(self, next: Self) -> Self {
        // A factor below the prime keeps a reduction below twice the prime.
        let weighted = |x: u64| fold(reduce(u128::from(x) * u128::from(self.next_weight)));
        Self { sum: fold(self.sum + weighted(next.sum)), next_weight: weighted(next.next_weight) }
    }

    pub const fn value(self) -> u64 {
        self.sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_letters_and_parts_give_one_hash() {
        let mut random = fastrand::Rng::with_seed(2);
        for length in 0..300 {
            let text: Symbols = (0..length).map(|_| Symbol::ALL[random.usize(1..6)]).collect();
            let mut by_letter = SequenceHash::default();
            (0..length).rev().for_each(|at| by_letter.prepend(text.get(at)));
            let split = random.usize(..=length);
            let left = 0..split;
            let right = split..length;
            assert_eq!(SequenceHash::of(&text, 0..length), by_letter);
            let joined = SequenceHash::of(&text, left).followed_by(SequenceHash::of(&text, right));
            assert_eq!(joined, by_letter);
        }
    }

    #[test]
    fn the_largest_values_stay_in_range() {
        let (text, mut by_letter): (Symbols, _) =
            ([Symbol::N; 5000].into_iter().collect(), SequenceHash::default());
        text.iter().for_each(|letter| by_letter.prepend(letter));
        assert_eq!(SequenceHash::of(&text, 0..text.len()), by_letter);

        let mut digest = Digest::default();
        let mut plain = 0;
        for _ in 0..1000 {
            digest.push(u64::MAX);
            plain = (plain * u128::from(SEQUENCE_RADIX) + u128::from(u64::MAX)) % u128::from(PRIME);
            assert_eq!(u128::from(digest.value()), plain);
        }
    }

    #[test]
    fn a_digest_extends_and_sees_order() {
        let digest = |fingerprints: &[u64]| {
            let mut digest = Digest::default();
            fingerprints.iter().for_each(|&fingerprint| digest.push(fingerprint));
            digest
        };
        let resumed = Digest::resume(digest(&[u64::MAX, 7]).value(), 2);
        assert_eq!(resumed.followed_by(digest(&[9])), digest(&[u64::MAX, 7, 9]));
        assert_ne!(digest(&[7, 9]), digest(&[9, 7]));
    }
}
