//! The dense regime: one pass that streams a bucket's old blocks, merges the new symbols in, and
//! ranks them.

use std::ops::Range;

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;

use super::active_words::Batch;
use super::block::{Block, Special};
use super::keys::Counts;
use super::partition::{Outbox, Ranked};
use super::runs::Queue;
use super::window::Window;
use crate::kernel::{
    self, BLOCK_SYMBOLS, Grid, Key, LETTER_LANE, LETTERS, Merge, SpecialMerge, UNKNOWN_LANE,
};
use crate::storage::{Page, TapeWriter};

/// How many batches lie between the one in use and the one being fetched.
const BATCHES_AHEAD: usize = 4;

/// Keys are made this many at a time.
const STRIDE: usize = 64;

/// One worker's scratch space.
pub struct Merger {
    pub cpu: Cpu,
    grid: Box<Grid>,
    /// The block's insertions, of which there are `count`.
    keys: Vec<Key>,
    ranks: Vec<u16>,
    count: usize,
    spare: Option<Special>,
}

/// A bucket on its way from one generation to the next.
pub struct Pass<'a> {
    pub old: Window,
    pub new: TapeWriter<'a, Block>,
    /// The rows that it makes.
    pub rows: Range<u64>,
}

impl Merger {
    pub fn new(cpu: Cpu) -> Self {
        Self {
            cpu,
            grid: Grid::new(),
            keys: bytemuck::zeroed_vec(BLOCK_SYMBOLS + STRIDE),
            ranks: vec![0; BLOCK_SYMBOLS],
            count: 0,
            spare: None,
        }
    }

    /// Inserts each word's letter at `bit`. The words have `L` lanes. Returns the count of
    /// each letter in the new blocks, rightly only if the last is full.
    pub fn insert_letters<const L: usize>(
        &mut self,
        pass: &mut Pass<'_>,
        queue: &mut Queue,
        bit: u32,
        outbox: &mut Outbox<'_>,
    ) -> Result<Counts> {
        let mut before = Counts::default();
        // The batches with words in this block, and which of their words those are.
        let mut held: Vec<(Batch, Range<usize>)> = Vec::new();
        for start in pass.rows.clone().step_by(BLOCK_SYMBOLS) {
            let len = (pass.rows.end - start).min(BLOCK_SYMBOLS as u64);
            self.collect_keys::<L>(&mut held, queue, start..start + len, bit)?;
            let (block, totals) =
                self.merge_block(&mut pass.old, len as usize, L > UNKNOWN_LANE)?;
            pass.new.push(block)?;

            let mut ranks = &self.ranks[..self.count];
            let mut later =
                held.iter().map(|(batch, _)| batch).chain(queue.upcoming()).skip(BATCHES_AHEAD);
            for (batch, range) in &held {
                let ranks = ranks.split_off(..range.len()).unwrap_or_default();
                let ahead = later.next().unwrap_or(batch);
                let ranked = Ranked { batch, first: range.start, ranks, ahead };
                outbox.extend::<L>(self.cpu, ranked, bit, &before)?;
            }
            drop(later);
            held.retain(|(batch, range)| range.end < batch.len);
            before.iter_mut().zip(totals).for_each(|(before, total)| *before += u64::from(total));
        }
        Ok(before)
    }

    fn collect_keys<const L: usize>(
        &mut self,
        held: &mut Vec<(Batch, Range<usize>)>,
        queue: &mut Queue,
        rows: Range<u64>,
        bit: u32,
    ) -> Result<()> {
        self.count = 0;
        let mut next = held.pop().map(|(batch, range)| (batch, range.end));
        loop {
            let (batch, first) = match next.take() {
                Some(unfinished) => unfinished,
                None => match queue.read()? {
                    Some(batch) => (batch, 0),
                    None => return Ok(()),
                },
            };
            let room = &mut self.keys[self.count..];
            let count = self.cpu.run(
                #[inline(always)]
                || keys_within::<L>(&batch, first, &rows, bit, room),
            );
            self.count += count;
            let is_used_up = first + count == batch.len;
            held.push((batch, first..first + count));
            if !is_used_up {
                return Ok(());
            }
        }
    }

    /// Ends the words that begin a sequence with a marker. The others stand for rows that exist
    /// already, so they insert nothing and later positions move down. `pass.rows` counts no word.
    pub fn insert_markers(&mut self, pass: &mut Pass<'_>, queue: &mut Queue) -> Result<()> {
        let (mut start, mut dropped, mut places) = (0, 0, Vec::new());
        while let Some(batch) = queue.read()? {
            for word in batch.iter() {
                if !word.slot.begins_sequence() {
                    dropped += 1;
                    continue;
                }
                while word.position.0 - dropped >= start + BLOCK_SYMBOLS as u64 {
                    start += self.merge_markers(pass, &mut places, BLOCK_SYMBOLS as u64)?;
                }
                places.push((word.position.0 - dropped - start) as u32);
                pass.rows.end += 1;
            }
        }
        while start < pass.rows.end {
            start += self.merge_markers(pass, &mut places, pass.rows.end - start)?;
        }
        Ok(())
    }

    /// A marker goes in as an `A` and then gets its special bit. Returns the block's length.
    fn merge_markers(
        &mut self,
        pass: &mut Pass<'_>,
        places: &mut Vec<u32>,
        left: u64,
    ) -> Result<u64> {
        self.count = places.len();
        self.keys.iter_mut().zip(&*places).for_each(|(key, &place)| *key = Key::new(place, 0));
        let len = left.min(BLOCK_SYMBOLS as u64);
        let (mut block, _) = self.merge_block(&mut pass.old, len as usize, false)?;
        for place in places.drain(..) {
            block
                .special
                .get_or_insert_with(|| Special::empty(self.spare.take()))
                .set(place as usize);
        }
        pass.new.push(block)?;
        Ok(len)
    }

    /// Makes the next block of `len` symbols from the keys and the old symbols, ranks the keys,
    /// and counts the block's letters (rightly only if it is full).
    fn merge_block(
        &mut self,
        old: &mut Window,
        len: usize,
        may_insert_unknown: bool,
    ) -> Result<(Block, [u32; LETTERS])> {
        let keys = &self.keys[..self.count];
        let taken = len - keys.len();
        old.cover(taken)?;
        let inserts_unknown = may_insert_unknown
            && self.cpu.run(
                #[inline(always)]
                || Key::any_unknown(keys),
            );
        let old_tiles = old.special_tiles();
        let has_special = inserts_unknown || old_tiles[..2] != [0; 2];

        let special = has_special.then(|| Special::empty(self.spare.take()));
        let mut block = Block { low: Page::uncleared(), high: Page::uncleared(), special, len };
        let job = Merge {
            old: old.planes(),
            start: old.start,
            new: [block.low.words_mut(), block.high.words_mut()],
            special: block.special.as_mut().map(|Special { page, tiles }| SpecialMerge {
                inserts_unknown,
                old_tiles,
                new: page.words_mut(),
                new_tiles: tiles,
            }),
            len,
            keys,
            ranks: &mut self.ranks,
            ahead: old.upcoming(),
        };
        let totals = kernel::merge(self.cpu, &mut self.grid, job);
        let unused = block.special.take_if(|special| special.tiles == 0);
        let passed = old.pass(taken).and_then(|block| block.special);
        self.spare = unused.or(passed).or(self.spare.take());
        Ok((block, totals))
    }
}

/// Makes the keys of the words from `first` on that insert into `rows`, and returns their number.
/// Going in strides reads the batch front to back, which a binary search would not.
#[inline(always)]
fn keys_within<const L: usize>(
    batch: &Batch,
    first: usize,
    rows: &Range<u64>,
    bit: u32,
    keys: &mut [Key],
) -> usize {
    let shift = batch.origin.wrapping_sub(rows.start) as u32;
    let end = rows.end.saturating_sub(batch.origin).min(u32::MAX.into()) as u32;
    let mut count = 0;
    for start in (first..batch.len).step_by(STRIDE) {
        let stride = start..batch.len.min(start + STRIDE);
        let [positions, letters, unknowns] =
            [0, LETTER_LANE, L - 1].map(|lane| batch.lane(lane, stride.clone()));
        let mut inside = 0;
        for (((key, &position), &letters), &unknown) in
            keys[count..].iter_mut().zip(positions).zip(letters).zip(unknowns)
        {
            let unknown = if L > UNKNOWN_LANE { unknown } else { 0 };
            *key = Key::new(position.wrapping_add(shift), kernel::letter_at(letters, unknown, bit));
            inside += u32::from(position < end);
        }
        count += inside as usize;
        if (inside as usize) < stride.len() {
            break;
        }
    }
    count
}
