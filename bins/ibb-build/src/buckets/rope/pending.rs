//! A leaf of a spilled rope: the letters that were inserted into one stretch of its base.

use bytemuck::{Pod, Zeroable};

use crate::buckets::keys::{Counts, Letter};

const CAPACITY: usize = 128;
const LETTER_BITS: u32 = 3;
/// The most symbols of the base that one leaf covers.
pub const SPAN: u64 = 1 << (31 - LETTER_BITS);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Pending {
    /// The offset in the base at which the stretch begins.
    start: u64,
    len: u64,
    /// In order, each letter below the number of the stretch's base symbols that precede it.
    codes: [u32; CAPACITY],
}

impl Pending {
    pub fn new(start: u64) -> Self {
        Self { start, ..Self::zeroed() }
    }

    pub fn is_full(&self) -> bool {
        self.len as usize == CAPACITY
    }

    /// Each letter, with the offset in the base in front of which it stands.
    pub fn letters(&self) -> impl Iterator<Item = (u64, Letter)> {
        self.codes[..self.len as usize].iter().map(|&code| {
            let letter = Letter::from_index((code % (1 << LETTER_BITS)) as u8);
            (self.start + u64::from(code >> LETTER_BITS), letter)
        })
    }

    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        self.letters().for_each(|(_, letter)| counts[letter.index()] += 1);
        counts
    }

    /// Inserts at a place that counts both kinds of symbols. Returns the offset in the base, and
    /// the letter's rank among this leaf's.
    #[inline(always)]
    pub fn insert(&mut self, place: u64, letter: Letter) -> (u64, u64) {
        let len = self.len as usize;
        let place = place as u32;
        let wanted = letter.index() as u32;
        let mut earlier = 0;
        let mut rank = 0;
        for (index, &code) in self.codes[..len].iter().enumerate() {
            let is_earlier = (code >> LETTER_BITS) + (index as u32) < place;
            earlier += u32::from(is_earlier);
            rank += u32::from(is_earlier & (code % (1 << LETTER_BITS) == wanted));
        }
        self.codes.copy_within(earlier as usize..len, earlier as usize + 1);
        self.codes[earlier as usize] = (place - earlier) << LETTER_BITS | wanted;
        self.len += 1;
        (self.start + u64::from(place - earlier), rank.into())
    }

    /// Splits a full leaf. Also returns the size of the first half, with its base symbols.
    pub fn halves(&self) -> ([Self; 2], u64) {
        const KEPT: usize = CAPACITY / 2;
        let covered = self.codes[KEPT] >> LETTER_BITS;
        let first = Self { len: KEPT as u64, ..*self };
        let mut second = Self::new(self.start + u64::from(covered));
        second.len = self.len - first.len;
        for (code, old) in second.codes.iter_mut().zip(&self.codes[KEPT..]) {
            *code = old - (covered << LETTER_BITS);
        }
        ([first, second], u64::from(covered) + first.len)
    }
}
