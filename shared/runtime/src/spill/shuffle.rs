//! The one way to fill an array whose items turn up in any order, without holding it whole.
//!
//! The array is divided into *parts* that fit in memory. A record waits in the bin of its part, in
//! memory or in a temporary file, and the parts are then put together one by one.

use std::ops::Range;
use std::sync::Mutex;

use bytemuck::Pod;

use super::bins::{BinWriter, Bins, WRITER_BYTES, lock, with_bins};
use crate::error::{Error, Result};
use crate::process::resources::Resources;
use crate::threads::pipeline;

/// No block of an [`Array`](super::Array) has more items, so no block lies in two parts.
const LEAST_PART: u64 = 1 << 12;
const CACHED_BYTES: u64 = 2 << 20;

/// How an array is divided.
#[derive(Clone, Copy)]
pub struct Parts {
    len: u64,
    shift: u32,
    /// How many parts may be in memory at once.
    at_once: usize,
}

/// A part while it is put together. The two buffers are kept from part to part.
#[derive(Default)]
pub struct Part {
    pub number: usize,
    pub values: Vec<u64>,
    pub bytes: Vec<u8>,
    error: Option<Error>,
}

impl Parts {
    /// Parts for threads to take side by side within `resources.memory`. They are small enough for
    /// a cache, unless that would make too many bins.
    pub fn small(len: u64, item_bytes: u64, resources: &Resources) -> Self {
        let room = resources.memory / item_bytes;
        let wanted = resources.threads + usize::from(resources.threads > 1);
        let least = len.div_ceil((resources.memory >> 15).clamp(1, 1024)).next_power_of_two();
        let shared = (room / wanted as u64).min(CACHED_BYTES / item_bytes);
        let parts = Self::at_most(len, shared.max(least).min(room));
        Self { at_once: ((room >> parts.shift) as usize).clamp(1, wanted), ..parts }
    }

    /// Parts of at most `size` items, to be taken one at a time.
    pub fn at_most(len: u64, size: u64) -> Self {
        Self { len, shift: size.max(LEAST_PART).ilog2(), at_once: 1 }.holding(len)
    }

    /// Makes sure that values up to `largest` can be [packed](Self::pack).
    pub fn holding(self, largest: u64) -> Self {
        Self { shift: self.shift.min(largest.leading_zeros()), ..self }
    }

    /// The length of the array.
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> u64 {
        self.len
    }

    /// A part has `2^shift` items.
    pub fn shift(&self) -> u32 {
        self.shift
    }

    pub fn count(&self) -> usize {
        self.len.div_ceil(1 << self.shift) as usize
    }

    pub fn range(&self, part: usize) -> Range<u64> {
        let start = (part as u64) << self.shift;
        start..self.len.min(start + (1 << self.shift))
    }

    /// A record of eight bytes: the value above the offset in the part.
    #[inline(always)]
    pub fn pack(&self, index: u64, value: u64) -> u64 {
        value << self.shift | index & ((1 << self.shift) - 1)
    }

    #[inline(always)]
    pub fn unpack(&self, record: u64) -> (usize, u64) {
        ((record & ((1 << self.shift) - 1)) as usize, record >> self.shift)
    }

    /// Has the pool `assemble` the parts with these numbers, and shows them to `take` in order.
    pub fn assemble(
        &self,
        numbers: &mut dyn Iterator<Item = usize>,
        assemble: &(dyn Fn(&mut Part) -> Result<()> + Sync),
        take: &mut (dyn FnMut(&mut Part) -> Result<()> + Send),
    ) -> Result<()> {
        pipeline::run(
            self.at_once,
            |part: &mut Part| Ok(numbers.next().map(|number| part.number = number).is_some()),
            |part| part.error = assemble(part).err(),
            |part| part.error.take().map_or_else(|| take(part), Err),
        )
    }
}

pub struct Shuffle<'a, 'b, Record = u64> {
    pub parts: Parts,
    bins: &'a Bins<'b, Record>,
    /// Those that no thread is using.
    writers: Mutex<Vec<BinWriter<'a, 'b, Record>>>,
    writer_bytes: usize,
}

/// Lends `work` a shuffle that takes `resources.memory`, besides the parts being assembled.
pub fn with_shuffle<Record: Pod, R>(
    parts: Parts,
    most_records: u64,
    resources: &Resources,
    work: impl FnOnce(&Shuffle<'_, '_, Record>) -> Result<R>,
) -> Result<R> {
    let writer_bytes = WRITER_BYTES.min(resources.memory as usize / 4 / resources.threads);
    let rest = resources.with_memory(resources.memory - (writer_bytes * resources.threads) as u64);
    with_bins(parts.count(), most_records, &rest, |bins| {
        work(&Shuffle { parts, bins, writers: Mutex::default(), writer_bytes })
    })
}

impl<Record: Pod> Shuffle<'_, '_, Record> {
    /// Takes records, each with its index, from any thread.
    #[inline]
    pub fn put(&self, records: impl IntoIterator<Item = (u64, Record)>) -> Result<()> {
        let idle = lock(&self.writers).pop();
        let mut writer = idle.unwrap_or_else(|| self.bins.writer_within(self.writer_bytes));
        for (index, record) in records {
            writer.push((index >> self.parts.shift) as usize, &record)?;
        }
        lock(&self.writers).push(writer);
        Ok(())
    }

    /// Takes out the records of a part, some thousands at a time, once all have been put.
    /// Threads may share a part.
    pub fn drain(&self, part: usize, each: &mut dyn FnMut(&[Record]) -> Result<()>) -> Result<()> {
        lock(&self.writers).drain(..).try_for_each(|mut writer| writer.flush())?;
        let mut records = Vec::new();
        while self.bins.take(part, &mut records)? {
            each(&records)?;
        }
        Ok(())
    }
}

impl Shuffle<'_, '_> {
    /// Takes pairs of an index and a value, and [packs](Parts::pack) them.
    #[inline]
    pub fn put_values(&self, pairs: impl IntoIterator<Item = (u64, u64)>) -> Result<()> {
        let parts = self.parts;
        self.put(pairs.into_iter().map(|(index, value)| (index, parts.pack(index, value))))
    }

    /// Stores the values that were put for a part, and leaves the others as they are.
    pub fn fill(&self, part: usize, values: &mut [u64]) -> Result<()> {
        let parts = self.parts;
        self.drain(part, &mut |records| {
            for (offset, value) in records.iter().map(|&record| parts.unpack(record)) {
                values[offset] = value;
            }
            Ok(())
        })
    }
}
