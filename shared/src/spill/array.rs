//! A fixed array that lives in memory or in a temporary file.

use std::marker::PhantomData;

use bytemuck::Pod;
use rayon::prelude::*;

use super::region::Region;

use crate::error::Result;
use crate::process::resources::Resources;
use crate::process::scratch::{Scratch, ScratchFile};

/// An item of an array that is looked up by position, and may cover several positions.
pub trait Addressable: Pod + Sync {
    /// An item covers `2^SHIFT` positions.
    const SHIFT: u32;

    fn prefetch(&self, position: u64);
}

pub struct Array<T> {
    len: u64,
    storage: Storage,
    items: PhantomData<T>,
}

enum Storage {
    Memory(Region),
    Disk(ScratchFile),
}

impl<T: Pod + Sync> Array<T> {
    /// A file is read in blocks of `2^BLOCK_SHIFT` items.
    pub const BLOCK_SHIFT: u32 = (40_000 / size_of::<T>()).ilog2();
    /// A block and a cache line that ends in its checksum.
    pub(crate) const SEALED_BYTES: usize = (size_of::<T>() << Self::BLOCK_SHIFT) + 64;

    pub(crate) fn in_region(len: u64, region: Region) -> Self {
        Self { len, storage: Storage::Memory(region), items: PhantomData }
    }

    pub(crate) fn blocks(&self) -> u64 {
        self.len.div_ceil(1 << Self::BLOCK_SHIFT)
    }

    fn bytes(&self) -> usize {
        self.len as usize * size_of::<T>()
    }

    /// All items, if they are in memory.
    #[inline]
    pub fn resident(&self) -> Option<&[T]> {
        match &self.storage {
            Storage::Memory(region) => Some(bytemuck::cast_slice(&region[..self.bytes()])),
            Storage::Disk(_) => None,
        }
    }

    /// What the array leaves of `resources`.
    pub fn spare(&self, resources: &Resources) -> Resources {
        let held = self.resident().map_or(0, size_of_val);
        resources.with_memory(resources.memory.saturating_sub(held as u64))
    }

    /// For reading in order, or a few items at random.
    pub fn reader(&self) -> Result<Reader<'_, T>> {
        self.reader_of(1)
    }

    /// A reader that holds any `blocks` consecutive blocks at once; a power of two.
    pub fn reader_of(&self, blocks: usize) -> Result<Reader<'_, T>> {
        Ok(Reader(match &self.storage {
            Storage::Memory(_) => View::Whole(self.resident().unwrap_or_default()),
            Storage::Disk(file) => {
                let cache = Region::new(blocks * Self::SEALED_BYTES)?;
                View::Cached { file, held: vec![u64::MAX; blocks], cache }
            }
        }))
    }
}

pub struct Reader<'a, T>(View<'a, T>);

enum View<'a, T> {
    Whole(&'a [T]),
    Cached { file: &'a ScratchFile, held: Vec<u64>, cache: Region },
}

impl<T: Pod + Sync> Reader<'_, T> {
    #[inline(always)]
    pub fn get(&mut self, index: u64) -> Result<&T> {
        if let View::Cached { file, held, cache } = &mut self.0 {
            let (block, size) = (index >> Array::<T>::BLOCK_SHIFT, Array::<T>::SEALED_BYTES);
            let slot = block as usize & (held.len() - 1);
            if held[slot] != block {
                held[slot] = u64::MAX;
                file.read_block(block * size as u64, &mut cache[slot * size..][..size])?;
                held[slot] = block;
            }
        }
        Ok(self.slot(index))
    }

    /// Where the item is or will be.
    #[inline(always)]
    fn slot(&self, index: u64) -> &T {
        match &self.0 {
            View::Whole(items) => &items[index as usize],
            View::Cached { held, cache, .. } => {
                let (index, shift) = (index as usize, Array::<T>::BLOCK_SHIFT);
                let start = (index >> shift & (held.len() - 1)) * Array::<T>::SEALED_BYTES
                    + index % (1 << shift) * size_of::<T>();
                bytemuck::from_bytes(&cache[start..start + size_of::<T>()])
            }
        }
    }
}

impl<T: Addressable> Reader<'_, T> {
    /// The item that holds `position`: for the pages of an index, a row.
    #[inline(always)]
    pub fn at(&mut self, position: u64) -> Result<&T> {
        self.get(position >> T::SHIFT)
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, position: u64) {
        self.slot(position >> T::SHIFT).prefetch(position);
    }
}

/// Grows an array in memory, and moves it to a file when it passes the budget.
pub struct Appender<T> {
    array: Array<T>,
    limit: usize,
    scratch: Scratch,
}

impl<T: Pod + Sync> Appender<T> {
    pub fn new(resources: &Resources) -> Result<Self> {
        let (limit, scratch) = (resources.memory as usize, resources.scratch.clone());
        Ok(Self { array: Array::in_region(0, Region::new(0)?), limit, scratch })
    }

    /// Only the last push may be other than whole blocks.
    pub fn push(&mut self, items: &[T]) -> Result<()> {
        let (start, end) = (self.array.bytes(), self.array.bytes() + size_of_val(items));
        if let Some(earlier) = self.array.resident().filter(|_| end > self.limit) {
            let file = self.scratch.file()?;
            Self::write(&file, 0, earlier)?;
            self.array.storage = Storage::Disk(file);
        }
        let first_block = self.array.blocks();
        match &mut self.array.storage {
            Storage::Disk(file) => Self::write(file, first_block, items)?,
            Storage::Memory(region) => {
                if end > region.len() {
                    region.enlarge((end + end / 2).min(self.limit))?;
                }
                let pieces = bytemuck::cast_slice(items).par_chunks(1 << 18);
                let targets = region[start..end].par_chunks_mut(1 << 18);
                targets.zip(pieces).for_each(|(target, piece)| target.copy_from_slice(piece));
            }
        }
        self.array.len += items.len() as u64;
        Ok(())
    }

    fn write(file: &ScratchFile, first_block: u64, items: &[T]) -> Result<()> {
        let mut sealed = vec![0; Array::<T>::SEALED_BYTES];
        for (number, block) in (first_block..).zip(items.chunks(1 << Array::<T>::BLOCK_SHIFT)) {
            sealed[..size_of_val(block)].copy_from_slice(bytemuck::cast_slice(block));
            file.write_block(number * sealed.len() as u64, &mut sealed)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Array<T> {
        self.array
    }
}
