//! Brings the entries of an array, which turn up in any order, into the order of their indexes.
//!
//! The array is divided into *parts* that fit in memory, and an entry waits in the bin of its part,
//! in memory or in a temporary file. It takes eight bytes there: its value above its offset in the
//! part. The array is handed on part by part and never held whole.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex};

use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::MIB;
use ibb_runtime::spill::{BinWriter, Bins, with_bins};
use rayon::prelude::*;

use super::file::ArrayFile;

const NO_PANIC: &str = "a panic ends the program";
/// The memory of an entry in a part that is being written: as a number, and encoded.
const ENTRY_BYTES: u64 = 16;

/// What is left when each thread fills two shuffles at once.
pub fn beside_writers(resources: &Resources) -> Resources {
    let writers = (resources.threads as u64 * MIB).min(resources.memory / 2);
    resources.with_memory(resources.memory - writers)
}

/// How an array is divided. Its values are below its length.
#[derive(Clone, Copy)]
pub struct Parts {
    len: u64,
    shift: u32,
    /// How many parts may be in memory at once.
    at_once: usize,
}

impl Parts {
    /// Parts for threads to take side by side within `resources.memory`. They are small enough for
    /// a cache, unless that would make too many bins.
    pub fn small(len: u64, resources: &Resources) -> Self {
        let room = resources.memory / ENTRY_BYTES;
        let shared = (room / resources.threads as u64).min(1 << 18);
        let parts = Self::at_most(len, shared.max((len >> 9).min(room)));
        Self { at_once: ((room >> parts.shift) as usize).clamp(1, resources.threads), ..parts }
    }

    /// Parts of at most `size` entries, to be taken one at a time.
    pub fn at_most(len: u64, size: u64) -> Self {
        Self { len, shift: size.max(1 << 10).ilog2().min((len | 1).leading_zeros()), at_once: 1 }
    }

    pub fn count(&self) -> usize {
        self.len.div_ceil(1 << self.shift) as usize
    }

    pub fn range(&self, part: usize) -> Range<u64> {
        let start = (part as u64) << self.shift;
        start..self.len.min(start + (1 << self.shift))
    }

    /// Entries of one part sort by their values.
    #[inline(always)]
    pub fn pack(&self, index: u64, value: u64) -> u64 {
        value << self.shift | index & ((1 << self.shift) - 1)
    }

    /// An entry's offset in its part, and its value.
    #[inline(always)]
    pub fn unpack(&self, entry: u64) -> (usize, u64) {
        ((entry & ((1 << self.shift) - 1)) as usize, entry >> self.shift)
    }
}

pub struct Shuffle<'a, 'b> {
    parts: Parts,
    bins: &'a Bins<'b, u64>,
}

/// Lends `work` a shuffle whose bins take `resources.memory`. Each index may get one entry.
pub fn with_shuffle<R>(
    parts: Parts,
    resources: &Resources,
    work: impl FnOnce(&Shuffle<'_, '_>) -> Result<R>,
) -> Result<R> {
    with_bins(parts.count(), parts.len, resources, |bins| work(&Shuffle { parts, bins }))
}

/// Takes entries from any thread of the pool.
pub struct Inlet<'a, 'b> {
    parts: Parts,
    writers: Vec<Mutex<BinWriter<'a, 'b, u64>>>,
}

impl Inlet<'_, '_> {
    /// Each entry is an index and a value.
    #[inline]
    pub fn put(&self, entries: impl IntoIterator<Item = (u64, u64)>) -> Result<()> {
        let thread = rayon::current_thread_index().unwrap_or(0) % self.writers.len();
        let (mut writer, parts) = (self.writers[thread].lock().expect(NO_PANIC), self.parts);
        for (index, value) in entries {
            writer.push((index >> parts.shift) as usize, &parts.pack(index, value))?;
        }
        Ok(())
    }

    /// Only after this are all entries in the shuffle.
    pub fn close(self) -> Result<()> {
        self.writers.into_iter().try_for_each(|writer| writer.into_inner().expect(NO_PANIC).flush())
    }
}

/// Sees or changes the values of a part, which has these indexes.
pub type PartVisitor<'a> = dyn Fn(Range<u64>, &mut [u64]) -> Result<()> + Sync + 'a;

impl<'a, 'b> Shuffle<'a, 'b> {
    pub fn inlet(&self, threads: usize) -> Inlet<'a, 'b> {
        let writers = (0..threads).map(|_| Mutex::new(self.bins.writer())).collect();
        Inlet { parts: self.parts, writers }
    }

    /// Takes out the packed entries of a part, some thousands at a time. Threads may share a part.
    pub fn drain(&self, part: usize, mut each: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        let mut entries = Vec::new();
        while self.bins.take(part, &mut entries)? {
            each(&entries)?;
        }
        Ok(())
    }

    /// Writes the array to `file`, whose width has been chosen. An index without an entry has the
    /// value that `before` gives it, or 0. `after` sees the finished parts, in no fixed order.
    pub fn write(
        &self,
        mut file: Option<&mut ArrayFile>,
        before: Option<&PartVisitor<'_>>,
        after: Option<&PartVisitor<'_>>,
    ) -> Result<()> {
        let encoder = file.as_mut().map(|file| file.begin(self.parts.len)).transpose()?;
        let progress = Progress::start("writing", Some(self.parts.len));
        let assemble = |part: usize, (values, bytes): &mut (Vec<u64>, Vec<u8>)| {
            let range = self.parts.range(part);
            values.clear();
            values.resize((range.end - range.start) as usize, 0);
            before.map_or(Ok(()), |visit| visit(range.clone(), values))?;
            self.drain(part, |entries| {
                for (offset, value) in entries.iter().map(|&entry| self.parts.unpack(entry)) {
                    values[offset] = value;
                }
                Ok(())
            })?;
            after.map_or(Ok(()), |visit| visit(range, values))?;
            encoder.into_iter().for_each(|encoder| encoder.encode(values, bytes));
            progress.advance(values.len() as u64);
            Ok(())
        };
        in_order(self.parts.count(), self.parts.at_once, assemble, |(_, bytes)| {
            file.as_mut().map_or(Ok(()), |file| file.write(bytes))
        })
    }
}

/// Lets some threads `prepare` task after task, and `finish` them one at a time and in order.
/// `prepare` must not use the pool, or a thread might come to wait for its own task.
fn in_order<T: Default>(
    tasks: usize,
    threads: usize,
    prepare: impl Fn(usize, &mut T) -> Result<()> + Sync,
    finish: impl FnMut(&T) -> Result<()> + Send,
) -> Result<()> {
    // The task whose turn it is; `None` once one has failed.
    let (turn, has_changed) = (Mutex::new((Some(0), finish)), Condvar::new());
    let next = AtomicUsize::new(0);
    (0..threads).into_par_iter().try_for_each(|_| {
        let mut buffers = T::default();
        loop {
            let task = next.fetch_add(1, Relaxed);
            if task >= tasks {
                return Ok(());
            }
            let prepared = prepare(task, &mut buffers);
            let is_early =
                |(turn, _): &mut (Option<usize>, _)| turn.is_some_and(|turn| turn < task);
            let mut turn =
                has_changed.wait_while(turn.lock().expect(NO_PANIC), is_early).expect(NO_PANIC);
            let (Some(_), finish) = &mut *turn else { return Ok(()) };
            let finished = prepared.and_then(|()| finish(&buffers));
            turn.0 = finished.is_ok().then_some(task + 1);
            has_changed.notify_all();
            finished?;
        }
    })
}
