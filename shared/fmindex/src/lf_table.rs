//! The index as a table of LF values, for walks that take their rows in no order.
//!
//! One LF query is a chain of some forty dependent instructions, of which a processor overlaps
//! only one or two. So a batch of rows goes through the query together, one short loop for each
//! stage, and the compiler turns the arithmetic into vector instructions. [`RankIndex::lf`] is the
//! plain version.

use super::page::planes::{Spot, code_of, count_at, count_slot};
use super::page::runs::{Group, find_group};
use super::page::{HalfLine, Layout};
use super::pages::{PageReader, PageView, Pages};
use super::rank_index::RankIndex;
use super::table::{BATCH, Table, TableReader};
use ibb_dna::alphabet::Symbol;
use ibb_runtime::compiled;
use ibb_runtime::cpu::{Cpu, prefetch, prefetch_far};
use ibb_runtime::error::Result;

/// What [`RankIndex::lf`] gives for a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lf {
    pub symbol: Symbol,
    /// For a marker, its rank among the markers.
    pub row: u64,
}

/// Walks that read nothing but LF have no bits to count themselves.
pub struct LfTable<'a, const NEEDS_POPCOUNT: bool = true>(pub(super) &'a Pages);

impl RankIndex {
    pub fn lf_table(&self) -> LfTable<'_> {
        LfTable(&self.pages)
    }
}

impl<const NEEDS_POPCOUNT: bool> Table for LfTable<'_, NEEDS_POPCOUNT> {
    type Item = Lf;
    type Reader<'a>
        = LfReader<'a>
    where
        Self: 'a;
    const BLOCK_SHIFT: u32 = Pages::BLOCK_SHIFT;
    const BLOCK_BYTES: usize = Pages::BLOCK_BYTES;
    const NEEDS_POPCOUNT: bool = NEEDS_POPCOUNT;

    fn is_resident(&self) -> bool {
        self.0.is_resident()
    }

    fn blocks(&self) -> u64 {
        self.0.blocks()
    }

    fn reader_of(&self, blocks: usize) -> Result<LfReader<'_>> {
        self.0.reader_of(blocks).map(LfReader)
    }
}

pub struct LfReader<'a>(PageReader<'a>);

/// Places past `count` keep what an earlier batch left there, which is in bounds and is ignored.
pub struct LfBatch {
    count: usize,
    rows: [u64; BATCH],
    layouts: [Layout; BATCH],
    /// The half line that each query reads first.
    halves: [usize; BATCH],
    answers: [Lf; BATCH],
}

impl Default for LfBatch {
    fn default() -> Self {
        Self {
            count: 0,
            rows: [0; BATCH],
            layouts: [Layout::RUNS; BATCH],
            halves: [0; BATCH],
            answers: [Lf { symbol: Symbol::Marker, row: 0 }; BATCH],
        }
    }
}

impl TableReader<Lf> for LfReader<'_> {
    type Batch = LfBatch;

    #[inline(always)]
    fn load(&mut self, row: u64) -> Result<()> {
        self.0.load(row)
    }

    #[inline(always)]
    fn request(&self, rows: impl Iterator<Item = u64>, batch: &mut LfBatch) {
        let view = self.0.view();
        let mut count = 0;
        for (at, row) in (0..BATCH).zip(rows) {
            let (header, start) = view.locate(row);
            let half = start + header.layout.half_line(row as u16) as usize;
            (batch.rows[at], batch.layouts[at], batch.halves[at]) = (row, header.layout, half);
            count = at + 1;
        }
        batch.count = count;
    }

    #[inline(always)]
    fn prefetch_item(&self, at: usize, _: u64, batch: &LfBatch) {
        prefetch_far(self.0.view().data, batch.halves[at % BATCH]);
    }

    fn answer(&self, batch: &mut LfBatch) {
        self.answer_with(Cpu::chosen(), batch);
    }

    #[inline(always)]
    fn item<'a>(&'a self, at: usize, _: u64, batch: &'a LfBatch) -> &'a Lf {
        &batch.answers[at % BATCH]
    }
}

impl LfReader<'_> {
    /// Not inlined, so that it is compiled once and not for each kind of walk.
    #[inline(never)]
    pub(super) fn answer_with(&self, cpu: Cpu, batch: &mut LfBatch) {
        compiled!(cpu, || self.answer_inline(batch));
    }

    #[inline(always)]
    fn answer_inline(&self, batch: &mut LfBatch) {
        let view = self.0.view();
        let mut in_runs = 0;
        for at in 0..BATCH {
            in_runs |= u32::from(batch.layouts[at] == Layout::RUNS) << at;
        }
        let used = ((1u64 << batch.count) - 1) as u32;
        in_runs &= used;
        let mut rest = in_runs;
        while rest != 0 {
            batch.find_group(view, rest.trailing_zeros() as usize % BATCH);
            rest &= rest - 1;
        }
        if in_runs != used {
            batch.answer_from_planes(view);
        }
        while in_runs != 0 {
            batch.answer_from_group(view, in_runs.trailing_zeros() as usize % BATCH);
            in_runs &= in_runs - 1;
        }
    }
}

impl LfBatch {
    /// Answers every row as if its page had planes.
    #[inline(always)]
    fn answer_from_planes(&mut self, view: PageView<'_>) {
        let count = self.count.min(BATCH);
        let lines = view.data.as_chunks::<2>().0;
        let mut halves = [HalfLine::default(); BATCH];
        #[expect(clippy::needless_range_loop, reason = "a zip is not inlined into the kernel")]
        for at in 0..count {
            halves[at] = view.data[self.halves[at]];
        }
        let mut codes = [0; BATCH];
        let mut slots = [0; BATCH];
        let mut beyond = [0; BATCH];
        for at in 0..BATCH {
            let spot = Spot::new(self.layouts[at], self.rows[at] as u16);
            let bits = spot.own_bits(halves[at]);
            codes[at] = code_of(bits);
            slots[at] = count_slot(self.layouts[at], codes[at]);
            beyond[at] = spot.beyond_middle(halves[at], bits);
        }
        for at in 0..count {
            let middle = u64::from(count_at(&lines[self.halves[at] / 2], slots[at]));
            let target = view.locate(self.rows[at]).0.target(codes[at] as usize);
            let row = target.wrapping_add(middle).wrapping_add(beyond[at]);
            self.answers[at] = Lf { symbol: Symbol::from_bits(codes[at] as u8), row };
        }
    }

    /// Moves on from the start of a page of runs to the row's group.
    #[inline(always)]
    fn find_group(&mut self, view: PageView<'_>, at: usize) {
        let row = self.rows[at];
        let half = &mut self.halves[at];
        *half += find_group(&view.data[*half..], view.locate(row).0.groups, row as u16);
        prefetch(view.data, *half);
        prefetch(view.data, *half + 2);
    }

    #[inline(always)]
    fn answer_from_group(&mut self, view: PageView<'_>, at: usize) {
        let row = self.rows[at];
        let (code, rank) = Group::at(view.data, self.halves[at]).own_rank(row as u16);
        let row = view.locate(row).0.target(code) + u64::from(rank);
        self.answers[at] = Lf { symbol: Symbol::from_bits(code as u8), row };
    }
}
