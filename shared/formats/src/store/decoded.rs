//! The slabs of one frame, decoded. Frames do not depend on each other, so any thread may decode
//! one. The letters stay where they are in the frame.

use super::slab::{Slab, Start};
use crate::manifest::MAX_ROWS;
use ibb_runtime::fields::Fields;

/// A frame may hold thousands of tiny slabs, so they share their arrays.
#[derive(Default)]
pub struct DecodedFrame {
    pub(super) payload: Vec<u8>,
    heads: Vec<Head>,
    unknowns: Vec<(u16, u16)>,
    starts: Vec<Start>,
    pub(super) is_well_formed: bool,
}

struct Head {
    starting_length: Option<u64>,
    /// Where its letters are in the payload, and where its unknowns and starts are.
    letters: u32,
    unknowns: u32,
    starts: u32,
    words: u16,
    unknown_words: u16,
    sequences: u16,
}

/// A [`Slab`] that lies in a [`DecodedFrame`].
#[derive(Clone, Copy)]
pub struct SlabView<'a> {
    pub starting_length: Option<u64>,
    letters: &'a [[u8; 4]],
    pub unknowns: &'a [(u16, u16)],
    pub starts: &'a [Start],
    /// How many of the starts begin a sequence.
    pub(super) sequences: u64,
}

impl SlabView<'_> {
    #[inline(always)]
    pub fn words(&self) -> usize {
        self.letters.len()
    }

    #[inline(always)]
    pub fn letters_of(&self, word: usize) -> u32 {
        u32::from_le_bytes(self.letters[word])
    }

    /// Fills `letters` with those of the words from `first` on.
    #[inline(always)]
    pub fn copy_letters(&self, first: usize, letters: &mut [u32]) {
        let fields = &self.letters[first..][..letters.len()];
        letters.iter_mut().zip(fields).for_each(|(own, &field)| *own = u32::from_le_bytes(field));
    }

    pub(super) fn copy_to(&self, slab: &mut Slab) {
        slab.reset(self.starting_length);
        slab.letters.resize(self.words(), 0);
        self.copy_letters(0, &mut slab.letters);
        slab.unknowns.extend_from_slice(self.unknowns);
        slab.starts.extend_from_slice(self.starts);
    }
}

impl DecodedFrame {
    pub fn slabs(&self) -> impl Iterator<Item = SlabView<'_>> {
        self.heads.iter().map(|head| self.view(head))
    }

    pub(super) fn slab(&self, index: usize) -> Option<SlabView<'_>> {
        self.heads.get(index).map(|head| self.view(head))
    }

    #[inline(always)]
    fn view(&self, head: &Head) -> SlabView<'_> {
        let words = usize::from(head.words);
        let starting = if head.starting_length.is_some() { words } else { 0 };
        SlabView {
            starting_length: head.starting_length,
            letters: &self.payload[head.letters as usize..].as_chunks().0[..words],
            unknowns: &self.unknowns[head.unknowns as usize..][..head.unknown_words.into()],
            starts: &self.starts[head.starts as usize..][..starting],
            sequences: head.sequences.into(),
        }
    }

    /// Decodes the payload, as far as it is well formed.
    pub(super) fn decode(&mut self) {
        self.heads.clear();
        self.unknowns.clear();
        self.starts.clear();
        let payload = std::mem::take(&mut self.payload);
        let mut fields = Fields(&payload);
        self.is_well_formed = true;
        while self.is_well_formed && !fields.0.is_empty() {
            self.is_well_formed = self.decode_slab(&mut fields, payload.len()).is_some();
        }
        self.payload = payload;
    }

    fn decode_slab(&mut self, fields: &mut Fields<'_>, payload_bytes: usize) -> Option<()> {
        let starting_length = fields.varint()?.checked_sub(1);
        let words = fields.varint().filter(|words| (1..=Slab::CAPACITY as u64).contains(words))?;
        let at = payload_bytes - fields.0.len();
        let unknowns = self.unknowns.len();
        let starts = self.starts.len();
        let letters = fields.bytes(4 * words as usize)?.as_chunks().0;
        for _ in 0..fields.varint()? {
            let index = fields.u16()?;
            let special = fields.u16()?;
            let letters = u32::from_le_bytes(*letters.get(usize::from(index))?);
            let rising = self.unknowns[unknowns..].last().is_none_or(|&(last, _)| last < index);
            if !rising || special & !(letters & letters >> 16) as u16 != 0 {
                return None;
            }
            self.unknowns.push((index, special));
        }
        if starting_length.is_some() {
            self.starts.resize(starts + words as usize, Start::default());
            decode_starts(fields, &mut self.starts[starts..])?;
        }
        self.heads.push(Head {
            starting_length,
            letters: at as u32,
            unknowns: unknowns as u32,
            starts: starts as u32,
            words: words as u16,
            unknown_words: (self.unknowns.len() - unknowns) as u16,
            sequences: self.starts[starts..]
                .iter()
                .map(|start| u16::from(start.begins_sequence()))
                .sum(),
        });
        Some(())
    }
}

fn decode_starts(fields: &mut Fields<'_>, starts: &mut [Start]) -> Option<()> {
    // Gaps are coded as starts are, so one addition gives both the number and the flag.
    let first = fields.varint().filter(|code| code >> 1 < MAX_ROWS)?;
    let (own, others) = starts.split_first_mut()?;
    *own = Start(first);
    let mut next = (first | 1) + 1;
    // Among reads of one length, all further gaps are one byte.
    if fields.0.get(..others.len())?.is_ascii() {
        for (start, &code) in others.iter_mut().zip(fields.0) {
            *start = Start(next + u64::from(code));
            next += u64::from(code | 1) + 1;
        }
        return fields.bytes(others.len()).map(drop);
    }
    // Byte by byte, so that no branch and no load waits for the length of the gap before.
    let mut filled = 0;
    let mut code = 0;
    let mut shift = 0;
    let mut bytes = fields.0.iter();
    while let Some(start) = others.get_mut(filled) {
        let byte = u64::from(*bytes.next().filter(|_| shift <= MAX_ROWS.ilog2().into())?);
        code |= (byte & 0x7f) << shift;
        *start = Start(next + code);
        let goes_on = (byte >> 7).wrapping_neg();
        next += ((code | 1) + 1) & !goes_on;
        (code, shift) = (code & goes_on, (shift + 7) & goes_on);
        filled += usize::from(byte < 0x80);
    }
    fields.0 = bytes.as_slice();
    Some(())
}
