//! The indexes of the old and the new BWT. As one table, the old pages followed by the new, they
//! let a walk go back and forth between the two even if they are in files.

use ibb_fmindex::walk::{Table, TableReader};
use ibb_fmindex::{Page, PageReader, Pages, RankIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

pub struct Pair {
    pub old: RankIndex,
    pub new: RankIndex,
}

impl Pair {
    /// What the two leave of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        self.old.spare(&self.new.spare(resources))
    }

    pub fn pages_in_files(&self) -> u64 {
        let in_files = [&self.old, &self.new].into_iter().filter(|index| !index.is_resident());
        in_files.map(|index| index.pages().blocks()).sum()
    }

    /// The position of the new BWT's first row.
    #[inline(always)]
    pub fn new_start(&self) -> u64 {
        self.old.pages().blocks() << Pages::BLOCK_SHIFT
    }
}

impl Table for Pair {
    type Item = Page;
    type Reader<'a> = PairReader<'a>;
    const BLOCK_SHIFT: u32 = Pages::BLOCK_SHIFT;
    const BLOCK_BYTES: usize = 2 * Pages::BLOCK_BYTES;

    fn is_resident(&self) -> bool {
        self.old.is_resident() && self.new.is_resident()
    }

    fn blocks(&self) -> u64 {
        self.old.pages().blocks() + self.new.pages().blocks()
    }

    fn reader_of(&self, blocks: usize) -> Result<PairReader<'_>> {
        let readers = [self.old.pages().reader_of(blocks)?, self.new.pages().reader_of(blocks)?];
        Ok(PairReader { readers, new_start: self.new_start() })
    }
}

pub struct PairReader<'a> {
    readers: [PageReader<'a>; 2],
    new_start: u64,
}

impl PairReader<'_> {
    /// Which reader has `position`, and as which row.
    #[inline(always)]
    fn split(&self, position: u64) -> (usize, u64) {
        position.checked_sub(self.new_start).map_or((0, position), |row| (1, row))
    }
}

impl TableReader<Page> for PairReader<'_> {
    type Batch = ();

    #[inline(always)]
    fn load(&mut self, position: u64) -> Result<()> {
        let (side, row) = self.split(position);
        self.readers[side].load(row)
    }

    #[inline(always)]
    fn prefetch_item(&self, _: usize, position: u64, (): &()) {
        let (side, row) = self.split(position);
        self.readers[side].prefetch(row);
    }

    #[inline(always)]
    fn item<'a>(&'a self, at: usize, position: u64, batch: &'a ()) -> &'a Page {
        let (side, row) = self.split(position);
        self.readers[side].item(at, row, batch)
    }
}
