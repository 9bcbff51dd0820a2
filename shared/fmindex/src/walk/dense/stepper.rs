//! One task's part of a round of the dense walks: cuts them into blocks, has the kernel step those,
//! and takes plainly the steps that it leaves.

use super::kernel::{BLOCK, Block, Grid, PlanePage, Stages};
use super::queues::{Chunk, Pool, Queues};
use super::row_ranges::RowRanges;
use crate::page::{Layout, ROWS};
use crate::pages::PageView;
use crate::rank_index::RankIndex;
use ibb_dna::alphabet::Symbol;
use ibb_runtime::cpu::{Cpu, Level};
use ibb_runtime::error::Result;
use ibb_runtime::{compiled, vectorized};

/// Every 64th row is a start.
pub const SPACING_SHIFT: u32 = 6;
/// A task reports when it has this many visits.
const VISITS: usize = 512;
/// About what a task holds.
pub const BYTES: usize = 64 << 10;
/// A plain step prefetches this many walks ahead.
const AHEAD: usize = 32;

/// A walk is the number of its start above its row.
#[derive(Clone, Copy)]
pub struct Packing {
    pub row_bits: u32,
}

impl Packing {
    #[inline(always)]
    fn row(self, walk: u64) -> u64 {
        walk & !(u64::MAX << self.row_bits)
    }

    #[inline(always)]
    fn visit(self, walk: u64, steps: u64) -> Visit {
        Visit { start: walk >> self.row_bits, steps, row: self.row(walk) }
    }
}

#[derive(Clone, Copy)]
pub struct Watch<'a> {
    /// Gets the arrivals at every `2^shift`th row, among which are the starts. A walk that meets a
    /// marker arrives at that marker's rank, which is below all rows that a step leads to.
    pub arrivals: Report<'a>,
    pub shift: u32,
    /// Gets a visit to each of these rows, with the row's number among them.
    pub rows: Option<(&'a RowRanges, Report<'a>)>,
}

#[derive(Clone, Copy)]
pub struct Visit {
    pub start: u64,
    pub steps: u64,
    pub row: u64,
}

pub type Report<'a> = &'a (dyn Fn(&[Visit]) -> Result<()> + Sync);

pub struct Stepper<'a> {
    cpu: Cpu,
    pages: PageView<'a>,
    packing: Packing,
    grid: Grid,
    watch: Watch<'a>,
    /// Those that every walk has taken so far.
    steps: u64,
    arrivals: Vec<Visit>,
    in_rows: Vec<Visit>,
}

impl<'a> Stepper<'a> {
    pub fn new(
        cpu: Cpu,
        index: &'a RankIndex,
        packing: Packing,
        first: u64,
        watch: Watch<'a>,
        steps: u64,
    ) -> Self {
        let pages = index.pages().resident().expect("the index is in memory");
        let grid =
            Grid { first, end_mask: (1 << SPACING_SHIFT) - 1, report_mask: (1 << watch.shift) - 1 };
        Self { cpu, pages, packing, grid, watch, steps, arrivals: Vec::new(), in_rows: Vec::new() }
    }

    /// Takes one step of each walk, and returns those that go on by their [`Symbol`].
    pub fn round<'b>(
        mut self,
        chunks: Vec<Chunk<'b>>,
        pool: &Pool<'b>,
    ) -> Result<[Vec<Chunk<'b>>; 6]> {
        let mut queues = Queues::new(pool);
        let mut stages = Stages::EMPTY;
        // Each block is stepped while the lines of the next are fetched.
        let [mut block, mut coming] = [&mut { Block::EMPTY }, &mut { Block::EMPTY }];
        let mut chunks = chunks.into_iter();
        while let Some(chunk) = chunks.next() {
            let following = chunks.as_slice().first().unwrap_or(&chunk).walks();
            let mut at = 0;
            while at < chunk.walks().len() {
                self.cut(&chunk.walks()[at..], coming);
                self.see_rows(&coming.walks[..coming.len]);
                self.step(
                    block,
                    coming,
                    &following[at.min(following.len())..],
                    &mut stages,
                    &mut queues,
                );
                at += coming.len;
                std::mem::swap(&mut block, &mut coming);
                self.report_from(VISITS)?;
            }
            queues.release(chunk);
        }
        coming.len = 0;
        self.step(block, coming, &[], &mut stages, &mut queues);
        self.report_from(1)?;
        Ok(queues.finish())
    }

    /// Takes each walk to its end.
    pub fn finish(mut self, walks: &mut [u64]) -> Result<()> {
        compiled!(self.cpu, || {
            let mut walks = &mut *walks;
            while !walks.is_empty() {
                let mut kept = 0;
                for at in 0..walks.len() {
                    if let Some(&later) = walks.get(at + AHEAD) {
                        self.pages.prefetch(self.packing.row(later));
                    }
                    self.see_rows(&walks[at..=at]);
                    if let Some((_, next)) = self.step_plainly(walks[at]) {
                        walks[kept] = next;
                        kept += 1;
                    }
                }
                walks = &mut walks[..kept];
                self.steps += 1;
                self.report_from(VISITS)?;
            }
            self.report_from(1)
        })
    }

    /// Makes a block of the first of `walks`.
    fn cut(&self, walks: &[u64], block: &mut Block<'a>) {
        let page_of = |walk| self.packing.row(walk) / ROWS as u64;
        let page = page_of(walks[0]);
        let mut walks = &walks[..walks.len().min(BLOCK)];
        if page_of(walks[walks.len() - 1]) != page {
            walks = &walks[..walks.partition_point(|&walk| page_of(walk) == page)];
        }
        block.walks[..walks.len()].copy_from_slice(walks);
        block.len = walks.len();

        let first_row = page * ROWS as u64;
        let (header, start) = self.pages.locate(first_row);
        let suits = header.layout != Layout::RUNS && self.cpu.level() > Level::Portable;
        let limbs = bytemuck::cast_slice(&self.pages.data[start..]).first_chunk();
        block.page = limbs.filter(|_| suits).map(|limbs| PlanePage {
            limbs,
            layout: header.layout,
            distances: std::array::from_fn(|base| header.targets[base].wrapping_sub(first_row)),
        });
    }

    fn step(
        &mut self,
        block: &Block<'_>,
        coming: &mut Block<'_>,
        upcoming: &[u64],
        stages: &mut Stages,
        queues: &mut Queues<'_, '_>,
    ) {
        let grid = self.grid;
        queues.make_room();
        vectorized!(self.cpu, up to avx512, |simd| {
            coming.locate(simd, upcoming);
            if let Some(page) = block.page {
                queues.fill(#[inline(always)] |ends| stages.step(simd, block, page, coming, grid, ends));
            }
        }, ());
        let mut left = &block.walks[..block.len];
        if block.page.is_some() {
            self.see_arrivals(&stages.reported[..stages.reported_len]);
            left = &stages.special[..stages.special_len];
        }
        if !left.is_empty() {
            self.queue_plainly(left, &coming.walks[..coming.len], queues);
        }
    }

    fn queue_plainly(&mut self, walks: &[u64], coming: &[u64], queues: &mut Queues<'_, '_>) {
        compiled!(self.cpu, || {
            for (at, &walk) in walks.iter().enumerate() {
                if let Some(&later) = coming.get(at) {
                    self.pages.prefetch(self.packing.row(later));
                }
                if let Some((letter, next)) = self.step_plainly(walk) {
                    queues.push(letter, next);
                }
            }
        });
    }

    /// The letter that the walk has met, and the walk after that; `None` if it has ended.
    #[inline(always)]
    fn step_plainly(&mut self, walk: u64) -> Option<(Symbol, u64)> {
        let row = self.packing.row(walk);
        let (symbol, next_row) = self.pages.lf(row);
        let next = walk - row + next_row;
        let on_grid =
            if symbol == Symbol::Marker { 0 } else { next_row.wrapping_sub(self.grid.first) };
        if on_grid & self.grid.report_mask == 0 {
            self.see_arrivals(&[next]);
        }
        (on_grid & self.grid.end_mask != 0).then_some((symbol, next))
    }

    #[inline]
    fn see_arrivals(&mut self, walks: &[u64]) {
        let Self { packing, steps, .. } = *self;
        self.arrivals.extend(walks.iter().map(|&walk| packing.visit(walk, steps + 1)));
    }

    /// `walks` are sorted by row.
    #[inline]
    fn see_rows(&mut self, mut walks: &[u64]) {
        let Self { packing, steps, .. } = *self;
        let Some((ranges, _)) = self.watch.rows else { return };
        while let Some(&first) = walks.first() {
            let (number, end) = ranges.locate(packing.row(first));
            let (alike, later) =
                walks.split_at(walks.partition_point(|&walk| packing.row(walk) < end));
            if let Some(number) = number {
                let skipped = packing.row(first) - number;
                self.in_rows.extend(alike.iter().map(|&walk| packing.visit(walk - skipped, steps)));
            }
            walks = later;
        }
    }

    #[inline]
    fn report_from(&mut self, least: usize) -> Result<()> {
        if self.arrivals.len() >= least {
            (self.watch.arrivals)(&self.arrivals)?;
            self.arrivals.clear();
        }
        if let Some((_, report)) = self.watch.rows.filter(|_| self.in_rows.len() >= least) {
            report(&self.in_rows)?;
            self.in_rows.clear();
        }
        Ok(())
    }
}
