//! The distinct phrases of a text, numbered in the order in which they first occur.
//!
//! A phrase is a piece and its *context*: the letters after it that show that a cut follows. So no
//! phrase is a prefix of another, and phrases compare as the suffixes that begin with them do.

use std::cmp::Ordering;

use ibb_dna::alphabet::Collation;
use ibb_dna::symbols::{Planes, low_bits};
use ibb_runtime::cpu::prefetch;
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use crate::collection::Builder;
use crate::reduce::weights::Spelling;

/// A phrase's number, with a bit that says whether it begins a sequence. Such a phrase ends at the
/// first cut, may be empty, and is never compared: it plays the part of `$`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct PhraseId(u32);

impl PhraseId {
    const BEGINS: u32 = 1 << 31;

    #[inline(always)]
    pub fn index(self) -> usize {
        (self.0 & !Self::BEGINS) as usize
    }

    #[inline(always)]
    pub fn begins_sequence(self) -> bool {
        self.0 & Self::BEGINS != 0
    }
}

/// Where a phrase occurs.
#[derive(Clone, Copy)]
pub struct Occurrence {
    pub start: u64,
    pub end: u64,
    /// The letters after `end` that belong to the phrase.
    pub context: u8,
    pub begins_sequence: bool,
}

/// A phrase is stored as a header and its letters. From the lowest bit up, the header holds the
/// [`PhraseId`], whether there is an `N`, the context, and the length of the phrase.
const HAS_N: u64 = 1 << 32;
const CONTEXT_SHIFT: u32 = 33;
const LENGTH_SHIFT: u32 = 37;

impl Occurrence {
    #[inline(always)]
    pub fn phrase_length(self) -> u64 {
        self.end - self.start + u64::from(self.context)
    }

    /// Appends the phrase, without a number. Every 64 letters take their low and high plane. If there
    /// is an `N`, the special plane and a count of repetitions follow, so that a gap takes no room.
    /// Returns `false` if the phrase is too long for a header, or `out` would pass `limit` limbs.
    #[inline(always)]
    pub fn encode(
        self,
        mut window: impl FnMut(u64) -> Result<Planes>,
        out: &mut Vec<u64>,
        limit: usize,
    ) -> Result<bool> {
        let first = out.len();
        let length = self.phrase_length();
        let mut block = |offset: u64| {
            let mask = low_bits((length - offset).min(64) as usize);
            window(self.start + offset).map(|planes| planes.map(|plane| plane & mask))
        };
        let begins = u64::from(self.begins_sequence) * u64::from(PhraseId::BEGINS);
        out.push(length << LENGTH_SHIFT | u64::from(self.context) << CONTEXT_SHIFT | begins);
        let mut offset = 0;
        let mut special = 0;
        while offset < length && special == 0 && out.len() <= limit {
            let planes = block(offset)?;
            out.extend([planes.low, planes.high]);
            (offset, special) = (offset + 64, planes.special);
        }
        if special != 0 {
            out.truncate(first + 1);
            out[first] |= HAS_N;
            for offset in (0..length).step_by(64) {
                let Planes { low, high, special } = block(offset)?;
                match &mut out[first + 1..] {
                    [.., a, b, c, count] if [*a, *b, *c] == [low, high, special] => *count += 1,
                    _ => out.extend([low, high, special, 1]),
                }
                if out.len() > limit {
                    break;
                }
            }
        }
        Ok(out.len() <= limit && length < 1 << (64 - LENGTH_SHIFT))
    }
}

/// Only finds candidates: equality is always checked on the letters.
#[inline(always)]
pub fn hash(limbs: &[u64]) -> u64 {
    limbs.iter().fold(0x243f_6a88_85a3_08d3, |state, &word| {
        let product = u128::from(state ^ word) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

pub struct Dictionary {
    /// The encoded phrases, one after the other, behind one unused limb.
    limbs: Vec<u64>,
    /// Where each begins.
    offsets: Vec<u32>,
    /// An open hash table: the top half of a phrase's hash above its offset, or zero.
    slots: Vec<u64>,
    /// The place of each symbol in the collation.
    places: [u8; 6],
}

impl Dictionary {
    pub fn new(collation: Collation) -> Self {
        let mut places = [0; 6];
        (0..)
            .zip(collation.ascending())
            .for_each(|(place, symbol)| places[symbol as usize] = place);
        Self { limbs: vec![0], offsets: Vec::new(), slots: vec![0; 16], places }
    }

    pub fn len(&self) -> usize {
        self.offsets.len()
    }

    pub fn memory(&self) -> usize {
        8 * (self.limbs.len() + self.slots.len()) + 4 * self.offsets.len()
    }

    /// Frees the hash table. No phrase can be looked up after this.
    pub fn close(&mut self) {
        self.slots = Vec::new();
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    fn after(&self, slot: usize) -> usize {
        if slot + 1 == self.slots.len() { 0 } else { slot + 1 }
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, hash: u64) {
        prefetch(&self.slots, self.home(hash));
    }

    /// The first slot from `slot` on that is empty or has this hash.
    #[inline(always)]
    fn probe(&self, mut slot: usize, hash: u64) -> usize {
        while self.slots[slot] != 0 && self.slots[slot] >> 32 != hash >> 32 {
            slot = self.after(slot);
        }
        slot
    }

    /// The slot at which [`Self::find`] is to begin. Starts to fetch the phrase that it points to.
    #[inline(always)]
    pub fn candidate(&self, hash: u64) -> usize {
        let slot = self.probe(self.home(hash), hash);
        prefetch(&self.limbs, self.slots[slot] as u32 as usize);
        prefetch(&self.limbs, self.slots[slot] as u32 as usize + 2);
        slot
    }

    /// The number of this encoded phrase, or else the empty slot where it belongs.
    #[inline(always)]
    pub fn find(&self, mut slot: usize, hash: u64, encoded: &[u64]) -> Result<PhraseId, usize> {
        while self.slots[slot] != 0 {
            let stored = &self.limbs[self.slots[slot] as u32 as usize..];
            let mut letters = stored[1..].iter().zip(&encoded[1..]);
            if (stored[0] ^ encoded[0]) >> 31 == 0 && letters.all(|(a, b)| a == b) {
                return Ok(PhraseId(stored[0] as u32));
            }
            slot = self.probe(self.after(slot), hash);
        }
        Err(slot)
    }

    /// Finds the phrase or adds it. `None` if that would take more than `room` further bytes.
    pub fn insert(
        &mut self,
        phrase: Occurrence,
        window: impl FnMut(u64) -> Result<Planes>,
        mut room: usize,
    ) -> Result<Option<PhraseId>> {
        if 5 * self.len() >= 4 * self.slots.len() {
            let slots = self.slots.len() / 2 * 3;
            if 8 * slots > room || slots > PhraseId::BEGINS as usize {
                return Ok(None);
            }
            room -= 8 * (slots - self.slots.len());
            self.rehash(slots);
        }
        let offset = self.limbs.len();
        let limit = (offset + room / 8).min(u32::MAX as usize);
        if !phrase.encode(window, &mut self.limbs, limit)? {
            self.limbs.truncate(offset);
            return Ok(None);
        }
        let hash = hash(&self.limbs[offset..]);
        match self.find(self.candidate(hash), hash, &self.limbs[offset..]) {
            Ok(known) => {
                self.limbs.truncate(offset);
                Ok(Some(known))
            }
            Err(slot) => {
                self.slots[slot] = hash >> 32 << 32 | offset as u64;
                self.limbs[offset] |= self.len() as u64;
                self.offsets.push(offset as u32);
                Ok(Some(PhraseId(self.limbs[offset] as u32)))
            }
        }
    }

    fn rehash(&mut self, slots: usize) {
        for entry in std::mem::replace(&mut self.slots, vec![0; slots]) {
            if entry != 0 {
                let mut slot = self.home(entry);
                while self.slots[slot] != 0 {
                    slot = self.after(slot);
                }
                self.slots[slot] = entry;
            }
        }
    }

    #[inline(always)]
    fn reader(&self, index: usize) -> PhraseReader<'_> {
        let stored = &self.limbs[self.offsets[index] as usize..];
        PhraseReader { header: stored[0], limbs: &stored[1..], repeated: 0 }
    }

    /// All phrases that do not begin a sequence, from the smallest to the greatest. `sorted`
    /// is the same for the first `known` phrases.
    pub fn sorted(&self, sorted: &[u32], known: usize) -> Vec<u32> {
        let compare = |a: &u32, b: &u32| self.compare(*a as usize, *b as usize);
        let is_compared = |&index: &u32| !self.reader(index as usize).id().begins_sequence();
        let mut new: Vec<u32> = (known as u32..self.len() as u32).filter(is_compared).collect();
        threads::sort_by(&mut new, compare);
        let place = |new: &u32| sorted.partition_point(|old| compare(old, new).is_lt()) as u32;
        let places = threads::map(new.chunks(1 << 10), |new| Vec::from_iter(new.iter().map(place)));
        let mut merged = Vec::with_capacity(sorted.len() + new.len());
        let mut copied = 0;
        for (index, place) in new.into_iter().zip(places.into_iter().flatten()) {
            merged.extend(&sorted[copied..place as usize]);
            merged.push(index);
            copied = place as usize;
        }
        merged.extend(&sorted[copied..]);
        merged
    }

    /// Only a phrase that ends at a marker can be a prefix of another, and is then the smaller.
    #[inline]
    fn compare(&self, first: usize, second: usize) -> Ordering {
        let mut first = self.reader(first);
        let mut second = self.reader(second);
        let place = |planes: Planes, at: usize| self.places[planes.get(at) as usize];
        let shared = first.length().min(second.length());
        match first.difference(&mut second, shared) {
            Some((a, b, at)) => place(a, at).cmp(&place(b, at)),
            None => first.length().cmp(&second.length()),
        }
    }

    pub fn prefetch_offset(&self, phrase: PhraseId) {
        prefetch(&self.offsets, phrase.index());
    }

    pub fn prefetch_phrase(&self, phrase: PhraseId) {
        prefetch(&self.limbs, self.offsets[phrase.index()] as usize);
    }

    /// Appends the letters of a phrase, without its context.
    pub fn append_to(&self, phrase: PhraseId, builder: &mut Builder) -> Result<()> {
        let mut encoded = self.reader(phrase.index());
        let length = encoded.piece_length();
        (0..length).step_by(64).try_for_each(|offset| {
            builder.push_letters(encoded.next_block(), (length - offset).min(64) as usize)
        })
    }
}

impl Spelling for &Dictionary {
    type Word = PhraseId;

    /// Phrases that differ only in their context are equal words.
    fn are_equal(&mut self, a: PhraseId, b: PhraseId) -> Result<bool> {
        let mut first = self.reader(a.index());
        let mut second = self.reader(b.index());
        let length = first.piece_length();
        Ok((a.begins_sequence(), length) == (b.begins_sequence(), second.piece_length())
            && first.difference(&mut second, length).is_none())
    }

    fn copy(&mut self, phrase: PhraseId, builder: &mut Builder) -> Result<()> {
        self.append_to(phrase, builder)?;
        builder.end_word(phrase.begins_sequence())
    }
}

/// Reads an encoded phrase.
struct PhraseReader<'a> {
    header: u64,
    limbs: &'a [u64],
    /// How often the first block of `limbs` has been read.
    repeated: u64,
}

impl PhraseReader<'_> {
    fn id(&self) -> PhraseId {
        PhraseId(self.header as u32)
    }

    fn length(&self) -> u64 {
        self.header >> LENGTH_SHIFT
    }

    fn piece_length(&self) -> u64 {
        self.length() - (self.header >> CONTEXT_SHIFT & 0xf)
    }

    #[inline(always)]
    fn next_block(&mut self) -> Planes {
        let limbs = self.limbs;
        if self.header & HAS_N == 0 {
            self.limbs = &limbs[2..];
            return Planes { low: limbs[0], high: limbs[1], special: 0 };
        }
        self.repeated += 1;
        if self.repeated == limbs[3] {
            (self.limbs, self.repeated) = (&limbs[4..], 0);
        }
        Planes { low: limbs[0], high: limbs[1], special: limbs[2] }
    }

    /// The first blocks that differ within `length` letters, and the place at which they do.
    #[inline(always)]
    fn difference(&mut self, other: &mut Self, length: u64) -> Option<(Planes, Planes, usize)> {
        (0..length).step_by(64).find_map(|offset| {
            let a = self.next_block();
            let b = other.next_block();
            let differing = (a.low ^ b.low) | (a.high ^ b.high) | (a.special ^ b.special);
            let at = differing.trailing_zeros();
            (differing != 0 && offset + u64::from(at) < length).then_some((a, b, at as usize))
        })
    }
}
