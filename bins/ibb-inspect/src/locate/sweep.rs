//! Positions for so many hits that their walks to the samples would cover the BWT several times.
//! One walk from each sample to the next passes every row once, and leaves its position at the hits.

use std::ops::Range;

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Lf, RankIndex, SplitterSamples, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Indexed, List, scatter};
use ibb_runtime::threads;

use super::hit::Hit;

pub struct Matches {
    /// Sorted: twice the pattern's number, plus one for its reverse complement, and a range of rows.
    pub ranges: List<[u64; 3]>,
    pub hits: u64,
}

pub struct Sweep {
    wanted: WantedRows,
    positions: Array<TextPosition>,
}

impl Sweep {
    pub fn new(
        index: &RankIndex,
        samples: &SplitterSamples,
        matches: &Matches,
        resources: &Resources,
    ) -> Result<Self> {
        let wanted = WantedRows::of(matches, index.rows(), resources.memory / 4)?;
        let traversal = Sweeping { samples, wanted: &wanted };
        let progress = Progress::start("locating", Some(index.rows()));
        let for_walks = resources.with_memory(resources.memory / 4);
        let for_positions = resources.with_memory(resources.memory / 2);
        let positions = scatter(wanted.count, wanted.count, &for_positions, |put| {
            walk::follow_lf(index, &traversal, &for_walks, &progress, put)
        })?;
        Ok(Self { wanted, positions })
    }

    pub fn locate(&self, hits: &mut [Hit]) -> Result<()> {
        if self.positions.resident().is_none() {
            threads::sort_by_key(hits, |hit| hit.row);
        }
        let mut positions = self.positions.reader()?;
        for hit in hits {
            hit.position = *positions.get(self.wanted.number(hit.row).expect("a hit is wanted"))?;
        }
        Ok(())
    }
}

/// Numbers the rows of all hits, and some beside them: rows are marked in cells of `2^shift`.
struct WantedRows {
    shift: u32,
    /// A bit for each of 64 cells, and how many cells are marked before those.
    marks: Vec<[u64; 2]>,
    count: u64,
}

impl WantedRows {
    fn of(matches: &Matches, rows: u64, memory: u64) -> Result<Self> {
        // Large cells keep the marks in the cache, and cost little if the ranges are far larger.
        let harmless = matches.hits / matches.ranges.len() / 16;
        let needed = rows / memory.max(1 << 10) / 4 + 1;
        let shift = needed.next_power_of_two().ilog2().max(harmless.max(1).ilog2());
        let mut marks = vec![[0u64; 2]; (rows >> shift) as usize / 64 + 1];
        for range in matches.ranges.iter() {
            let [_, start, end] = range?;
            for cell in start >> shift..=(end - 1) >> shift {
                marks[cell as usize / 64][0] |= 1 << (cell % 64);
            }
        }
        let mut marked = 0;
        for [bits, before] in &mut marks {
            *before = marked;
            marked += u64::from(bits.count_ones());
        }
        Ok(Self { shift, marks, count: marked << shift })
    }

    #[inline(always)]
    fn number(&self, row: u64) -> Option<u64> {
        let cell = row >> self.shift;
        let [bits, before] = self.marks[cell as usize / 64];
        let bit = 1 << (cell % 64);
        if bits & bit == 0 {
            return None;
        }
        let rank = before + u64::from((bits & (bit - 1)).count_ones());
        Some(row - ((cell - rank) << self.shift))
    }
}

struct Sweeping<'a> {
    samples: &'a SplitterSamples,
    wanted: &'a WantedRows,
}

impl Traversal<Lf> for Sweeping<'_> {
    type State = TextPosition;
    type Finding = Indexed<TextPosition>;

    fn walks(&self) -> u64 {
        self.samples.splitters().count()
    }

    fn start(&self, splitters: Range<u64>, walks: &mut Vec<Walk<TextPosition>>) -> Result<()> {
        let mut places = self.samples.place_table().reader()?;
        for splitter in splitters {
            if let Some(position) = self.samples.splitters().position(splitter) {
                walks.push(Walk { position, state: *places.get(splitter)? });
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<TextPosition>, found: &mut Vec<Self::Finding>) -> bool {
        let Walk { position: row, state: place } = *walk;
        if let Some(index) = self.wanted.number(row) {
            found.push(Indexed { index, item: place });
        }
        let state = TextPosition { offset: place.offset.wrapping_sub(1), ..place };
        *walk = Walk { position: lf.row, state };
        lf.symbol != Symbol::Marker && self.samples.splitters().past_heads(lf.row).is_none()
    }
}
