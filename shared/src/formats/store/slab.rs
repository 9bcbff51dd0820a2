//! The unit in which a store is written and read: 16 letters of each of a few thousand words.

use crate::formats::fields::{Fields, put_u32s, put_varint};
use crate::formats::manifest::MAX_ROWS;

/// A word that joins the iterations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Start {
    /// The rank of the word's marker, or of its cut.
    pub number: u64,
    /// Only such a word ends by inserting a marker; the others begin at a cut.
    pub begins_sequence: bool,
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
            put_varint(out, (start.number - next_number) << 1 | u64::from(start.begins_sequence));
            next_number = start.number + 1;
        }
    }

    pub fn decode(&mut self, fields: &mut Fields<'_>) -> Option<()> {
        self.reset(fields.varint()?.checked_sub(1));
        let count = fields.varint().filter(|count| (1..=Self::CAPACITY as u64).contains(count))?;
        self.letters.resize(count as usize, 0);
        fields.u32s(&mut self.letters)?;
        for _ in 0..fields.varint()? {
            let (index, special) = (fields.u16()?, fields.u16()?);
            let letters = *self.letters.get(usize::from(index))?;
            let rising = self.unknowns.last().is_none_or(|&(last, _)| last < index);
            if !rising || special & !(letters & letters >> 16) as u16 != 0 {
                return None;
            }
            self.unknowns.push((index, special));
        }
        if self.starting_length.is_some() {
            self.decode_starts(fields)?;
        }
        Some(())
    }

    fn decode_starts(&mut self, fields: &mut Fields<'_>) -> Option<()> {
        let gap = |fields: &mut Fields<'_>| fields.varint().filter(|code| code >> 1 < MAX_ROWS);
        let mut next_number = 0;
        let mut start = move |code: u64| {
            next_number += (code >> 1) + 1;
            Start { number: next_number - 1, begins_sequence: code & 1 == 1 }
        };
        self.starts.push(start(gap(fields)?));
        // Among reads of one length, all further gaps are one byte.
        let others = self.letters.len() - 1;
        if fields.0.get(..others)?.is_ascii() {
            self.starts.extend(fields.bytes(others)?.iter().map(move |&code| start(code.into())));
            return Some(());
        }
        // Byte by byte, so that no branch and no load waits for the length of the gap before.
        let (mut next_number, mut code, mut shift) = (self.starts[0].number + 1, 0, 0);
        self.starts.resize(self.letters.len(), Start::default());
        let (mut filled, mut bytes) = (1, fields.0.iter());
        while let Some(start) = self.starts.get_mut(filled) {
            let byte = u64::from(*bytes.next().filter(|_| shift <= MAX_ROWS.ilog2().into())?);
            code |= (byte & 0x7f) << shift;
            *start = Start { number: next_number + (code >> 1), begins_sequence: code & 1 == 1 };
            let goes_on = (byte >> 7).wrapping_neg();
            next_number += ((code >> 1) + 1) & !goes_on;
            (code, shift) = (code & goes_on, (shift + 7) & goes_on);
            filled += usize::from(byte < 0x80);
        }
        fields.0 = bytes.as_slice();
        Some(())
    }
}
