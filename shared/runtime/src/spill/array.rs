//! An array of a fixed length, in memory or in a temporary file. A file is made of checksummed
//! blocks, of which each reader keeps a few.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::Pod;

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

    pub(super) fn in_region(len: u64, region: Region) -> Self {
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

    /// Divides `len` items into stretches of `2^shift`, for that many threads to hold one each.
    /// Returns `(threads, shift)`.
    pub fn stretches(len: u64, resources: &Resources) -> (u64, u32) {
        let room = (resources.memory / size_of::<T>() as u64).max(1);
        // A stretch that stays in cache is best, but each needs a bin with blocks of a useful size.
        let cached = (1 << 21) / size_of::<T>() as u64;
        let least = len.div_ceil((resources.memory >> 15).clamp(1, 1024)).next_power_of_two();
        let items = (room / resources.threads as u64).min(cached).max(least).min(room);
        let shift = items.ilog2().max(Self::BLOCK_SHIFT);
        ((room >> shift).clamp(1, resources.threads as u64), shift)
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
        let (start, end) = (indexes.start as usize, indexes.end as usize);
        let Storage::Disk(file) = &self.storage else {
            each(&self.resident().unwrap_or_default()[start..end]);
            return Ok(());
        };
        let (mut sealed, size) =
            (vec![0u64; Self::SEALED_BYTES.div_ceil(8)], 1 << Self::BLOCK_SHIFT);
        let sealed = &mut bytemuck::cast_slice_mut(&mut sealed)[..Self::SEALED_BYTES];
        for block in start / size..end.div_ceil(size) {
            file.read_block((block * Self::SEALED_BYTES) as u64, sealed)?;
            let (items, first) =
                (bytemuck::cast_slice(&sealed[..size * size_of::<T>()]), block * size);
            each(&items[start.saturating_sub(first)..size.min(end - first)]);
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
        Ok(self.loaded(index))
    }

    /// The item, if [`Self::get`] has loaded its block.
    #[inline(always)]
    pub fn loaded(&self, index: u64) -> &T {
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

    #[inline(always)]
    pub fn prefetch(&self, index: u64) {
        let bytes = bytemuck::bytes_of(self.loaded(index));
        prefetch_far(bytes, 0);
        prefetch_far(bytes, bytes.len() - 1);
    }
}
