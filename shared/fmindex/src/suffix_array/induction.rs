//! The two passes over the rows. Each row that a pass comes to hands its value, less one, to the
//! queue of its letter in the BWT, if LF leads further in the pass's direction.
//!
//! The first pass descends through the rows of type S, starting from the seeds, and leaves them on
//! a stack. The second ascends through all rows, and takes those of type S from that stack.

use std::ops::Range;

use super::queues::{BlockStore, Deque};
use super::stretches::{Kind, Stretch, Stretches};
use crate::page::ROWS;
use crate::rank_index::RankIndex;
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Symbols, low_bits};
use ibb_runtime::error::Result;

/// The marker has no queue, so the stack has its place.
const STACK: usize = 0;

pub struct Induction<'a> {
    /// What is left for each pass, with the next stretch last.
    descent: Vec<Stretch>,
    ascent: Vec<Stretch>,
    /// For each deque, the values that have been taken out, and how many of them are used.
    taken: [(Vec<u64>, usize); 6],
    queues: Queues<'a>,
}

struct Queues<'a> {
    index: &'a RankIndex,
    symbols: &'a [Symbol],
    deques: [Deque; 6],
    store: BlockStore,
    decrement: u64,
    /// The BWT of one page, and its rows.
    page: Symbols,
    page_rows: Range<u64>,
}

impl<'a> Induction<'a> {
    pub fn new(
        index: &'a RankIndex,
        stretches: &'a Stretches,
        store: BlockStore,
        decrement: u64,
    ) -> Self {
        let all = stretches.all.iter().cloned();
        Self {
            descent: all.clone().filter(|stretch| stretch.kind != Kind::Larger).collect(),
            ascent: all.rev().collect(),
            taken: Default::default(),
            queues: Queues {
                index,
                symbols: &stretches.symbols,
                deques: Default::default(),
                store,
                decrement,
                page: Symbols::default(),
                page_rows: 0..0,
            },
        }
    }

    pub fn allow(&mut self, memory: u64) {
        self.queues.store.allow(memory);
    }

    /// Takes the next seeds, the last row first, and goes on until it needs more.
    pub fn descend(&mut self, mut seeds: &[u64]) -> Result<()> {
        let Self { descent, taken, queues, .. } = self;
        while let Some(Stretch { rows, symbol, kind }) = descent.last_mut() {
            let most = (rows.end - rows.start).min(queues.store.block_values() as u64) as usize;
            let values = match kind {
                Kind::Seed if seeds.is_empty() => break,
                Kind::Seed => seeds.split_off(..most.min(seeds.len())).expect("it has so many"),
                _ => queues.next(*symbol, &mut taken[*symbol], most)?,
            };
            queues.hand_on::<true>(rows.end, values, 1..*symbol + 1)?;
            queues.deques[STACK].open.extend_from_slice(values);
            queues.deques[STACK].store(&mut queues.store)?;
            rows.end -= values.len() as u64;
            descent.pop_if(|stretch| stretch.rows.is_empty());
        }
        Ok(())
    }

    /// Replaces `block` with the values of the next rows, and returns the first of those.
    pub fn ascend(&mut self, wanted: usize, block: &mut Vec<u64>) -> Result<u64> {
        let Self { ascent, taken, queues, .. } = self;
        let first = ascent.last().map_or(queues.index.rows(), |stretch| stretch.rows.start);
        block.clear();
        while block.len() < wanted
            && let Some(Stretch { rows, symbol, kind }) = ascent.last_mut()
        {
            let most = (rows.end - rows.start).min((wanted - block.len()) as u64) as usize;
            let (source, least) = match kind {
                Kind::Larger => (*symbol, *symbol),
                _ => (STACK, *symbol + 1),
            };
            let values = queues.next(source, &mut taken[source], most)?;
            queues.hand_on::<false>(rows.start, values, least..queues.symbols.len())?;
            // A relocated value may have passed zero within a run of `N`.
            let mask = queues.store.mask();
            block.extend(values.iter().map(|value| value & mask));
            rows.start += values.len() as u64;
            ascent.pop_if(|stretch| stretch.rows.is_empty());
        }
        Ok(first)
    }
}

impl Queues<'_> {
    /// At least one and at most `most` values of a deque.
    fn next<'v>(
        &mut self,
        deque: usize,
        (values, used): &'v mut (Vec<u64>, usize),
        most: usize,
    ) -> Result<&'v [u64]> {
        if *used == values.len() {
            let take = if deque == STACK { Deque::take_back } else { Deque::take_front };
            take(&mut self.deques[deque], &mut self.store, values)?;
            assert!(!values.is_empty(), "the walk has reached every row, so LF has no circles");
            *used = 0;
        }
        let start = *used;
        *used = values.len().min(start + most);
        Ok(&values[start..*used])
    }

    /// `values` are those of the rows from `edge` on, or of those before it from the last down.
    /// Only the queues of these `letters` get any.
    fn hand_on<const DESCENDS: bool>(
        &mut self,
        mut edge: u64,
        mut values: &[u64],
        letters: Range<usize>,
    ) -> Result<()> {
        while !values.is_empty() && !letters.is_empty() {
            let row = edge - u64::from(DESCENDS);
            if !self.page_rows.contains(&row) {
                let first = row - row % ROWS as u64;
                self.page_rows = first..self.index.rows().min(first + ROWS as u64);
                self.index.read_rows(self.page_rows.clone(), &mut self.page)?;
            }
            let offset = (edge - self.page_rows.start) as usize;
            let count = values.len().min(64).min(if DESCENDS { offset } else { ROWS - offset });
            let planes = match DESCENDS {
                true => self.page.window(offset - count).reversed(count),
                false => self.page.window(offset),
            };
            let decrement = self.decrement;
            for letter in letters.clone() {
                let mut rest = planes.matches(self.symbols[letter]) & low_bits(count);
                self.deques[letter].open.extend((0..rest.count_ones()).map(move |_| {
                    let at = rest.trailing_zeros() as usize;
                    rest &= rest - 1;
                    values[at].wrapping_sub(decrement)
                }));
            }
            values = &values[count..];
            edge = if DESCENDS { edge - count as u64 } else { edge + count as u64 };
        }
        self.deques[letters].iter_mut().try_for_each(|deque| deque.store(&mut self.store))
    }
}
