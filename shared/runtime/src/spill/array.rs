//! An array of a fixed length, in memory or in a temporary file. A file is made of checksummed
//! blocks, of which each reader keeps a few.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::Pod;

use super::block_cache::BlockCache;
use super::region::Region;
use crate::cpu::prefetch_far;
use crate::error::Result;
use crate::process::resources::Resources;
use crate::process::scratch::ScratchFile;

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
    pub const SEALED_BYTES: usize = (size_of::<T>() << Self::BLOCK_SHIFT) + 64;

    /// The first `len` items of `region`.
    pub fn in_region(len: u64, region: Region) -> Self {
        Self { len, storage: Storage::Memory(region), items: PhantomData }
    }

    /// The file has been filled by [`Self::write`].
    pub(super) fn in_file(len: u64, file: ScratchFile) -> Self {
        Self { len, storage: Storage::Disk(file), items: PhantomData }
    }

    /// Writes the items from `first` on, which begins a block.
    pub(super) fn write(file: &ScratchFile, first: u64, items: &[T]) -> Result<()> {
        let mut sealed = vec![0; Self::SEALED_BYTES];
        let blocks = items.chunks(1 << Self::BLOCK_SHIFT);
        for (number, block) in (first >> Self::BLOCK_SHIFT..).zip(blocks) {
            sealed[..size_of_val(block)].copy_from_slice(bytemuck::cast_slice(block));
            file.write_block(number * sealed.len() as u64, &mut sealed)?;
        }
        Ok(())
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn blocks(&self) -> u64 {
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

    /// Shows `each` the items at `indexes` in order, many at a time.
    pub fn visit(&self, indexes: Range<u64>, mut each: impl FnMut(&[T])) -> Result<()> {
        let mut reader = self.reader()?;
        let mut start = indexes.start;
        while start < indexes.end {
            let end = indexes.end.min((start + 1).next_multiple_of(1 << Self::BLOCK_SHIFT));
            reader.get(start)?;
            each(reader.loaded_run(start, (end - start) as usize));
            start = end;
        }
        Ok(())
    }

    /// For reading in order, or a few items at random.
    pub fn reader(&self) -> Result<Reader<'_, T>> {
        self.reader_of(1)
    }

    /// A reader that holds any `blocks` consecutive blocks at once; a power of two.
    pub fn reader_of(&self, blocks: usize) -> Result<Reader<'_, T>> {
        Ok(Reader(match &self.storage {
            Storage::Memory(region) => View::Whole(bytemuck::cast_slice(&region[..self.bytes()])),
            Storage::Disk(file) => View::Cached(file, BlockCache::new(blocks, Self::SEALED_BYTES)?),
        }))
    }
}

pub struct Reader<'a, T>(View<'a, T>);

enum View<'a, T> {
    Whole(&'a [T]),
    Cached(&'a ScratchFile, BlockCache),
}

impl<T: Pod + Sync> Reader<'_, T> {
    #[inline(always)]
    pub fn get(&mut self, index: u64) -> Result<&T> {
        if let View::Cached(file, cache) = &mut self.0 {
            let block = index >> Array::<T>::BLOCK_SHIFT;
            cache
                .load(block, |bytes, _| Ok(file.read_block(block * bytes.len() as u64, bytes)?))?;
        }
        Ok(self.loaded(index))
    }

    /// The item, if [`Self::get`] has loaded its block.
    #[inline(always)]
    pub fn loaded(&self, index: u64) -> &T {
        &self.loaded_run(index, 1)[0]
    }

    #[inline(always)]
    fn loaded_run(&self, first: u64, count: usize) -> &[T] {
        let shift = Array::<T>::BLOCK_SHIFT;
        match &self.0 {
            View::Whole(items) => &items[first as usize..][..count],
            View::Cached(_, cache) => {
                let start = first as usize % (1 << shift) * size_of::<T>();
                bytemuck::cast_slice(&cache.from(first >> shift)[start..][..count * size_of::<T>()])
            }
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, index: u64) {
        let bytes = bytemuck::bytes_of(self.loaded(index));
        prefetch_far(bytes, 0);
        prefetch_far(bytes, bytes.len() - 1);
    }
}
