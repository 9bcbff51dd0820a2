//! A growable string of symbols, packed as three bit planes.

use std::ops::Range;

use ibb_runtime::compiled;

use super::planes::{Planes, low_bits};
use crate::alphabet::Symbol;

/// A growable string. Bits past the end are zero, and the special plane stops after its last
/// non-zero limb, so that plain `ACGT` costs two bits a symbol.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Symbols {
    low: Vec<u64>,
    high: Vec<u64>,
    special: Vec<u64>,
    len: usize,
}

impl Symbols {
    /// Parses `$ACGTN`; any other letter gives `None`.
    pub fn from_letters(letters: &[u8]) -> Option<Self> {
        letters.iter().map(|&letter| Symbol::from_letter(letter)).collect()
    }

    /// Takes over planes that are zero past `len` symbols, in the order of [`Self::planes`].
    pub fn from_planes(mut planes: [Vec<u64>; 3], len: usize) -> Self {
        planes[..2].iter_mut().for_each(|plane| plane.resize(len.div_ceil(64), 0));
        let [low, high, special] = planes;
        let mut string = Self { low, high, special, len };
        string.trim_special();
        string
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The low, high and special plane; the last may be shorter than the others.
    #[inline]
    pub fn planes(&self) -> [&[u64]; 3] {
        [&self.low, &self.high, &self.special]
    }

    pub fn clear(&mut self) {
        self.low.clear();
        self.high.clear();
        self.special.clear();
        self.len = 0;
    }

    /// One *limb* of each plane: the 64 symbols from `64 * index` on, and zero past the end.
    #[inline]
    pub fn limb(&self, index: usize) -> Planes {
        let of = |plane: &[u64]| plane.get(index).copied().unwrap_or(0);
        Planes { low: of(&self.low), high: of(&self.high), special: of(&self.special) }
    }

    /// The 64 symbols from `start` on; zero past the end.
    #[inline]
    pub fn window(&self, start: usize) -> Planes {
        let first = self.limb(start / 64);
        let second = self.limb(start / 64 + 1);
        let join = |a: u64, b: u64| ((u128::from(b) << 64 | u128::from(a)) >> (start % 64)) as u64;
        Planes {
            low: join(first.low, second.low),
            high: join(first.high, second.high),
            special: join(first.special, second.special),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Symbol {
        self.limb(index / 64).get(index % 64)
    }

    pub fn iter(&self) -> impl Iterator<Item = Symbol> + '_ {
        (0..self.len).map(|index| self.get(index))
    }

    /// Adds how often each [`Symbol`] occurs.
    pub fn add_counts_to(&self, counts: &mut [u64; 6]) {
        let [low, high, special] = self.planes();
        let ([low, high, both], [_, special, n]) =
            compiled!(|| (count_ones(low, high), count_ones(low, special)));
        let marker = special - n;
        let neither = self.len as u64 + both - low - high;
        let found = [marker, neither - marker, low - both, high - both, both - n, n];
        counts.iter_mut().zip(found).for_each(|(count, found)| *count += found);
    }

    #[inline]
    pub fn push(&mut self, symbol: Symbol) {
        self.push_planes(Planes::repeat(symbol), 1);
    }

    pub fn push_run(&mut self, symbol: Symbol, length: usize) {
        for done in (0..length).step_by(64) {
            self.push_planes(Planes::repeat(symbol), (length - done).min(64));
        }
    }

    /// Appends the first `count` (at most 64) symbols of `planes`.
    #[inline]
    pub fn push_planes(&mut self, planes: Planes, count: usize) {
        if count == 0 {
            return;
        }
        let planes = planes.map(|plane| plane & low_bits(count));
        let limb = self.len / 64;
        let shift = self.len % 64;
        let head = planes.map(|p| p << shift);
        let tail = planes.map(|p| p >> 1 >> (63 - shift));
        if shift == 0 {
            self.low.push(head.low);
            self.high.push(head.high);
        } else {
            self.low[limb] |= head.low;
            self.high[limb] |= head.high;
            if shift + count > 64 {
                self.low.push(tail.low);
                self.high.push(tail.high);
            }
        }
        if planes.special != 0 {
            self.special.resize(limb + 2, 0);
            self.special[limb] |= head.special;
            self.special[limb + 1] = tail.special;
            self.trim_special();
        }
        self.len += count;
    }

    /// Appends a stretch of another string.
    pub fn extend_from(&mut self, other: &Self, range: Range<usize>) {
        self.extend_from_planes(other.planes(), range);
    }

    /// Appends a stretch of bare planes, in the order of [`Self::planes`]. Limbs missing from
    /// the end of the special plane count as zero.
    pub fn extend_from_planes(&mut self, [low, high, special]: [&[u64]; 3], range: Range<usize>) {
        append_bits(&mut self.low, self.len, low, range.clone());
        append_bits(&mut self.high, self.len, high, range.clone());
        let special_end = range.end.min(special.len() * 64);
        if range.start < special_end {
            let limbs = &special[range.start / 64..special_end.div_ceil(64)];
            if limbs.iter().any(|&limb| limb != 0) {
                self.special.resize(self.len.div_ceil(64), 0);
                append_bits(&mut self.special, self.len, special, range.start..special_end);
                self.trim_special();
            }
        }
        self.len += range.len();
    }

    fn trim_special(&mut self) {
        let used = self.special.iter().rposition(|&limb| limb != 0).map_or(0, |last| last + 1);
        self.special.truncate(used);
    }
}

/// The bits set in each of two planes and in both, as far as the shorter goes.
#[inline(always)]
fn count_ones(first: &[u64], second: &[u64]) -> [u64; 3] {
    let mut ones = [0; 3];
    for (first, second) in first.iter().zip(second) {
        ones[0] += u64::from(first.count_ones());
        ones[1] += u64::from(second.count_ones());
        ones[2] += u64::from((first & second).count_ones());
    }
    ones
}

/// Appends bits `range` of `source` to `target`, which holds `used` bits and zeros after them.
fn append_bits(target: &mut Vec<u64>, used: usize, source: &[u64], range: Range<usize>) {
    let window = |start: usize| {
        let next = source.get(start / 64 + 1).copied().unwrap_or(0);
        source[start / 64] >> (start % 64) | next << 1 << (63 - start % 64)
    };
    let head = (used.wrapping_neg() % 64).min(range.len());
    if head > 0 {
        target[used / 64] |= (window(range.start) & low_bits(head)) << (used % 64);
    }
    let start = range.start + head;
    let whole = (range.end - start) / 64;
    let tail = (range.end - start) % 64;
    let first = start / 64;
    let shift = start % 64;
    if whole > 0 && shift == 0 {
        target.extend_from_slice(&source[first..first + whole]);
    } else if whole > 0 {
        let pairs = source[first..first + whole].iter().zip(&source[first + 1..=first + whole]);
        let filled = target.len();
        target.resize(filled + whole, 0);
        compiled!(|| {
            for (limb, (a, b)) in target[filled..].iter_mut().zip(pairs) {
                *limb = a >> shift | b << (64 - shift);
            }
        });
    }
    if tail > 0 {
        target.push(window(range.end - tail) & low_bits(tail));
    }
}

impl FromIterator<Symbol> for Symbols {
    fn from_iter<I: IntoIterator<Item = Symbol>>(symbols: I) -> Self {
        let mut string = Self::default();
        symbols.into_iter().for_each(|symbol| string.push(symbol));
        string
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bulk_appends_equal_single_pushes() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..500 {
            let choices = if round % 2 == 0 { &Symbol::ALL[..] } else { &Symbol::ALL[1..5] };
            let mut plain: Vec<Symbol> =
                (0..400).map(|_| choices[random.usize(..choices.len())]).collect();
            plain[random.usize(..400)] = Symbol::N;
            let source: Symbols = plain.iter().copied().collect();
            assert!(source.iter().eq(plain.iter().copied()));

            let mut bulk = Symbols::default();
            let mut expected = Vec::new();
            for _ in 0..6 {
                let start = random.usize(..=400);
                let range = start..random.usize(start..=400);
                bulk.extend_from(&source, range.clone());
                expected.extend(&plain[range]);
                let count = random.usize(..=64).min(400 - start);
                bulk.push_planes(source.window(start), count);
                expected.extend(&plain[start..start + count]);
            }
            let mut counts = [0; 6];
            bulk.add_counts_to(&mut counts);
            let count = |symbol| expected.iter().filter(|&&other| other == symbol).count() as u64;
            assert_eq!(counts, Symbol::ALL.map(count));
            assert_eq!(bulk, expected.into_iter().collect());
        }
    }
}
