//! The dense regime: one pass that streams a bucket's old blocks, merges the new symbols in, and
//! ranks them.

use std::ops::Range;

use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;

use super::active_words::{Batch, Queue};
use super::block::Block;
use super::keys::Counts;
use super::partition::Outbox;
use super::window::Window;
use crate::kernel::{
    self, BLOCK_SYMBOLS, GROUP_SYMBOLS, Grid, LETTER_LANE, LETTERS, Merge, UNKNOWN_LANE,
};
use crate::storage::{PAGE_WORDS, Page, TapeReader, TapeWriter};

/// One worker's scratch space.
pub struct Merger {
    pub cpu: Cpu,
    grid: Box<Grid>,
    window: Window,
    /// The block's insertions, first as keys into the grid and then as ranks.
    keys: Vec<u32>,
}

/// A bucket on its way from one generation to the next.
pub struct Pass<'a> {
    pub old: TapeReader<Block>,
    pub new: TapeWriter<'a, Block>,
    /// The bucket's size afterwards.
    pub size: u64,
}

impl Merger {
    pub fn new(cpu: Cpu) -> Self {
        Self {
            cpu,
            grid: Grid::new(),
            window: Window::new(),
            keys: Vec::with_capacity(BLOCK_SYMBOLS),
        }
    }

    /// Inserts each word's letter at `bit`. The words have `L` lanes.
    pub fn insert_letters<const L: usize>(
        &mut self,
        pass: &mut Pass<'_>,
        queue: &mut Queue,
        bit: u32,
        outbox: &mut Outbox<'_>,
    ) -> Result<()> {
        let mut before = Counts::default();
        // The batches with words in this block, and which of their words those are.
        let mut held: Vec<(Batch, Range<usize>)> = Vec::new();
        for start in (0..pass.size).step_by(BLOCK_SYMBOLS) {
            let len = (pass.size - start).min(BLOCK_SYMBOLS as u64);
            self.collect_keys::<L>(&mut held, queue, start..start + len, bit)?;
            let (block, totals) = self.merge_block(
                &mut pass.old,
                len as usize,
                L > UNKNOWN_LANE,
                queue.upcoming().take(held.len()),
            )?;
            pass.new.push(block)?;

            let mut ranks = &self.keys[..];
            let mut unfinished = None;
            for (batch, range) in held.drain(..) {
                let own = ranks.split_off(..range.len()).unwrap_or_default();
                outbox.extend::<L>(self.cpu, (&batch, range.clone()), own, bit, &before)?;
                unfinished = (range.end < batch.len).then_some((batch, range.end..range.end));
            }
            held.extend(unfinished);
            before.iter_mut().zip(totals).for_each(|(before, total)| *before += u64::from(total));
        }
        Ok(())
    }

    fn collect_keys<const L: usize>(
        &mut self,
        held: &mut Vec<(Batch, Range<usize>)>,
        queue: &mut Queue,
        rows: Range<u64>,
        bit: u32,
    ) -> Result<()> {
        self.keys.clear();
        let mut next = held.pop().map(|(batch, range)| (batch, range.end));
        loop {
            let (batch, first) = match next.take() {
                Some(unfinished) => unfinished,
                None => match queue.read()? {
                    Some(batch) => (batch, 0),
                    None => return Ok(()),
                },
            };
            let positions = batch.lane(0, first..batch.len);
            let in_block = |&position: &u32| batch.origin + u64::from(position) < rows.end;
            let all_in = positions.last().is_some_and(in_block);
            let range =
                first..if all_in { batch.len } else { first + positions.partition_point(in_block) };
            let shift = batch.origin.wrapping_sub(rows.start) as u32;
            let letters = batch.lane(LETTER_LANE, range.clone());
            let unknown = batch.lane(L - 1, range.clone());
            let keys = &mut self.keys;
            self.cpu.run(
                #[inline(always)]
                || {
                    let filled = keys.len();
                    keys.resize(filled + letters.len(), 0);
                    for (((key, position), &letters), &unknown) in
                        keys[filled..].iter_mut().zip(positions).zip(letters).zip(unknown)
                    {
                        let unknown = if L > UNKNOWN_LANE { unknown } else { 0 };
                        *key = Grid::key(
                            position.wrapping_add(shift),
                            kernel::letter_at(letters, unknown, bit),
                        );
                    }
                },
            );
            held.push((batch, range));
            if !all_in {
                return Ok(());
            }
        }
    }

    /// Ends the words that begin a sequence with a marker. The others stand for rows that exist
    /// already, so they insert nothing and later positions move down. `pass.size` counts no word.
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
                pass.size += 1;
            }
        }
        while start < pass.size {
            start += self.merge_markers(pass, &mut places, pass.size - start)?;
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
        self.keys.clear();
        self.keys.extend(places.iter().map(|&place| Grid::key(place, 0)));
        let len = left.min(BLOCK_SYMBOLS as u64);
        let (mut block, _) =
            self.merge_block(&mut pass.old, len as usize, false, std::iter::empty())?;
        if !places.is_empty() {
            let special = block.special.get_or_insert_with(Page::zeroed).words_mut();
            places.drain(..).for_each(|place| special[place as usize / 64] |= 1 << (place % 64));
        }
        pass.new.push(block)?;
        Ok(len)
    }

    /// Makes the next block of `len` symbols from the keys and the old symbols, turns the keys into
    /// ranks, and counts the block's letters (rightly only if it is full).
    fn merge_block<'a>(
        &mut self,
        old: &mut TapeReader<Block>,
        len: usize,
        may_insert_unknown: bool,
        next_words: impl Iterator<Item = &'a Batch>,
    ) -> Result<(Block, [u32; LETTERS])> {
        let Self { cpu, grid, window, keys } = self;
        let taken = window.take(old, len - keys.len())?;
        let (mut ahead, mut count) = ([&[0; PAGE_WORDS]; 12], 0);
        let mut want = |page| {
            if let Some(place) = ahead.get_mut(count) {
                (*place, count) = (page, count + 1);
            }
        };
        if let Some(block) = old.upcoming().first() {
            [&block.low, &block.high]
                .into_iter()
                .chain(&block.special)
                .for_each(|page| want(page.words()));
        }
        next_words.for_each(|batch| want(batch.page.words()));
        let ahead = &ahead[..count];
        let inserts_unknown = cpu.run(
            #[inline(always)]
            || {
                keys.iter().for_each(|&key| grid.mark(key));
                may_insert_unknown && Grid::is_unknown(keys.iter().fold(0, |all, key| all | key))
            },
        );

        let (start, groups) = (taken.start, len.div_ceil(GROUP_SYMBOLS));
        let mut block =
            Block { low: Page::uncleared(), high: Page::uncleared(), special: None, len };
        let (low, high) = (block.low.words_mut(), block.high.words_mut());
        if inserts_unknown || taken.has_special {
            let special = block.special.insert(Page::uncleared()).words_mut();
            kernel::merge(
                *cpu,
                grid,
                Merge { old: taken.planes, start, new: [low, high, special], groups, ahead },
            );
        } else {
            let old = [taken.planes[0], taken.planes[1]];
            kernel::merge(*cpu, grid, Merge { old, start, new: [low, high], groups, ahead });
        }

        let with_unknown = block.special.is_some();
        let totals = cpu.run(
            #[inline(always)]
            || {
                for key in keys.iter_mut() {
                    *key = grid.rank(*key);
                    // Keeps the compiler from using gather instructions, which are slower.
                    std::hint::black_box(());
                }
                let totals = grid.totals(groups, with_unknown);
                grid.clear(groups, with_unknown);
                totals
            },
        );
        Ok((block, totals))
    }
}
