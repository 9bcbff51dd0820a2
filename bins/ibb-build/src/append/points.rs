//! The insertion points of all new rows, in a few bits each, however large the old BWT is.
//!
//! The points never decrease from row to row, which suits the Elias-Fano code: the low bits of each
//! are stored as they are, and the rest sets bit `row + (point >> low_bits)` of a bit vector. Both
//! places follow from the row and the point alone, so the walks can fill them in any order. With
//! no low bits, that vector has a bit for each row of the result, set if the row is new.

use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Indexed, Reader};

#[derive(Clone, Copy)]
pub struct Encoding {
    pub old_rows: u64,
    pub new_rows: u64,
    /// Zero or a power of two, so that no value straddles two limbs.
    low_bits: u64,
    /// The limbs of the bit vector, which come first.
    high_limbs: u64,
}

impl Encoding {
    pub fn new(old_rows: u64, new_rows: u64) -> Self {
        let with = |low_bits: u64| {
            let high_limbs = (new_rows + (old_rows >> low_bits)).div_ceil(64);
            Self { old_rows, new_rows, low_bits, high_limbs }
        };
        // Low bits double the writes to memory, so they have to halve the size.
        let cost = |each: &Self| each.limbs() << u64::from(each.low_bits > 0);
        [0, 2, 4, 8, 16, 32].map(with).into_iter().min_by_key(cost).expect("there are choices")
    }

    pub fn limbs(&self) -> u64 {
        self.high_limbs + (self.new_rows * self.low_bits).div_ceil(64)
    }

    /// The number of entries that [`Self::encode`] makes for all rows.
    pub fn entries(&self) -> u64 {
        self.new_rows << u64::from(self.low_bits > 0)
    }

    /// Appends the bits to be set for a row.
    #[inline(always)]
    pub fn encode(&self, row: u64, point: u64, entries: &mut Vec<Indexed<u64>>) {
        let bit = row + (point >> self.low_bits);
        entries.push(Indexed { index: bit / 64, item: 1 << (bit % 64) });
        if self.low_bits > 0 {
            let bit = row * self.low_bits;
            let low = point & !(u64::MAX << self.low_bits);
            entries.push(Indexed { index: self.high_limbs + bit / 64, item: low << (bit % 64) });
        }
    }
}

pub struct InsertionPoints {
    pub encoding: Encoding,
    pub limbs: Array<u64>,
}

impl InsertionPoints {
    /// What the points leave of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        self.limbs.spare(resources)
    }

    pub fn reader(&self) -> Result<PointReader<'_>> {
        let high = self.limbs.reader()?;
        let low = self.limbs.reader()?;
        Ok(PointReader { encoding: self.encoding, high, low, limb: 0, row: 0 })
    }
}

pub struct PointReader<'a> {
    encoding: Encoding,
    high: Reader<'a, u64>,
    low: Reader<'a, u64>,
    /// The next limb of the bit vector, and the row of its first point.
    limb: u64,
    row: u64,
}

impl PointReader<'_> {
    /// Replaces `points` with the next few thousand; none after the last.
    #[inline(always)]
    pub fn read(&mut self, points: &mut Vec<u64>) -> Result<()> {
        let Encoding { low_bits, high_limbs, new_rows, .. } = self.encoding;
        let first = self.row;
        points.clear();
        while points.len() < 4096 && self.limb < high_limbs {
            let mut bits = *self.high.get(self.limb)?;
            let base = 64 * self.limb;
            let rows = self.row..self.row + u64::from(bits.count_ones());
            (self.limb, self.row) = (self.limb + 1, rows.end);
            points.extend(rows.map(|row| {
                let bit = base + u64::from(bits.trailing_zeros());
                bits &= bits - 1;
                (bit - row) << low_bits
            }));
        }
        if self.limb == high_limbs && self.row != new_rows {
            return Err(failure!(
                "the BWT of the new sequences is not valid, so nothing is appended; run ibb-prep \
                 again, and if this recurs please report it with your command"
            ));
        }
        if low_bits > 0 {
            let mut limb = 0;
            for (row, point) in (first..).zip(points) {
                let bit = row * low_bits;
                if bit % 64 == 0 || row == first {
                    limb = *self.low.get(high_limbs + bit / 64)?;
                }
                *point |= limb >> (bit % 64) & !(u64::MAX << low_bits);
            }
        }
        Ok(())
    }

    /// Whether [`Self::read_marks`] can be used in place of [`Self::read`].
    pub fn has_marks(&self) -> bool {
        self.encoding.low_bits == 0
    }

    /// Fills `marks` with a bit for each of the result's next rows, set if the row is new.
    pub fn read_marks(&mut self, marks: &mut [u64]) -> Result<()> {
        for marks in marks {
            *marks = *self.high.get(self.limb)?;
            self.limb += 1;
        }
        Ok(())
    }
}
