//! The numbers that fix the layout of an index.
//!
//! `Genome` holds the records, each padded with *spacers* to the end of a bin, and then an *insert*
//! for each junction: the bases on either side of it, and a spacer. The *text* is all of `Genome`
//! followed by its reverse complement. `SA` has a row for each suffix of the text that begins with
//! a base. Those that lie in inserts are *junction rows*, and the others *genome rows*.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::options::MOST_PREFIX_LENGTH;
use super::packed::{self, MOST_WIDTH};

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Shape {
    /// Where the inserts begin in `Genome`, and where they end.
    pub records_end: u64,
    pub genome_end: u64,
    pub offset_bits: u64,
    /// `genomeSAindexNbases` and `genomeSAsparseD`.
    pub prefix_length: u64,
    pub sparsity: u64,
    pub genome_rows: u64,
    pub junction_rows: u64,
}

impl Shape {
    /// Whether the numbers are such that no arithmetic on them overflows.
    pub fn is_possible(&self) -> bool {
        (32..=MOST_WIDTH - 3).contains(&self.offset_bits)
            && self.records_end <= self.genome_end
            && self.genome_end < 1 << self.offset_bits
            && (1..=MOST_PREFIX_LENGTH).contains(&self.prefix_length)
            && self.sparsity > 0
            && self.genome_rows.max(self.junction_rows) <= self.text_end()
    }

    #[inline]
    pub fn text_end(&self) -> u64 {
        2 * self.genome_end
    }

    pub fn rows(&self) -> u64 {
        self.genome_rows + self.junction_rows
    }

    #[inline]
    pub fn row_bits(&self) -> u64 {
        self.offset_bits + 1
    }

    pub fn suffix_array_bytes(&self) -> u64 {
        packed::file_size(self.rows(), self.row_bits())
    }

    #[inline]
    pub fn is_in_insert(&self, offset: u64) -> bool {
        offset.wrapping_sub(self.records_end) < 2 * (self.genome_end - self.records_end)
    }

    /// A sparse index keeps the genome rows for which this is a multiple of the sparsity: the
    /// distance from the end that the text would have without inserts.
    #[inline]
    fn distance(&self, offset: u64) -> u64 {
        let end = if offset < self.records_end { self.records_end } else { self.genome_end };
        (2 * end - 1).wrapping_sub(offset)
    }

    /// Whether a base at this offset has a row.
    #[inline]
    pub fn has_row(&self, offset: u64) -> bool {
        self.sparsity == 1
            || self.is_in_insert(offset)
            || self.distance(offset).is_multiple_of(self.sparsity)
    }

    /// Counts the rows of a stretch of bases in the text.
    pub fn add_rows(&mut self, offsets: Range<u64>) {
        let length = offsets.end - offsets.start;
        if self.is_in_insert(offsets.start) {
            self.junction_rows += length;
        } else {
            let end = self.distance(offsets.start) + 1;
            self.genome_rows +=
                end.div_ceil(self.sparsity) - (end - length).div_ceil(self.sparsity);
        }
    }

    /// An offset in the text as `SA` holds it: the highest bit tells the strand.
    #[inline]
    pub fn entry(&self, offset: u64) -> u64 {
        let to_reverse = (1 << self.offset_bits) - self.genome_end;
        offset + if offset < self.genome_end { 0 } else { to_reverse }
    }

    /// The inverse of [`Self::entry`]; `None` for an entry that points outside `Genome`.
    #[inline]
    pub fn offset(&self, entry: u64) -> Option<u64> {
        let within = entry & ((1 << self.offset_bits) - 1);
        (within < self.genome_end).then_some(within + (entry >> self.offset_bits) * self.genome_end)
    }
}

/// Where the record after one that ends at `end` starts.
pub fn next_start(end: u64, bin_bits: u64) -> u64 {
    if end == 0 { 0 } else { (((end + 1) >> bin_bits) + 1) << bin_bits }
}
