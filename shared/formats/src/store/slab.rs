//! The unit in which a store is written and read: 16 letters of each of a few thousand words.

use ibb_runtime::fields::{put_u32s, put_varint};

/// A word that joins the iterations: its number, above a bit for beginning a sequence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Start(pub(super) u64);

impl Start {
    #[inline(always)]
    pub fn new(number: u64, begins_sequence: bool) -> Self {
        Self(number << 1 | u64::from(begins_sequence))
    }

    /// The rank of the word's marker, or of its cut.
    #[inline(always)]
    pub fn number(self) -> u64 {
        self.0 >> 1
    }

    /// Only such a word ends by inserting a marker; the others begin at a cut.
    #[inline(always)]
    pub fn begins_sequence(self) -> bool {
        self.0 & 1 == 1
    }
}

/// One epoch's letters of up to [`Slab::CAPACITY`] words in consecutive slots.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Slab {
    /// The length of the words if they start here; `None` if they started in an earlier epoch.
    pub starting_length: Option<u64>,
    /// For each word, the low plane in bits 0 to 15 and the high plane in bits 16 to 31.
    pub letters: Vec<u32>,
    /// The index and the special plane of each word that has an `N` here, by rising index.
    pub unknowns: Vec<(u16, u16)>,
    /// One for each word if they start here, by rising number.
    pub starts: Vec<Start>,
}

impl Slab {
    pub const CAPACITY: usize = 4096;

    pub fn reset(&mut self, starting_length: Option<u64>) {
        self.starting_length = starting_length;
        self.letters.clear();
        self.unknowns.clear();
        self.starts.clear();
    }

    /// Appends the slab's bytes.
    pub fn encode(&self, out: &mut Vec<u8>) {
        put_varint(out, self.starting_length.map_or(0, |length| length + 1));
        put_varint(out, self.letters.len() as u64);
        put_u32s(out, &self.letters);
        put_varint(out, self.unknowns.len() as u64);
        for (index, special) in &self.unknowns {
            out.extend(index.to_le_bytes());
            out.extend(special.to_le_bytes());
        }
        let mut next_number = 0;
        for start in &self.starts {
            put_varint(out, start.0 - 2 * next_number);
            next_number = start.number() + 1;
        }
    }
}
