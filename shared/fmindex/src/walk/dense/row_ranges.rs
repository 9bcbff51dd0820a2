//! A few ranges of rows, whose rows are numbered in order.

use std::ops::Range;

/// The marker's range, and one for each pair of five letters, with room to spare.
const MOST: usize = 15;

#[derive(Clone, Copy)]
pub struct RowRanges {
    /// The start and the end of each range in turn, and then the largest number.
    bounds: [u64; 2 * MOST + 2],
    /// The number of each range's first row.
    numbers: [u64; MOST + 1],
    pub count: u64,
}

impl RowRanges {
    /// The ranges are in order, and do not overlap.
    pub fn new(ranges: impl Iterator<Item = Range<u64>>) -> Self {
        let mut new = Self { bounds: [u64::MAX; _], numbers: [0; _], count: 0 };
        for (at, range) in ranges.enumerate() {
            assert!(at < MOST);
            new.bounds[2 * at..][..2].copy_from_slice(&[range.start, range.end]);
            new.numbers[at] = new.count;
            new.count += range.end - range.start;
        }
        new
    }

    /// The row's number if it has one, and the first row after its range or after the gap.
    #[inline(always)]
    pub fn locate(&self, row: u64) -> (Option<u64>, u64) {
        let mut passed = 0;
        for step in [16, 8, 4, 2, 1] {
            passed += step * usize::from(self.bounds[passed + step - 1] <= row);
        }
        let number =
            (passed % 2 == 1).then(|| self.numbers[passed / 2] + row - self.bounds[passed - 1]);
        (number, self.bounds[passed])
    }
}
