//! Slabs in the form that they have in a store. `ibb-prep` makes and merges them this way, so that
//! nearly all its work on them is copying bytes. [`super::slab::Slab`] is the plain form.

use std::ops::Range;

use super::slab::Start;
use ibb_runtime::cpu::prefetch_far;
use ibb_runtime::fields::{Fields, put_varint};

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

/// Where the fields of some consecutive words of a slab lie in its bytes.
#[derive(Default)]
pub struct SlabRest {
    pub starting_length: Option<u64>,
    letters: Range<usize>,
    unknowns: Range<usize>,
    gaps: Range<usize>,
    /// The slab's words before these.
    taken: usize,
    /// One more than the number of the word before these, and than that of the last of them.
    next_number: u64,
    end_number: u64,
}

impl EncodedSlab {
    #[inline]
    pub fn reset(&mut self, starting_length: Option<u64>) {
        (self.starting_length, self.next_number) = (starting_length, 0);
        self.letters.clear();
        self.unknowns.clear();
        self.gaps.clear();
    }

    #[inline]
    pub fn words(&self) -> usize {
        self.letters.len() / FIELD
    }

    /// One more than the number of its last word, if its words start here.
    #[inline]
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

    #[inline]
    pub fn push_unknown(&mut self, index: usize, special: u16) {
        self.unknowns.extend((index as u32 | u32::from(special) << 16).to_le_bytes());
    }

    #[inline(always)]
    pub fn push_starts(&mut self, starts: impl ExactSizeIterator<Item = Start>) {
        let mut filled = self.gaps.len();
        let mut next_number = self.next_number;
        let room = 2 * starts.len();
        self.gaps.resize(filled + room, 0);
        for start in starts {
            let code = start.0 - 2 * next_number;
            next_number = start.number() + 1;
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

    /// Appends words of another slab, which has these bytes.
    #[inline]
    pub fn append(&mut self, words: &SlabRest, bytes: &[u8]) {
        let filled = self.words();
        self.letters.extend_from_slice(&bytes[words.letters.clone()]);
        for &[a, b, c, d] in bytes[words.unknowns.clone()].as_chunks().0 {
            let index = usize::from(u16::from_le_bytes([a, b])) - words.taken;
            self.push_unknown(filled + index, u16::from_le_bytes([c, d]));
        }
        if words.starting_length.is_some() {
            // Only the first gap changes.
            let mut gaps = Fields(&bytes[words.gaps.clone()]);
            let code = gaps.varint().expect("a gap for each word");
            put_varint(&mut self.gaps, code + 2 * words.next_number - 2 * self.next_number);
            self.gaps.extend_from_slice(gaps.0);
            self.next_number = words.end_number;
        }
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
        let letters = list()?;
        let unknowns = list()?;
        let gaps = unknowns.end..bytes.len();
        let next_number = numbers.start;
        let end_number = numbers.end;
        Some(Self { starting_length, letters, unknowns, gaps, taken: 0, next_number, end_number })
    }

    #[inline]
    pub fn words(&self) -> usize {
        self.letters.len() / FIELD
    }

    /// Takes off the first `count` words.
    #[inline]
    pub fn split_off_front(&mut self, count: usize, bytes: &[u8]) -> Self {
        if count == self.words() {
            return std::mem::take(self);
        }
        let front = |range: &mut Range<usize>, size: usize| {
            range.start += size;
            range.start - size..range.start
        };
        let is_inside = |&[a, b, ..]: &[u8; FIELD]| {
            usize::from(u16::from_le_bytes([a, b])) < self.taken + count
        };
        let unknowns = bytes[self.unknowns.clone()].as_chunks().0.partition_point(is_inside);
        let mut gaps = Fields(&bytes[self.gaps.clone()]);
        let next_number = self.next_number;
        if self.starting_length.is_some() {
            self.next_number += (0..count)
                .map(|_| (gaps.varint().expect("a gap for each word") >> 1) + 1)
                .sum::<u64>();
        }
        let gap_bytes = self.gaps.len() - gaps.0.len();
        self.taken += count;
        Self {
            starting_length: self.starting_length,
            letters: front(&mut self.letters, FIELD * count),
            unknowns: front(&mut self.unknowns, FIELD * unknowns),
            gaps: front(&mut self.gaps, gap_bytes),
            taken: self.taken - count,
            next_number,
            end_number: self.next_number,
        }
    }

    /// Asks for the first of its letters and gaps.
    #[inline]
    pub fn prefetch(&self, bytes: &[u8]) {
        self.letters.clone().step_by(64).take(8).for_each(|at| prefetch_far(bytes, at));
        prefetch_far(bytes, self.gaps.start);
    }
}

#[cfg(test)]
mod tests {
    use super::super::decoded::DecodedFrame;
    use super::super::slab::Slab;
    use super::*;

    #[test]
    fn bytes_are_those_of_the_plain_form_however_the_words_arrive() {
        let mut random = fastrand::Rng::with_seed(1);
        for most_bits in 0..38 {
            let mut plain = Slab::default();
            let mut whole = EncodedSlab::default();
            plain.reset(Some(9));
            whole.reset(Some(9));
            let mut number = 0;
            for index in 0..300 {
                let bits = random.u32(..=most_bits);
                number += random.u64(..1 << bits) + 1;
                plain.starts.push(Start::new(number - 1, random.bool()));
                plain.letters.push(random.u32(..) | 0x0001_0001);
                plain.unknowns.extend(random.bool().then_some((index, 1)));
            }
            whole.push_letters(plain.letters.iter().copied());
            whole.push_starts(plain.starts.iter().copied());
            plain.unknowns.iter().for_each(|&(index, bits)| whole.push_unknown(index.into(), bits));
            let mut bytes = Vec::new();
            let mut expected = Vec::new();
            let mut back = Slab::default();
            whole.write(&mut bytes);
            plain.encode(&mut expected);
            assert_eq!(bytes, expected);
            let mut frame = DecodedFrame::default();
            frame.payload = [&bytes, &bytes[..bytes.len() - 1]].concat();
            frame.decode();
            frame.slabs().for_each(|slab| slab.copy_to(&mut back));
            assert_eq!((frame.is_well_formed, frame.slabs().count(), &back), (false, 1, &plain));

            let mut rest = SlabRest::new(&bytes, 0, 1000..1000 + whole.end_number()).unwrap();
            whole.reset(Some(9));
            while rest.words() > 0 {
                let count = random.usize(1..=rest.words());
                whole.append(&rest.split_off_front(count, &bytes), &bytes);
            }
            plain.starts.iter_mut().for_each(|start| start.0 += 2000);
            let mut moved = Vec::new();
            let mut expected = Vec::new();
            whole.write(&mut moved);
            plain.encode(&mut expected);
            assert_eq!(moved, expected);
        }
    }
}
