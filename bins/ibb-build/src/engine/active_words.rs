//! The active words, which stay sorted by bucket and position from one iteration to the next.

use std::ops::Range;

use ibb_shared::error::Result;
use ibb_shared::formats::fields::{Fields, put_u32s, put_varint};

use super::keys::{BucketKey, Letter, Routing};
use crate::kernel::{LETTER_LANE, UNKNOWN_LANE, lane_length, letter_at};
use crate::storage::{Item, Page, Tape, TapeReader};

/// The row within its bucket that a word's next symbol has once the iteration is complete.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub u64);

/// A word's place in the store, and whether it begins a sequence rather than following a cut.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slot(u64);

impl Slot {
    pub fn new(index: u64, begins_sequence: bool) -> Self {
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
    pub fn set(&mut self, index: usize, word: ActiveWord) {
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

/// The words that go from one bucket to another, or that start together.
pub struct Run {
    pub target: BucketKey,
    /// Runs with one target are in the order of this number, and the starting words' is 0.
    pub order: u64,
    /// What all positions in the batches are still to be raised by.
    pub offset: u64,
    pub words: u64,
    pub batches: Tape<Batch>,
}

impl Run {
    /// The words that inserted `letter` into bucket `from`.
    pub fn leaving(
        routing: Routing,
        from: BucketKey,
        letter: Letter,
        words: u64,
        batches: Tape<Batch>,
    ) -> Self {
        let order = 1 + u64::from(from.0) + (u64::from(letter == Letter::N) << 32);
        Self { target: routing.next(from, letter), order, offset: 0, words, batches }
    }
}

/// Reads a bucket's runs as one sequence of batches with true positions.
pub struct Queue {
    runs: std::vec::IntoIter<Run>,
    offset: u64,
    batches: TapeReader<Batch>,
}

impl Queue {
    /// The rows of the `markers` come before all others of the first bucket.
    pub fn new(mut runs: Vec<Run>, markers: u64) -> Self {
        runs.sort_unstable_by_key(|run| run.order);
        for run in runs.iter_mut().filter(|run| run.target == BucketKey::FIRST && run.order > 0) {
            run.offset += markers;
        }
        Self { runs: runs.into_iter(), offset: 0, batches: Tape::default().into_reader() }
    }

    #[inline]
    pub fn read(&mut self) -> Result<Option<Batch>> {
        loop {
            if let Some(mut batch) = self.batches.read()? {
                batch.origin += self.offset;
                return Ok(Some(batch));
            }
            let Some(run) = self.runs.next() else { return Ok(None) };
            (self.offset, self.batches) = (run.offset, run.batches.into_reader());
        }
    }

    #[inline]
    pub fn upcoming(&self) -> impl Iterator<Item = &Batch> {
        let later = self.runs.as_slice().iter().flat_map(|run| run.batches.resident());
        self.batches.upcoming().iter().chain(later)
    }
}
