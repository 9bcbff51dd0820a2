//! Holds the LCP values while the search finds them, in little more memory than they need.
//!
//! Most values of most inputs fit in a byte, so each row has one. When the search passes that
//! level, each row that it has not yet reached gets two bytes more. Still larger values wait in a
//! shuffle, and so do all that there is no memory for.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, AtomicU16, Ordering::Relaxed};

use ibb_runtime::cpu::prefetch;

pub const LARGEST_SMALL: u64 = u8::MAX as u64;

pub struct Values {
    /// For each row, or empty.
    small: Vec<AtomicU8>,
    /// For every 64 rows, those that have an entry in `medium` and the number of the first entry.
    directory: Vec<(u64, usize)>,
    medium: Vec<AtomicU16>,
    /// What those two may take.
    memory: u64,
}

impl Values {
    pub fn new(rows: u64, memory: u64) -> Self {
        let bytes = if rows <= memory { rows } else { 0 };
        let small = (0..bytes as usize).map(|_| AtomicU8::new(0)).collect();
        Self { small, directory: Vec::new(), medium: Vec::new(), memory: memory - bytes }
    }

    /// Makes room for the rows whose bits are set in `unreached`, if there is the memory.
    pub fn add_medium(&mut self, unreached: impl ExactSizeIterator<Item = u64>, count: u64) {
        if 16 * unreached.len() as u64 + 2 * count > self.memory {
            return;
        }
        let mut entries = 0;
        self.directory.extend(unreached.map(|bits| {
            entries += bits.count_ones() as usize;
            (bits, entries - bits.count_ones() as usize)
        }));
        self.medium = (0..entries).map(|_| AtomicU16::new(0)).collect();
    }

    #[inline(always)]
    fn is_small(&self, value: u64) -> bool {
        value <= LARGEST_SMALL && !self.small.is_empty()
    }

    #[inline(always)]
    pub fn can_hold(&self, value: u64) -> bool {
        self.is_small(value) || (value <= u16::MAX.into() && !self.directory.is_empty())
    }

    #[inline(always)]
    fn medium_entry(&self, row: u64) -> usize {
        let (bits, first) = self.directory[row as usize / 64];
        first + (bits & !(u64::MAX << (row % 64))).count_ones() as usize
    }

    /// Returns `false` if there is no room for the value here.
    #[inline(always)]
    pub fn set(&self, row: u64, value: u64) -> bool {
        self.set_all(&mut [row], value);
        self.can_hold(value)
    }

    /// Asks for what [`Self::set_all`] will need first.
    #[inline(always)]
    pub fn prefetch(&self, rows: &[u64], value: u64) {
        if self.is_small(value) {
            rows.iter().for_each(|&row| prefetch(&self.small, row as usize));
        } else if self.can_hold(value) {
            rows.iter().for_each(|&row| prefetch(&self.directory, row as usize / 64));
        }
    }

    /// Gives all the rows one value, if there is room for it here. `rows` may be overwritten.
    #[inline(always)]
    pub fn set_all(&self, rows: &mut [u64], value: u64) {
        if self.is_small(value) {
            rows.iter().for_each(|&row| self.small[row as usize].store(value as u8, Relaxed));
        } else if self.can_hold(value) {
            for row in &mut *rows {
                *row = self.medium_entry(*row) as u64;
                prefetch(&self.medium, *row as usize);
            }
            rows.iter().for_each(|&entry| self.medium[entry as usize].store(value as u16, Relaxed));
        }
    }

    /// Copies out the values of `rows`, which begin at a multiple of 64.
    pub fn copy(&self, rows: Range<u64>, out: &mut [u64]) {
        if !self.small.is_empty() {
            let small = &self.small[rows.start as usize..];
            out.iter_mut().zip(small).for_each(|(value, byte)| *value = byte.load(Relaxed).into());
        }
        if self.directory.is_empty() {
            return;
        }
        let directory = &self.directory[rows.start as usize / 64..];
        for (out, &(mut bits, first)) in out.chunks_mut(64).zip(directory) {
            for value in &self.medium[first..][..bits.count_ones() as usize] {
                out[bits.trailing_zeros() as usize] = value.load(Relaxed).into();
                bits &= bits - 1;
            }
        }
    }
}
