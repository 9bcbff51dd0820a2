//! Queues and stacks of values, whose blocks share some memory and a temporary file.

use std::collections::VecDeque;

use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::{Scratch, ScratchFile};
use ibb_runtime::spill::Region;

/// Lets the last value be read as eight bytes, and holds the checksum of a block in the file.
const TRAILER: usize = 8 + ScratchFile::SEAL_BYTES;

#[derive(Clone, Copy)]
enum Slot {
    Memory(u32),
    File(u32),
}

#[derive(Default)]
struct Slots {
    used: u32,
    free: Vec<u32>,
}

impl Slots {
    fn claim(&mut self, limit: u32) -> Option<u32> {
        let slot = self.free.pop().or((self.used < limit).then_some(self.used))?;
        self.used = self.used.max(slot + 1);
        Some(slot)
    }
}

/// Keeps blocks of values, each value in as few bytes as the largest needs.
pub struct BlockStore {
    width: usize,
    block_values: usize,
    /// Only the slots that have been used take memory.
    region: Region,
    allowed_slots: u32,
    in_memory: Slots,
    in_file: Slots,
    file: Option<ScratchFile>,
    scratch: Scratch,
    /// A block on its way to or from the file.
    buffer: Vec<u8>,
}

impl BlockStore {
    /// It keeps nothing in memory before [`Self::allow`], and never more than `resources.memory`.
    pub fn new(largest: u64, most_values: u64, resources: &Resources) -> Result<Self> {
        let width = (largest | 1).ilog2() as usize / 8 + 1;
        let block_values = 1 << (resources.memory >> 11).clamp(1 << 8, 1 << 14).ilog2();
        let block_bytes = width * block_values + TRAILER;
        let wanted = most_values as usize / block_values * block_bytes;
        Ok(Self {
            width,
            block_values,
            region: Region::new(wanted.min(resources.memory as usize))?,
            allowed_slots: 0,
            in_memory: Slots::default(),
            in_file: Slots::default(),
            file: None,
            scratch: resources.scratch.clone(),
            buffer: vec![0; block_bytes],
        })
    }

    pub fn block_values(&self) -> usize {
        self.block_values
    }

    /// The bits that a stored value keeps.
    pub fn mask(&self) -> u64 {
        u64::MAX >> (64 - 8 * self.width)
    }

    /// `memory` includes the open ends of the queues.
    pub fn allow(&mut self, memory: u64) {
        let for_blocks = (memory as usize).saturating_sub(8 * 24 * self.block_values);
        self.allowed_slots = (for_blocks.min(self.region.len()) / self.buffer.len()) as u32;
    }

    fn put(&mut self, values: &[u64]) -> Result<Slot> {
        let size = self.buffer.len();
        if let Some(slot) = self.in_memory.claim(self.allowed_slots) {
            pack(values, self.width, &mut self.region[slot as usize * size..][..size]);
            return Ok(Slot::Memory(slot));
        }
        let slot = self.in_file.claim(u32::MAX).expect("the memory bounds the number of blocks");
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(self.scratch.file()?),
        };
        pack(values, self.width, &mut self.buffer);
        file.write_block(u64::from(slot) * size as u64, &mut self.buffer)?;
        Ok(Slot::File(slot))
    }

    fn take(&mut self, slot: Slot, values: &mut Vec<u64>) -> Result<()> {
        let size = self.buffer.len();
        let mask = self.mask();
        let bytes = match slot {
            Slot::Memory(slot) => {
                self.in_memory.free.push(slot);
                &self.region[slot as usize * size..][..size]
            }
            Slot::File(slot) => {
                let file = self.file.as_ref().expect("the block was written");
                file.read_block(u64::from(slot) * size as u64, &mut self.buffer)?;
                self.in_file.free.push(slot);
                &self.buffer
            }
        };
        values.clear();
        if self.width == 4 {
            let numbers = &bytes.as_chunks().0[..self.block_values];
            values.extend(numbers.iter().map(|&number| u64::from(u32::from_le_bytes(number))));
        } else {
            let width = self.width;
            let eight = |at: usize| bytemuck::pod_read_unaligned(&bytes[at * width..][..8]);
            values.extend((0..self.block_values).map(|at| u64::from_le(eight(at)) & mask));
        }
        Ok(())
    }
}

fn pack(values: &[u64], width: usize, bytes: &mut [u8]) {
    if width == 4 {
        for (number, &value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
            *number = (value as u32).to_le_bytes();
        }
    } else {
        for (at, value) in values.iter().enumerate() {
            bytes[at * width..][..8].copy_from_slice(&value.to_le_bytes());
        }
    }
}

/// Values come out of the front if it is used as a queue, or out of the back as a stack.
#[derive(Default)]
pub struct Deque {
    full: VecDeque<Slot>,
    /// The latest values. Call [`Self::store`] after adding to it.
    pub open: Vec<u64>,
}

impl Deque {
    pub fn store(&mut self, store: &mut BlockStore) -> Result<()> {
        while self.open.len() >= store.block_values {
            self.full.push_back(store.put(&self.open[..store.block_values])?);
            self.open.drain(..store.block_values);
        }
        Ok(())
    }

    /// Replaces `values` with some of the earliest.
    pub fn take_front(&mut self, store: &mut BlockStore, values: &mut Vec<u64>) -> Result<()> {
        if let Some(slot) = self.full.pop_front() {
            return store.take(slot, values);
        }
        values.clear();
        std::mem::swap(values, &mut self.open);
        Ok(())
    }

    /// Replaces `values` with some of the latest, the very last first.
    pub fn take_back(&mut self, store: &mut BlockStore, values: &mut Vec<u64>) -> Result<()> {
        values.clear();
        std::mem::swap(values, &mut self.open);
        if values.is_empty()
            && let Some(slot) = self.full.pop_back()
        {
            store.take(slot, values)?;
        }
        values.reverse();
        Ok(())
    }
}
