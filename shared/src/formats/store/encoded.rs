//! Slabs in the form that they have in a store. `ibb-prep` makes and merges them this way, so that
//! nearly all its work on them is copying bytes. [`super::slab::Slab`] is the plain form.

use std::ops::Range;

use super::slab::Start;
use crate::formats::fields::{Fields, put_varint};

/// The bytes of a word's letters, and those of an entry for a word with an `N`.
const FIELD: usize = 4;

/// A slab that is being filled.
#[derive(Default)]
pub struct EncodedSlab {
    pub starting_length: Option<u64>,
    letters: Vec<u8>,
    unknowns: Vec<u8>,
    gaps: Vec<u8>,
    next_number: u64,
}

/// Where the fields of a slab lie in its bytes, less the words already taken from its front.
#[derive(Default)]
pub struct SlabRest {
    pub starting_length: Option<u64>,
    letters: Range<usize>,
    unknowns: Range<usize>,
    gaps: Range<usize>,
    taken: usize,
    /// One more than the number of the last word taken, and than that of the slab's last word.
    next_number: u64,
    end_number: u64,
}

impl EncodedSlab {
    pub fn reset(&mut self, starting_length: Option<u64>) {
        (self.starting_length, self.next_number) = (starting_length, 0);
        self.letters.clear();
        self.unknowns.clear();
        self.gaps.clear();
    }

    pub fn words(&self) -> usize {
        self.letters.len() / FIELD
    }

    /// One more than the number of its last word, if its words start here.
    pub fn end_number(&self) -> u64 {
        self.next_number
    }

    #[inline(always)]
    pub fn push_letters(&mut self, letters: impl ExactSizeIterator<Item = u32>) {
        let filled = self.letters.len();
        self.letters.resize(filled + FIELD * letters.len(), 0);
        let (fields, _) = self.letters[filled..].as_chunks_mut();
        fields.iter_mut().zip(letters).for_each(|(field, letters)| *field = letters.to_le_bytes());
    }

    pub fn push_unknown(&mut self, index: usize, special: u16) {
        self.unknowns.extend((index as u32 | u32::from(special) << 16).to_le_bytes());
    }

    #[inline(always)]
    pub fn push_starts(&mut self, starts: impl ExactSizeIterator<Item = Start>) {
        let (mut filled, mut next_number, room) =
            (self.gaps.len(), self.next_number, 2 * starts.len());
        self.gaps.resize(filled + room, 0);
        for start in starts {
            let code = (start.number - next_number) << 1 | u64::from(start.begins_sequence);
            next_number = start.number + 1;
            if code >> 14 != 0 {
                self.gaps.truncate(filled);
                put_varint(&mut self.gaps, code);
                filled = self.gaps.len();
                self.gaps.resize(filled + room, 0);
                continue;
            }
            // One byte or two, too unpredictably for a branch.
            let more = u16::from(code >= 0x80);
            let pair = code as u16 & 0x7f | more << 7 | code as u16 >> 7 << 8;
            self.gaps[filled..filled + 2].copy_from_slice(&pair.to_le_bytes());
            filled += 1 + usize::from(more);
        }
        self.gaps.truncate(filled);
        self.next_number = next_number;
    }

    /// Moves the next `count` words of another slab, which has these bytes, to the end of this one.
    #[inline]
    pub fn take_from(&mut self, rest: &mut SlabRest, bytes: &[u8], count: usize) {
        let (filled, letters) =
            (self.words(), rest.letters.start..rest.letters.start + FIELD * count);
        rest.letters.start = letters.end;
        self.letters.extend_from_slice(&bytes[letters]);
        while let [a, b, c, d, ..] = bytes[rest.unknowns.clone()]
            && let index = usize::from(u16::from_le_bytes([a, b])) - rest.taken
            && index < count
        {
            self.push_unknown(filled + index, u16::from_le_bytes([c, d]));
            rest.unknowns.start += FIELD;
        }
        rest.taken += count;
        if rest.starting_length.is_some() {
            self.take_gaps(rest, bytes, count);
        }
    }

    /// Only the first gap changes. The others need reading only to find where to stop.
    fn take_gaps(&mut self, rest: &mut SlabRest, bytes: &[u8], count: usize) {
        let mut gaps = Fields(&bytes[rest.gaps.clone()]);
        let code = gaps.varint().unwrap_or_default();
        let first = rest.next_number + (code >> 1);
        put_varint(&mut self.gaps, (first - self.next_number) << 1 | code & 1);
        let others = gaps.0;
        if rest.letters.is_empty() {
            (gaps.0, rest.next_number) = (&[], rest.end_number);
        } else {
            let steps = (1..count).map(|_| (gaps.varint().unwrap_or_default() >> 1) + 1);
            rest.next_number = first + 1 + steps.sum::<u64>();
        }
        self.gaps.extend_from_slice(&others[..others.len() - gaps.0.len()]);
        rest.gaps.start = rest.gaps.end - gaps.0.len();
        self.next_number = rest.next_number;
    }

    /// Appends the slab's bytes.
    pub fn write(&self, out: &mut Vec<u8>) {
        put_varint(out, self.starting_length.map_or(0, |length| length + 1));
        put_varint(out, self.words() as u64);
        out.extend_from_slice(&self.letters);
        put_varint(out, (self.unknowns.len() / FIELD) as u64);
        out.extend_from_slice(&self.unknowns);
        out.extend_from_slice(&self.gaps);
    }
}

impl SlabRest {
    /// A whole slab that [`EncodedSlab::write`] wrote, from `start` to the end of `bytes`. `numbers`
    /// goes from what is to be added to its words' numbers, to that plus its `end_number`.
    #[inline]
    pub fn new(bytes: &[u8], start: usize, numbers: Range<u64>) -> Option<Self> {
        let mut fields = Fields(bytes.get(start..)?);
        let starting_length = fields.varint()?.checked_sub(1);
        let mut list = || {
            let size = FIELD * fields.varint()? as usize;
            fields.bytes(size)?;
            Some(bytes.len() - fields.0.len()).map(|end| end - size..end)
        };
        let (letters, unknowns) = (list()?, list()?);
        let (gaps, next_number, end_number) =
            (unknowns.end..bytes.len(), numbers.start, numbers.end);
        Some(Self { starting_length, letters, unknowns, gaps, taken: 0, next_number, end_number })
    }

    pub fn words(&self) -> usize {
        self.letters.len() / FIELD
    }
}

#[cfg(test)]
mod tests {
    use super::super::slab::Slab;
    use super::*;

    #[test]
    fn bytes_are_those_of_the_plain_form_however_the_words_arrive() {
        let mut random = fastrand::Rng::with_seed(1);
        for most_bits in 0..38 {
            let (mut plain, mut whole) = (Slab::default(), EncodedSlab::default());
            plain.reset(Some(9));
            whole.reset(Some(9));
            let mut number = 0;
            for index in 0..300 {
                let bits = random.u32(..=most_bits);
                number += random.u64(..1 << bits) + 1;
                plain.starts.push(Start { number: number - 1, begins_sequence: random.bool() });
                plain.letters.push(random.u32(..) | 0x0001_0001);
                plain.unknowns.extend(random.bool().then_some((index, 1)));
            }
            whole.push_letters(plain.letters.iter().copied());
            whole.push_starts(plain.starts.iter().copied());
            plain.unknowns.iter().for_each(|&(index, bits)| whole.push_unknown(index.into(), bits));
            let (mut bytes, mut expected, mut back) = (Vec::new(), Vec::new(), Slab::default());
            whole.write(&mut bytes);
            plain.encode(&mut expected);
            assert_eq!(bytes, expected);
            assert_eq!((back.decode(&mut Fields(&bytes)), &back), (Some(()), &plain));
            assert_eq!(back.decode(&mut Fields(&bytes[..bytes.len() - 1])), None);

            let mut rest = SlabRest::new(&bytes, 0, 1000..1000 + whole.end_number()).unwrap();
            whole.reset(Some(9));
            while rest.words() > 0 {
                let count = random.usize(1..=rest.words());
                whole.take_from(&mut rest, &bytes, count);
            }
            plain.starts.iter_mut().for_each(|start| start.number += 1000);
            let (mut moved, mut expected) = (Vec::new(), Vec::new());
            whole.write(&mut moved);
            plain.encode(&mut expected);
            assert_eq!(moved, expected);
        }
    }
}
