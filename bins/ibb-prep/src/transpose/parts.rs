//! Where parts are kept: as encoded slabs, in memory while there is room and in a file after that.
//!
//! The memory is one array for each range of epochs. The store takes the epochs in turn, so it can
//! give each array back as soon as its epochs are written, and `ibb-build` can use that memory.

use std::io::{Read, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use ibb_formats::store::{EncodedSlab, SlabRest};
use ibb_runtime::cpu::prefetch_far;
use ibb_runtime::error::Result;
use ibb_runtime::fields::{Fields, put_varint};
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::{Spool, SpoolReader};

use super::excerpts::Excerpts;

/// The most words in a slab of a part. A merge may hold one slab of each part, so they are small.
pub const SLAB_WORDS: usize = 512;
/// The first epoch of each array. Most letters lie in the lowest epochs.
const FIRST_EPOCHS: [u64; 6] = [0, 1, 2, 3, 5, 8];
/// A thread gathers this much before it takes a lock.
const EXTENT_BYTES: usize = 1 << 18;

/// A small store, whose word numbers begin at 0.
#[derive(Default)]
pub struct Part {
    extents: Vec<Extent>,
    pub words: u64,
    pub longest_word: u64,
    /// How many different lengths its words have.
    pub lengths: usize,
}

/// Whole slabs, each after its size and its `end_number`.
struct Extent {
    /// `None` for the file.
    array: Option<usize>,
    bytes: Range<u64>,
}

/// Takes parts from many threads at once.
pub struct PartStorage {
    pub memory_limit: usize,
    resident_bytes: AtomicUsize,
    arrays: [Mutex<Vec<u8>>; FIRST_EPOCHS.len()],
    file: Mutex<Spool>,
}

pub struct StoredParts {
    /// Readers share the arrays, and each goes when the last reader has passed it.
    pub memory: Vec<Arc<Vec<u8>>>,
    pub file: Spool,
}

impl PartStorage {
    /// It uses no memory until it is given a limit.
    pub fn new(scratch: &Scratch) -> Self {
        let file = Mutex::new(Spool::new(scratch, 0));
        Self {
            memory_limit: 0,
            resident_bytes: AtomicUsize::new(0),
            arrays: Default::default(),
            file,
        }
    }

    pub fn add(&self, write: impl FnOnce(&mut PartWriter<'_>) -> Result<()>) -> Result<Part> {
        let pending = Vec::with_capacity(EXTENT_BYTES + (1 << 14));
        let mut writer = PartWriter {
            storage: self,
            part: Part::default(),
            last_length: None,
            array: 0,
            pending,
        };
        write(&mut writer)?;
        writer.flush()?;
        Ok(writer.part)
    }

    pub fn finish(self) -> StoredParts {
        let share =
            |array: Mutex<_>| Arc::new(array.into_inner().unwrap_or_else(PoisonError::into_inner));
        let file = self.file.into_inner().unwrap_or_else(PoisonError::into_inner);
        StoredParts { memory: self.arrays.into_iter().map(share).collect(), file }
    }

    fn store(&self, array: usize, bytes: &[u8]) -> Result<Extent> {
        let grown =
            |held: usize| Some(held + bytes.len()).filter(|&held| held <= self.memory_limit);
        let array = self.resident_bytes.fetch_update(Relaxed, Relaxed, grown).ok().map(|_| array);
        let end = if let Some(array) = array {
            let mut array = self.arrays[array].lock().unwrap_or_else(PoisonError::into_inner);
            array.extend_from_slice(bytes);
            let end = array.len() as u64;
            let fault_in = crate::allocator::fault_in_later(&mut array, bytes.len());
            drop(array);
            fault_in();
            end
        } else {
            let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.write_all(bytes)?;
            file.len()
        };
        Ok(Extent { array, bytes: end - bytes.len() as u64..end })
    }
}

impl StoredParts {
    pub fn resident_bytes(&self) -> usize {
        self.memory.iter().map(|array| array.len()).sum()
    }
}

pub struct PartWriter<'a> {
    storage: &'a PartStorage,
    part: Part,
    last_length: Option<u64>,
    array: usize,
    pending: Vec<u8>,
}

impl PartWriter<'_> {
    /// Says which epoch the next slabs are of.
    #[inline(always)]
    pub fn begin_epoch(&mut self, epoch: u64) -> Result<()> {
        let array = FIRST_EPOCHS.partition_point(|&first| first <= epoch) - 1;
        // The file has no use for small extents.
        let held = self.storage.resident_bytes.load(Relaxed);
        if array != self.array && held + self.pending.len() <= self.storage.memory_limit {
            self.flush()?;
        }
        self.array = array;
        Ok(())
    }

    pub fn write(&mut self, slab: &EncodedSlab) -> Result<()> {
        if let Some(length) = slab.starting_length {
            self.part.words += slab.words() as u64;
            self.part.longest_word = self.part.longest_word.max(length);
            self.part.lengths += usize::from(self.last_length.replace(length) != Some(length));
        }
        let start = self.pending.len() + 2;
        self.pending.extend([0; 2]);
        put_varint(&mut self.pending, slab.end_number());
        slab.write(&mut self.pending);
        let size = (self.pending.len() - start) as u16;
        self.pending[start - 2..start].copy_from_slice(&size.to_le_bytes());
        if self.pending.len() < EXTENT_BYTES { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        if !self.pending.is_empty() {
            self.part.extents.push(self.storage.store(self.array, &self.pending)?);
            self.pending.clear();
        }
        Ok(())
    }
}

impl Part {
    pub fn is_resident(&self) -> bool {
        self.extents.iter().all(|extent| extent.array.is_some())
    }

    pub fn reader<'a>(&self, memory: &[Arc<Vec<u8>>], file: &'a Spool) -> PartReader<'a> {
        let open = |Extent { array, bytes }: &Extent| {
            let source = match *array {
                Some(array) => ExtentSource::Memory(Arc::clone(&memory[array])),
                None => ExtentSource::File(file.reader_at(bytes.start)),
            };
            (source, bytes.clone())
        };
        PartReader {
            extents: self.extents.iter().rev().map(open).collect(),
            slab: SlabRest::default(),
            copy: Arc::default(),
            first_number: 0,
        }
    }
}

enum ExtentSource<'a> {
    Memory(Arc<Vec<u8>>),
    File(SpoolReader<'a>),
}

pub struct PartReader<'a> {
    /// What is left of each after the current slab. The current extent is the last.
    extents: Vec<(ExtentSource<'a>, Range<u64>)>,
    /// What is left of the current slab; no words after the last.
    pub slab: SlabRest,
    /// The current slab, if it came from the file.
    copy: Arc<Vec<u8>>,
    /// Is added to the numbers of the words.
    pub first_number: u64,
}

impl PartReader<'_> {
    pub fn next_slab(&mut self) -> Result<()> {
        self.extents.pop_if(|(_, left)| left.is_empty());
        let Some((source, left)) = self.extents.last_mut() else {
            self.slab = SlabRest::default();
            return Ok(());
        };
        let (bytes, start) = match source {
            ExtentSource::Memory(array) => {
                let start = left.start as usize + 2;
                let size = usize::from(u16::from_le_bytes([array[start - 2], array[start - 1]]));
                // The next slab's head, and its count of unknowns if it is as long as this one.
                [size, 2 * size].into_iter().for_each(|offset| prefetch_far(array, start + offset));
                (&array[..start + size], start)
            }
            ExtentSource::File(reader) => {
                let mut size = [0; 2];
                reader.read_exact(&mut size)?;
                // Excerpts may still need the slab before.
                let mut copy = vec![0; u16::from_le_bytes(size).into()];
                reader.read_exact(&mut copy)?;
                self.copy = Arc::new(copy);
                (&self.copy[..], 0)
            }
        };
        left.start += (2 + bytes.len() - start) as u64;
        let mut fields = Fields(&bytes[start..]);
        let slab = fields.varint().and_then(|end_number| {
            let numbers = self.first_number..self.first_number + end_number;
            SlabRest::new(bytes, bytes.len() - fields.0.len(), numbers)
        });
        self.slab = slab.expect("a slab of our own");
        Ok(())
    }

    /// Moves words of the current slab to `out`.
    #[inline]
    pub fn take(&mut self, count: usize, out: &mut Excerpts) {
        let bytes = match self.extents.last() {
            Some((ExtentSource::Memory(array), _)) => array,
            _ => &self.copy,
        };
        out.push(bytes, self.slab.split_off_front(count, bytes));
    }
}
