//! Level-k buckets: which one holds a row, and which one a word moves to.
//!
//! A row's key is the first `k` letters of its suffix, two bits each. From a marker on, the key is
//! padded with `A`. An `N` counts as the base that it follows in sort order, and from there on the
//! key is padded with `T`. So the buckets, in the order of their keys, tile the BWT.

use std::fmt;
use std::str::FromStr;

use ibb_dna::alphabet::Collation;

use crate::kernels::LETTERS;

/// `A`, `C`, `G`, `T` or `N`: what an iteration before the last inserts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Letter(u8);

impl Letter {
    pub const ALL: [Self; LETTERS] = [Self(0), Self(1), Self(2), Self(3), Self(4)];
    pub const N: Self = Self(4);

    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0).min(LETTERS - 1)
    }

    #[inline(always)]
    pub fn from_index(index: u8) -> Self {
        Self(index)
    }

    /// The letter in all 64 places of the low, high and special plane.
    #[inline(always)]
    pub fn planes(self) -> [u64; 3] {
        let bits = self.0 + 3 * (self.0 >> 2);
        [0, 1, 2].map(|plane| u64::from(bits >> plane & 1).wrapping_neg())
    }
}

/// A count for each [`Letter`].
pub type Counts = [u64; LETTERS];

pub fn add(sum: &mut Counts, more: &Counts) {
    sum.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

/// The row within its bucket that a word's next symbol has once the iteration is complete.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub u64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct BucketKey(pub u32);

impl BucketKey {
    /// The bucket that begins with the markers' rows.
    pub const FIRST: Self = Self(0);

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The length of a key (the paper's `k`), in bits so that half levels are whole numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u32);

impl Level {
    pub fn from_bits(bits: u32) -> Option<Self> {
        (2..=16).contains(&bits).then_some(Self(bits))
    }

    pub fn bits(self) -> u32 {
        self.0
    }

    pub fn buckets(self) -> usize {
        1 << self.0
    }

    /// MPI ranks own buckets of similar affinity, so that most words stay on their process. It
    /// sums the key's letters, the middle ones weighing most, and so changes little as they shift.
    pub fn affinity(self, key: BucketKey) -> u32 {
        let letters = self.0.div_ceil(2);
        let padded = key.0 << (self.0 % 2);
        (0..letters).map(|at| (padded >> (2 * at) & 3) * (at + 1) * (letters - at)).sum()
    }

    pub fn keys(self) -> impl Iterator<Item = BucketKey> {
        (0..1 << self.0).map(BucketKey)
    }
}

impl FromStr for Level {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bits =
            text.parse::<f64>().ok().map(|level| 2.0 * level).filter(|bits| bits.fract() == 0.0);
        bits.and_then(|bits| Self::from_bits(bits as u32))
            .ok_or("the level is one of 1, 1.5, 2 ... 8")
    }
}

impl fmt::Display for Level {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", f64::from(self.0) / 2.0)
    }
}

/// What decides the bucket that a word goes to next.
#[derive(Clone, Copy, Debug)]
pub struct Routing {
    pub level: Level,
    pub collation: Collation,
}

impl Routing {
    /// The base whose rows come just before those of `N`.
    #[inline(always)]
    pub fn before_unknown(self) -> Letter {
        Letter(if self.collation == Collation::NLast { 3 } else { 2 })
    }

    #[inline(always)]
    pub fn ascending(self) -> [Letter; LETTERS] {
        let order =
            if self.collation == Collation::NLast { [0, 1, 2, 3, 4] } else { [0, 1, 2, 4, 3] };
        order.map(Letter)
    }

    /// Each letter's place in [`Self::ascending`], counted from 1 so that the marker can be 0.
    pub fn sort_codes(self) -> [u8; LETTERS] {
        let mut codes = [0; LETTERS];
        (1..).zip(self.ascending()).for_each(|(code, letter)| codes[letter.index()] = code);
        codes
    }

    /// Where a word goes on after inserting `letter` into bucket `from`.
    #[inline(always)]
    pub fn next(self, from: BucketKey, letter: Letter) -> BucketKey {
        let last = (1 << self.level.0) - 1;
        let (first, from) =
            if letter == Letter::N { (self.before_unknown(), last) } else { (letter, from.0) };
        BucketKey(u32::from(first.0) << (self.level.0 - 2) | from >> 2)
    }
}
