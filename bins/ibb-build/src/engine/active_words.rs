//! The active words, which stay sorted by bucket and position from one iteration to the next.

use std::ops::Range;

use ibb_shared::formats::fields::{Fields, put_u32s, put_varint};
use ibb_shared::formats::store::Slab;

use super::keys::Letter;
use crate::kernel::{LETTER_LANE, UNKNOWN_LANE, lane_length, letter_at};
use crate::storage::{Item, Page};

/// The row within its bucket that a word's next symbol has once the iteration is complete.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub u64);

/// A word's place in the store, and whether it begins a sequence rather than following a cut.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slot(u64);

impl Slot {
    #[inline(always)]
    fn new(index: u64, begins_sequence: bool) -> Self {
        Self(index << 1 | u64::from(begins_sequence))
    }

    #[inline(always)]
    pub fn from_lanes(slot: u32, extra: u32) -> Self {
        Self(u64::from(slot) | u64::from(extra >> 16) << 32)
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

/// A word's letters for one epoch, so that it needs the store only once in 16 iterations.
#[derive(Clone, Copy, Debug, Default)]
pub struct Letters {
    pub bases: u32,
    pub unknown: u16,
}

impl Letters {
    #[inline(always)]
    pub fn at(self, bit: u32) -> Letter {
        Letter::from_index(letter_at(self.bases, self.unknown.into(), bit))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ActiveWord {
    pub position: Position,
    pub slot: Slot,
    pub letters: Letters,
}

/// The 32-bit lanes of a word: position, slot and letters, and in wide words a fourth that holds
/// the special plane and the slot's upper bits.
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
        slab: &Slab,
        first: usize,
        rows: &[Position],
        slots_before: u64,
    ) -> Self {
        let (origin, length) = (rows[0].0, width.lane_length());
        let len = rows[..length.min(rows.len())].partition_point(|row| row.0 - origin < Self::SPAN);
        let mut batch = Self { len, ..Self::new(width, origin) };
        let lanes = batch.page.halves_mut();
        let starts = slab.starts[first..first + len].iter().zip(slots_before + first as u64..);
        let slots = starts.map(|(start, index)| Slot::new(index, start.begins_sequence).0);
        lanes[..len].iter_mut().zip(rows).for_each(|(lane, row)| *lane = (row.0 - origin) as u32);
        lanes[length..].iter_mut().zip(slots.clone()).for_each(|(lane, slot)| *lane = slot as u32);
        lanes[LETTER_LANE * length..][..len].copy_from_slice(&slab.letters[first..first + len]);
        if width == Width::Wide {
            let extras = &mut lanes[UNKNOWN_LANE * length..][..len];
            extras
                .iter_mut()
                .zip(slots)
                .for_each(|(lane, slot)| *lane = ((slot >> 32) as u32) << 16);
            for &(index, unknown) in &slab.unknowns {
                if let Some(extra) = extras.get_mut(usize::from(index).wrapping_sub(first)) {
                    *extra |= u32::from(unknown);
                }
            }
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
        let extra = if self.width == Width::Wide { lane(UNKNOWN_LANE) } else { 0 };
        ActiveWord {
            position: Position(self.origin + u64::from(lane(0))),
            slot: Slot::from_lanes(lane(1), extra),
            letters: Letters { bases: lane(LETTER_LANE), unknown: extra as u16 },
        }
    }

    #[inline(always)]
    fn set(&mut self, index: usize, word: ActiveWord) {
        let (length, lanes) = (self.width.lane_length(), &mut self.page.halves_mut()[index..]);
        lanes[0] = (word.position.0 - self.origin) as u32;
        lanes[length] = word.slot.0 as u32;
        lanes[LETTER_LANE * length] = word.letters.bases;
        if self.width == Width::Wide {
            lanes[UNKNOWN_LANE * length] =
                u32::from(word.letters.unknown) | ((word.slot.0 >> 32) as u32) << 16;
        }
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

    /// Takes off the words from `index` on, if there are any.
    pub fn split_off(&mut self, index: usize) -> Option<Self> {
        let len = self.len.checked_sub(index).filter(|&len| len > 0)?;
        let mut rest = Self { len, ..Self::new(self.width, self.origin) };
        (0..len).for_each(|at| rest.set(at, self.get(index + at)));
        self.len = index;
        Some(rest)
    }

    pub fn iter(&self) -> impl Iterator<Item = ActiveWord> + '_ {
        (0..self.len).map(|index| self.get(index))
    }
}

impl Item for Batch {
    fn encode(&self, out: &mut Vec<u8>) {
        out.push(self.width as u8);
        put_varint(out, self.origin);
        put_varint(out, self.len as u64);
        (0..self.width as usize).for_each(|lane| put_u32s(out, self.lane(lane, 0..self.len)));
    }

    fn decode(fields: &mut Fields<'_>) -> Option<Self> {
        let lanes = fields.u8()?;
        let width = [Width::Narrow, Width::Wide].into_iter().find(|&width| width as u8 == lanes)?;
        let mut batch = Self::new(width, fields.varint()?);
        batch.len =
            fields.varint().filter(|len| (1..=width.lane_length() as u64).contains(len))? as usize;
        for lane in
            batch.page.halves_mut().chunks_exact_mut(width.lane_length()).take(width as usize)
        {
            fields.u32s(&mut lane[..batch.len])?;
        }
        Some(batch)
    }
}
