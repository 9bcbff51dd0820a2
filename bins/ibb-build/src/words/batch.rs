//! One active word, and a page of consecutive ones in the layout that the kernels want.

use std::ops::Range;

use ibb_formats::store::SlabView;
use ibb_runtime::fields::{Fields, put_u32s, put_varint};

use crate::buckets::keys::{Letter, Position};
use crate::kernels::{
    LETTER_LANE, Letters, POSITION_BITS, POSITION_LANE, POSITION_MASK, SLOT_LANE, UPPER_SLOT_LANE,
    lane_length,
};
use crate::storage::{Item, Page};

/// A word's place in the store, and whether it begins a sequence rather than following a cut.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slot(u64);

impl Slot {
    #[inline(always)]
    pub fn new(index: u64, begins_sequence: bool) -> Self {
        Self(index << 1 | u64::from(begins_sequence))
    }

    #[inline(always)]
    pub fn from_lanes(lower: u32, upper: u32) -> Self {
        Self(u64::from(lower) | u64::from(upper) << 32)
    }

    #[inline(always)]
    pub fn index(self) -> u64 {
        self.0 >> 1
    }

    #[inline(always)]
    pub fn begins_sequence(self) -> bool {
        self.0 & 1 == 1
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ActiveWord {
    pub position: Position,
    pub slot: Slot,
    pub letters: Letters,
}

impl ActiveWord {
    /// What it inserts in the iteration that `bit` stands for.
    #[inline(always)]
    pub fn letter(self, bit: u32) -> Letter {
        Letter::from_index(self.letters.at(bit))
    }
}

/// The 32-bit lanes of a word. Only a store of more than 2^31 words needs the fourth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Width {
    Narrow = 3,
    Wide = 4,
}

impl Width {
    #[inline(always)]
    pub fn lane_length(self) -> usize {
        if self == Self::Narrow { lane_length(3) } else { lane_length(4) }
    }
}

/// Consecutive active words in one page, lane by lane.
pub struct Batch {
    pub page: Page,
    pub len: usize,
    pub width: Width,
    /// What the position lane counts from.
    pub origin: u64,
}

impl Batch {
    /// A batch is closed when its positions spread further, which keeps them well within a lane.
    pub const SPAN: u64 = 1 << 22;

    #[inline]
    pub fn new(width: Width, origin: u64) -> Self {
        Self { page: Page::uncleared(), len: 0, width, origin }
    }

    /// As many of a slab's starting words as fit, from `first` on. `rows` are their positions, and
    /// the slab's own first word has slot number `slots_before`.
    #[inline(always)]
    pub fn of_starts(
        width: Width,
        slab: SlabView<'_>,
        first: usize,
        rows: &[Position],
        slots_before: u64,
    ) -> Self {
        let origin = rows[0].0;
        let length = width.lane_length();
        let len = rows[..length.min(rows.len())].partition_point(|row| row.0 - origin < Self::SPAN);
        let mut batch = Self { len, ..Self::new(width, origin) };
        let lanes = batch.page.halves_mut();
        let starts = slab.starts[first..first + len].iter().zip(slots_before + first as u64..);
        let slots = starts.map(|(start, index)| Slot::new(index, start.begins_sequence()).0);
        lanes[..len].iter_mut().zip(rows).for_each(|(lane, row)| *lane = (row.0 - origin) as u32);
        lanes[SLOT_LANE * length..]
            .iter_mut()
            .zip(slots.clone())
            .for_each(|(lane, slot)| *lane = slot as u32);
        slab.copy_letters(first, &mut lanes[LETTER_LANE * length..][..len]);
        if width == Width::Wide {
            let upper = lanes[UPPER_SLOT_LANE * length..].iter_mut();
            upper.zip(slots).for_each(|(lane, slot)| *lane = (slot >> 32) as u32);
        }
        for (index, letters) in with_unknowns(slab, first..first + len) {
            batch.set_letters(index, letters);
        }
        batch
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize, range: Range<usize>) -> &[u32] {
        &self.page.halves()[lane * self.width.lane_length()..][range]
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> ActiveWord {
        let lane = |lane: usize| self.page.halves()[lane * self.width.lane_length() + index];
        let upper = if self.width == Width::Wide { lane(UPPER_SLOT_LANE) } else { 0 };
        ActiveWord {
            position: Position(self.origin + u64::from(lane(POSITION_LANE) & POSITION_MASK)),
            slot: Slot::from_lanes(lane(SLOT_LANE), upper),
            letters: Letters::from_lanes(lane(POSITION_LANE), lane(LETTER_LANE)),
        }
    }

    #[inline(always)]
    fn set(&mut self, index: usize, word: ActiveWord) {
        let length = self.width.lane_length();
        let lanes = &mut self.page.halves_mut()[index..];
        lanes[POSITION_LANE] = (word.position.0 - self.origin) as u32;
        lanes[SLOT_LANE * length] = word.slot.0 as u32;
        if self.width == Width::Wide {
            lanes[UPPER_SLOT_LANE * length] = (word.slot.0 >> 32) as u32;
        }
        self.set_letters(index, word.letters);
    }

    #[inline(always)]
    pub fn set_letters(&mut self, index: usize, letters: Letters) {
        let length = self.width.lane_length();
        let lanes = &mut self.page.halves_mut()[index..];
        lanes[POSITION_LANE] &= POSITION_MASK;
        lanes[POSITION_LANE] |= u32::from(letters.unknown_pairs) << POSITION_BITS;
        lanes[LETTER_LANE * length] = letters.bases;
    }

    /// Appends a word. If it does not fit, returns the batch so far and begins a new one.
    #[inline(always)]
    pub fn push(&mut self, word: ActiveWord) -> Option<Self> {
        let fits = self.len < self.width.lane_length()
            && word.position.0.wrapping_sub(self.origin) < Self::SPAN;
        let closed = if fits { None } else { self.restart(word.position.0) };
        self.set(self.len, word);
        self.len += 1;
        closed
    }

    /// Begins anew at `origin`, and returns the words so far if there are any.
    #[inline]
    pub fn restart(&mut self, origin: u64) -> Option<Self> {
        if self.len == 0 {
            self.origin = origin;
            return None;
        }
        Some(std::mem::replace(self, Self::new(self.width, origin)))
    }

    /// Takes off the words at `row` or later, if there are any.
    pub fn split_at_row(&mut self, row: u64) -> Option<Self> {
        let is_earlier = |lane: &u32| self.origin + u64::from(lane & POSITION_MASK) < row;
        let index = self.lane(POSITION_LANE, 0..self.len).partition_point(is_earlier);
        let len = Some(self.len - index).filter(|&len| len > 0)?;
        let mut rest = Self { len, ..Self::new(self.width, self.origin) };
        let lanes = rest.page.halves_mut().chunks_exact_mut(self.width.lane_length());
        for (lane, values) in (0..self.width as usize).zip(lanes) {
            values[..len].copy_from_slice(self.lane(lane, index..self.len));
        }
        self.len = index;
        Some(rest)
    }

    /// The words must fit in a batch of that width.
    pub fn with_width(&self, width: Width) -> Self {
        let mut copy = Self { len: self.len, ..Self::new(width, self.origin) };
        self.iter().enumerate().for_each(|(index, word)| copy.set(index, word));
        copy
    }

    pub fn iter(&self) -> impl Iterator<Item = ActiveWord> + '_ {
        (0..self.len).map(|index| self.get(index))
    }
}

/// Those of a slab's `words` that have an `N`: their indices among `words`, and their letters.
pub fn with_unknowns(
    slab: SlabView<'_>,
    words: Range<usize>,
) -> impl Iterator<Item = (usize, Letters)> {
    let before = |end: usize| slab.unknowns.partition_point(|&(index, _)| usize::from(index) < end);
    slab.unknowns[before(words.start)..before(words.end)].iter().map(move |&(index, special)| {
        let index = usize::from(index);
        (index - words.start, Letters::new(slab.letters_of(index), special))
    })
}

/// The first byte of an encoded batch. In version 1 of the checkpoint, a fourth lane held the
/// special plane of the letters, and above it the upper bits of the slot.
const NARROW: u8 = 3;
const WIDE_OF_VERSION_1: u8 = 4;
const WIDE: u8 = 5;

impl Item for Batch {
    fn encode(&self, out: &mut Vec<u8>) {
        out.push(if self.width == Width::Narrow { NARROW } else { WIDE });
        put_varint(out, self.origin);
        put_varint(out, self.len as u64);
        (0..self.width as usize).for_each(|lane| put_u32s(out, self.lane(lane, 0..self.len)));
    }

    fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let kind = fields.u8().filter(|kind| (NARROW..=WIDE).contains(kind))?;
        let width = if kind == NARROW { Width::Narrow } else { Width::Wide };
        let mut batch = Self::new(width, fields.varint()?);
        let length = width.lane_length();
        batch.len = fields.varint().filter(|len| (1..=length as u64).contains(len))? as usize;
        for lane in batch.page.halves_mut().chunks_exact_mut(length).take(width as usize) {
            fields.u32s(&mut lane[..batch.len])?;
        }
        if kind == WIDE_OF_VERSION_1 {
            for index in 0..batch.len {
                let lanes = &mut batch.page.halves_mut()[index..];
                let letters = Letters::new(
                    lanes[LETTER_LANE * length],
                    lanes[UPPER_SLOT_LANE * length] as u16,
                );
                lanes[UPPER_SLOT_LANE * length] >>= 16;
                batch.set_letters(index, letters);
            }
        }
        Some(batch)
    }

    fn size(&self) -> u64 {
        self.len as u64
    }

    fn first_row(&self) -> u64 {
        self.get(0).position.0
    }
}
