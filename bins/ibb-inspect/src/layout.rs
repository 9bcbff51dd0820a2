//! Where the rows of a BWT lie in its *text*: the sequences laid end to end, each followed by its
//! marker.
//!
//! One walk through the BWT finds the text position of each splitter, the rows at which walks are
//! cut into segments. After that any segment can be walked on its own and knows its position at
//! every step, which is how sequences are spelled and the suffix array is made.

use std::ops::Range;

use ibb_fmindex::{RankIndex, Splitters, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::Array;

pub struct Layout {
    pub splitters: Splitters,
    /// For each splitter. The offsets count from the start of the whole text.
    pub positions: Array<TextPosition>,
    rows: u64,
}

impl Layout {
    /// `each` gets the number of each sequence, in order, and where its letters are in the text.
    /// `resources.memory` is what the index leaves.
    pub fn of(
        index: &RankIndex,
        resources: &Resources,
        mut each: impl FnMut(u64, Range<u64>),
    ) -> Result<Self> {
        let splitters = index.splitters_within(&resources.with_memory(resources.memory / 2));
        let mut start = 0;
        let positions = ibb_fmindex::place(index, &splitters, resources, &mut |sequence| {
            let end = start + sequence.measure;
            each(sequence.number, start..end);
            start = end + 1;
            Ok(TextPosition { sequence: sequence.number, offset: end })
        })?;
        Ok(Self { splitters, positions, rows: index.rows() })
    }

    /// What the layout leaves of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        self.positions.spare(resources)
    }

    /// Shows `each` the row and the position of the splitters with these numbers.
    pub fn visit(
        &self,
        numbers: Range<u64>,
        mut each: impl FnMut(u64, TextPosition),
    ) -> Result<()> {
        let mut positions = self.positions.reader()?;
        for splitter in numbers {
            if let Some(row) = self.splitters.position(splitter) {
                each(row, *positions.get(splitter)?);
            }
        }
        Ok(())
    }

    /// The fewest whole segments that cover the ranges, as sorted ranges that do not overlap.
    pub fn cover(&self, ranges: &[Range<u64>]) -> Result<Vec<Range<u64>>> {
        let mut ranges: Vec<_> = ranges.iter().filter(|range| !range.is_empty()).cloned().collect();
        ranges.sort_unstable_by_key(|range| range.start);
        join_overlaps(&mut ranges);
        // Each splitter is held against the nearest range on either side of it.
        let mut covers = vec![0..self.rows; ranges.len()];
        self.visit(0..self.splitters.count(), |_, TextPosition { offset, .. }| {
            if let Some(next) = covers.get_mut(ranges.partition_point(|range| range.start < offset))
            {
                next.start = next.start.max(offset);
            }
            if let Some(last) = ranges.partition_point(|range| range.end <= offset).checked_sub(1) {
                covers[last].end = covers[last].end.min(offset);
            }
        })?;
        // Where no splitter lies between two ranges, they share the ones around them.
        for at in 1..covers.len() {
            covers[at].start = covers[at].start.max(covers[at - 1].start);
        }
        for at in (1..covers.len()).rev() {
            covers[at - 1].end = covers[at - 1].end.min(covers[at].end);
        }
        join_overlaps(&mut covers);
        Ok(covers)
    }
}

/// For ranges that are sorted by their starts.
fn join_overlaps(ranges: &mut Vec<Range<u64>>) {
    ranges.dedup_by(|next, last| {
        let overlaps = next.start <= last.end;
        if overlaps {
            last.end = last.end.max(next.end);
        }
        overlaps
    });
}
