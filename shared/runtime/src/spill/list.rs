//! A list of fixed-width records, in memory up to a limit and in a temporary file beyond it.

use std::io::{self, BufRead, Read, Write};
use std::marker::PhantomData;
use std::ops::Range;

use super::spool::{Spool, SpoolReader};
use crate::error::Result;
use crate::process::scratch::Scratch;
use bytemuck::Pod;

/// Written once and read any number of times.
pub struct List<T> {
    spool: Spool,
    record: PhantomData<T>,
}

impl<T: Pod> List<T> {
    const SIZE: u64 = size_of::<T>() as u64;

    pub fn new(scratch: &Scratch, memory_limit: usize) -> Self {
        Self { spool: Spool::new(scratch, memory_limit), record: PhantomData }
    }

    pub fn is_empty(&self) -> bool {
        self.spool.is_empty()
    }

    pub fn iter(&self) -> ListReader<'_, T> {
        self.read(0..self.len())
    }

    pub fn len(&self) -> u64 {
        self.spool.len() / Self::SIZE
    }

    #[inline(always)]
    pub fn push(&mut self, record: T) -> Result<()> {
        self.extend(&[record])
    }

    #[inline(always)]
    pub fn extend(&mut self, records: &[T]) -> Result<()> {
        Ok(self.spool.write_all(bytemuck::cast_slice(records))?)
    }

    pub fn load(&self, indexes: Range<u64>) -> Result<Vec<T>> {
        let mut records = bytemuck::zeroed_vec((indexes.end - indexes.start) as usize);
        let mut reader = self.spool.reader_at(indexes.start * Self::SIZE);
        reader.read_exact(bytemuck::cast_slice_mut(&mut records))?;
        Ok(records)
    }

    /// Empty if the range is.
    pub fn read(&self, indexes: Range<u64>) -> ListReader<'_, T> {
        let reader = self.spool.reader_at(indexes.start * Self::SIZE);
        ListReader { reader, indexes, record: PhantomData }
    }
}

pub struct ListReader<'a, T> {
    reader: SpoolReader<'a>,
    indexes: Range<u64>,
    record: PhantomData<T>,
}

impl<T: Pod> Iterator for ListReader<'_, T> {
    type Item = io::Result<T>;

    #[inline(always)]
    fn next(&mut self) -> Option<io::Result<T>> {
        self.indexes.next()?;
        let mut record = T::zeroed();
        match self.reader.fill_buf().map(|bytes| bytes.get(..size_of::<T>())) {
            Ok(Some(bytes)) => {
                record = bytemuck::pod_read_unaligned(bytes);
                self.reader.consume(size_of::<T>());
                Some(Ok(record))
            }
            Ok(None) => {
                Some(self.reader.read_exact(bytemuck::bytes_of_mut(&mut record)).map(|()| record))
            }
            Err(error) => Some(Err(error)),
        }
    }
}
