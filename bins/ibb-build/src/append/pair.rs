//! The old and the new BWT, one after the other in one rank index. A walk can then go back and
//! forth between them as through any single index, in memory or on disk.

use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::dna::symbols::{SymbolSource, Symbols};
use ibb_shared::error::Result;
use ibb_shared::formats::bwt;
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::index::{Page, Ranges, RankIndex};
use ibb_shared::process::resources::Resources;

pub struct Pair {
    pub index: RankIndex,
    pub old: Part,
    pub new: Part,
}

/// One of the two BWTs.
pub struct Part {
    pub counts: [u64; 6],
    pub ranges: Ranges,
    /// Where in the index it begins, and the index's symbols before that.
    pub offset: u64,
    earlier: [u64; 6],
}

impl Part {
    pub fn rows(&self) -> u64 {
        self.counts.iter().sum()
    }

    pub fn sequences(&self) -> u64 {
        self.counts[Symbol::Marker as usize]
    }

    /// The number of its suffixes below `symbol` followed by something that is above `row` of
    /// them. `page` is the one that holds the row.
    #[inline(always)]
    pub fn extend(&self, index: &RankIndex, page: &Page, symbol: Symbol, row: u64) -> u64 {
        self.ranges.start(symbol) + index.rank(page, symbol, self.offset + row)
            - self.earlier[symbol as usize]
    }
}

impl Pair {
    /// `manifest` is that of `new`.
    pub fn build(
        old: &mut dyn SymbolSource,
        new: &mut dyn SymbolSource,
        manifest: &Manifest,
        resources: &Resources,
    ) -> Result<Self> {
        let collation = manifest.settings.collation;
        let mut both = Chained { old: Some(old), old_counts: [0; 6], new };
        let index = RankIndex::build(&mut both, collation, "the result", resources)?;
        let part = |counts, earlier: [u64; 6]| Part {
            counts,
            ranges: Ranges::new(counts, collation),
            offset: earlier.iter().sum(),
            earlier,
        };
        let mut padded = both.old_counts;
        padded[Symbol::A as usize] += padding(both.old_counts) as u64;
        let new_counts = std::array::from_fn(|symbol| index.counts()[symbol] - padded[symbol]);
        bwt::check_counts(new_counts, manifest)?;
        Ok(Self { old: part(both.old_counts, [0; 6]), new: part(new_counts, padded), index })
    }

    pub fn old_symbols(&self) -> Result<impl SymbolSource + '_> {
        self.index.symbols_in(0..self.old.rows())
    }

    pub fn new_symbols(&self) -> Result<impl SymbolSource + '_> {
        self.index.symbols_in(self.new.offset..self.index.rows())
    }
}

/// The number of `A` after the old BWT, so that the new one begins a page.
fn padding(old_counts: [u64; 6]) -> usize {
    Page::ROWS - (old_counts.iter().sum::<u64>() % Page::ROWS as u64) as usize
}

struct Chained<'a> {
    old: Option<&'a mut dyn SymbolSource>,
    old_counts: [u64; 6],
    new: &'a mut dyn SymbolSource,
}

impl SymbolSource for Chained<'_> {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        let Some(old) = &mut self.old else { return self.new.next_chunk(chunk) };
        if old.next_chunk(chunk)? {
            chunk.add_counts_to(&mut self.old_counts);
        } else {
            chunk.push_run(Symbol::A, padding(self.old_counts));
            self.old = None;
        }
        Ok(true)
    }
}
