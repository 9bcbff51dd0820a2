use crate::formats::fields::{Fields, put_u32s, put_varint};
use crate::formats::manifest::MAX_ROWS;
use crate::symbols::{Planes, low_bits};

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

    /// Adds a word's letters: the first `count` (at most 16) of `planes`.
    #[inline]
    pub fn push_letters(&mut self, planes: Planes, count: usize) {
        let planes = planes.map(|plane| plane & low_bits(count));
        if planes.special != 0 {
            self.unknowns.push((self.letters.len() as u16, planes.special as u16));
        }
        self.letters.push((planes.low | planes.high << 16) as u32);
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
        let (count, mut next_number) = (self.letters.len(), 0u64);
        let mut start = move |code: u64| {
            next_number += (code >> 1) + 1;
            Start { number: next_number - 1, begins_sequence: code & 1 == 1 }
        };
        // Among reads of one length, every gap is one byte.
        if fields.0.get(..count)?.is_ascii() {
            self.starts.extend(fields.bytes(count)?.iter().map(move |&code| start(code.into())));
        } else {
            let mut rest = Fields(fields.0);
            self.starts.resize(count, Start::default());
            for each in &mut self.starts {
                *each = start(rest.varint().filter(|code| code >> 1 < MAX_ROWS)?);
            }
            *fields = rest;
        }
        Some(())
    }
}
