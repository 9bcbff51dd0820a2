//! Bins of records that many threads fill and empty, in no order within a bin.
//!
//! A bin is a stack of blocks. The top one is always in memory. Full ones stay there while the pool
//! has spare blocks, and are otherwise written to a temporary file, each with the number of the
//! file slot that holds the block below it.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;
use byteorder::{ByteOrder, LittleEndian};

use super::region::Region;
use crate::error::Result;
use crate::failure;
use crate::process::resources::Resources;
use crate::process::scratch::{Scratch, ScratchFile};
use crate::process::size::MIB;

const BLOCK_BYTES: [usize; 2] = [1 << 9, 1 << 16];
/// A block on disk ends in the slot of the bin's previous block, and a checksum.
const TRAILER: usize = 8 + ScratchFile::SEAL_BYTES;
/// The bins are divided among several files. File systems lock a file for each write, and a file
/// whose bins have been emptied can give its space back.
const FILES: usize = 8;
/// An empty file of at most this many slots is not worth closing.
const KEPT_SLOTS: u64 = 256;
pub(super) const WRITER_BYTES: usize = 1 << 18;

pub struct Bins<'a, T>(ByteBins<'a>, PhantomData<T>);

/// All that does not depend on the type of the records, so that it is compiled once.
struct ByteBins<'a> {
    bins: Vec<Mutex<Bin<'a>>>,
    /// The bytes in each bin. They change only under its lock, but are read without it.
    sizes: Vec<AtomicU64>,
    spare_blocks: Mutex<Vec<&'a mut [u8]>>,
    files: [Mutex<Slots>; FILES],
    scratch: Scratch,
    block_bytes: usize,
    /// The bytes of records in a full block.
    capacity: usize,
}

struct Bin<'a> {
    open: &'a mut [u8],
    open_bytes: usize,
    full: Vec<&'a mut [u8]>,
    last_slot: u64,
}

#[derive(Default)]
struct Slots {
    file: Option<Arc<ScratchFile>>,
    used: u64,
    filled: u64,
    /// A bit for each slot that may be used again, and the limbs of that in which any is set.
    free: Vec<u64>,
    limbs_with_free: Vec<usize>,
}

/// Lends `work` that many bins, which together never hold more than `most_records`.
pub fn with_bins<T: Pod, R>(
    count: usize,
    most_records: u64,
    resources: &Resources,
    work: impl FnOnce(&Bins<'_, T>) -> Result<R>,
) -> Result<R> {
    let mut work = Some(work);
    let mut result = None;
    with_byte_bins(count, size_of::<T>(), most_records, resources, &mut |bins| {
        result = work.take().map(|work| work(&Bins(bins, PhantomData)));
    })?;
    result.expect("the bins were lent")
}

fn with_byte_bins(
    count: usize,
    record_size: usize,
    most_records: u64,
    resources: &Resources,
    work: &mut dyn FnMut(ByteBins<'_>),
) -> Result<()> {
    let [smallest, largest] = BLOCK_BYTES;
    // Doubling the budget both halves the number of bins and doubles the room for them.
    let excess = ((count * smallest) as u64).div_ceil(resources.memory.max(MIB));
    if excess > 1 {
        let factor = excess.isqrt() + 1;
        return Err(failure!("this BWT needs a --memory about {factor} times as large"));
    }
    let memory = resources.memory as usize;
    let block_bytes = 1 << (memory / count.max(1)).clamp(smallest, largest).ilog2();
    let record_bytes = most_records as usize * record_size;
    let capacity = (block_bytes - TRAILER) / record_size * record_size;
    let wanted = count + record_bytes.div_ceil(capacity);
    let blocks = wanted.min(memory / block_bytes).max(count);
    if blocks < wanted {
        resources.scratch.expect(2 * record_bytes as u64);
    }
    let mut region = Region::new(blocks * block_bytes)?;
    let mut blocks = region.chunks_exact_mut(block_bytes);
    let bin = |open| Bin { open, open_bytes: 0, full: Vec::new(), last_slot: 0 };
    work(ByteBins {
        bins: blocks.by_ref().take(count).map(bin).map(Mutex::new).collect(),
        sizes: (0..count).map(|_| AtomicU64::new(0)).collect(),
        spare_blocks: Mutex::new(blocks.rev().collect()),
        files: Default::default(),
        scratch: resources.scratch.clone(),
        block_bytes,
        capacity,
    });
    Ok(())
}

impl<'a, T: Pod> Bins<'a, T> {
    pub fn count(&self) -> usize {
        self.0.bins.len()
    }

    pub fn records(&self) -> u64 {
        self.0.sizes.iter().map(|size| size.load(Relaxed)).sum::<u64>() / size_of::<T>() as u64
    }

    /// The bin with the most records apart from the `excluded`; `None` if all others are empty.
    pub fn fullest_but(&self, excluded: &[usize]) -> Option<usize> {
        self.0.fullest_but(excluded)
    }

    pub fn writer(&self) -> BinWriter<'_, 'a, T> {
        self.writer_within(WRITER_BYTES)
    }

    pub(super) fn writer_within(&self, bytes: usize) -> BinWriter<'_, 'a, T> {
        let shift = (bytes / size_of::<T>() / self.count().max(1)).clamp(1, 128).ilog2();
        let records = vec![T::zeroed(); self.count() << shift];
        BinWriter { bins: self, shift, filled: vec![0; self.count()], records }
    }

    pub fn append(&self, bin: usize, records: &[T]) -> Result<()> {
        self.0.append(bin, bytemuck::cast_slice(records))
    }

    /// Replaces `records` with a block's worth from the bin; `false` if it is empty.
    pub fn take(&self, bin: usize, records: &mut Vec<T>) -> Result<bool> {
        records.clear();
        self.0.take(bin, &mut |bytes| records.extend_from_slice(bytemuck::cast_slice(bytes)))?;
        Ok(!records.is_empty())
    }
}

impl ByteBins<'_> {
    fn fullest_but(&self, excluded: &[usize]) -> Option<usize> {
        let mut fullest = None;
        let mut most = 0;
        for (bin, size) in self.sizes.iter().map(|size| size.load(Relaxed)).enumerate() {
            if size > most && !excluded.contains(&bin) {
                fullest = Some(bin);
                most = size;
            }
        }
        fullest
    }

    fn append(&self, bin: usize, mut bytes: &[u8]) -> Result<()> {
        let slots = &self.files[bin * FILES / self.bins.len()];
        let size = &self.sizes[bin];
        let bin = &mut *lock(&self.bins[bin]);
        size.store(size.load(Relaxed) + bytes.len() as u64, Relaxed);
        while !bytes.is_empty() {
            if bin.open_bytes == self.capacity {
                let spare = lock(&self.spare_blocks).pop();
                match spare {
                    Some(block) => bin.full.push(std::mem::replace(&mut bin.open, block)),
                    None => self.write_out(bin, slots)?,
                }
                bin.open_bytes = 0;
            }
            let (now, later) = bytes.split_at(bytes.len().min(self.capacity - bin.open_bytes));
            bin.open[bin.open_bytes..][..now.len()].copy_from_slice(now);
            bin.open_bytes += now.len();
            bytes = later;
        }
        Ok(())
    }

    fn take(&self, bin: usize, copy: &mut dyn FnMut(&[u8])) -> Result<()> {
        let slots = &self.files[bin * FILES / self.bins.len()];
        let size = &self.sizes[bin];
        let bin = &mut *lock(&self.bins[bin]);
        if bin.open_bytes == 0 && size.load(Relaxed) > 0 {
            match bin.full.pop() {
                Some(full) => lock(&self.spare_blocks).push(std::mem::replace(&mut bin.open, full)),
                None => self.read_back(bin, slots)?,
            }
            bin.open_bytes = self.capacity;
        }
        size.store(size.load(Relaxed) - bin.open_bytes as u64, Relaxed);
        copy(&bin.open[..std::mem::take(&mut bin.open_bytes)]);
        Ok(())
    }

    fn write_out(&self, bin: &mut Bin<'_>, slots: &Mutex<Slots>) -> Result<()> {
        LittleEndian::write_u64(&mut bin.open[self.block_bytes - TRAILER..], bin.last_slot);
        let (file, slot) = lock(slots).claim(&self.scratch)?;
        bin.last_slot = slot;
        Ok(file.write_block(slot * self.block_bytes as u64, bin.open)?)
    }

    fn read_back(&self, bin: &mut Bin<'_>, slots: &Mutex<Slots>) -> Result<()> {
        let file = lock(slots).file.clone().expect("the block was written");
        file.read_block(bin.last_slot * self.block_bytes as u64, bin.open)?;
        lock(slots).release(bin.last_slot);
        bin.last_slot = LittleEndian::read_u64(&bin.open[self.block_bytes - TRAILER..]);
        Ok(())
    }
}

/// Buffers a few records for each bin, so that a thread seldom takes a lock.
pub struct BinWriter<'a, 'b, T> {
    bins: &'a Bins<'b, T>,
    /// Each bin has room for `2^shift` records.
    shift: u32,
    filled: Vec<u32>,
    records: Vec<T>,
}

impl<T: Pod> BinWriter<'_, '_, T> {
    #[inline(always)]
    pub fn push(&mut self, bin: usize, record: &T) -> Result<()> {
        let filled = self.filled[bin];
        self.records[(bin << self.shift) + filled as usize] = *record;
        self.filled[bin] = filled + 1;
        if (filled + 1) >> self.shift == 0 { Ok(()) } else { self.send(bin) }
    }

    #[inline(never)]
    fn send(&mut self, bin: usize) -> Result<()> {
        match std::mem::take(&mut self.filled[bin]) as usize {
            0 => Ok(()),
            filled => self.bins.append(bin, &self.records[bin << self.shift..][..filled]),
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        (0..self.filled.len()).try_for_each(|bin| self.send(bin))
    }
}

impl Slots {
    fn claim(&mut self, scratch: &Scratch) -> Result<(Arc<ScratchFile>, u64)> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(Arc::new(scratch.file()?)),
        };
        let mut slot = self.used;
        if let Some(&limb) = self.limbs_with_free.last() {
            let bits = &mut self.free[limb];
            slot = 64 * limb as u64 + u64::from(bits.trailing_zeros());
            *bits &= *bits - 1;
            self.limbs_with_free.pop_if(|_| *bits == 0);
        }
        self.used = self.used.max(slot + 1);
        self.filled += 1;
        Ok((Arc::clone(file), slot))
    }

    fn release(&mut self, slot: u64) {
        self.filled -= 1;
        if self.filled == 0 && self.used > KEPT_SLOTS {
            *self = Self::default();
        } else {
            let limb = slot as usize / 64;
            self.free.resize(self.used.div_ceil(64) as usize, 0);
            self.limbs_with_free.extend((self.free[limb] == 0).then_some(limb));
            self.free[limb] |= 1 << (slot % 64);
        }
    }
}

/// A panic ends the program, so nobody meets a poisoned lock.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
