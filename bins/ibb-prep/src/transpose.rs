//! Turns words into the columns of the store: sorted by length, right-aligned, 16 letters at a time.
//!
//! Each thread takes a group of consecutive words and makes a *part* of it: a small store of its
//! own. Words of one length in one part stay together in the whole store, so merging the parts is
//! little more than copying, whether they are in memory or in a temporary file.

mod excerpts;
mod frames;
mod merge;
mod parts;
mod right_align;

use std::io::Write;

use ibb_formats::store::StoreWriter;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::threads;

use self::excerpts::Excerpts;
use self::parts::{Part, PartStorage, SLAB_WORDS, StoredParts};
use self::right_align::Transposer;
use crate::budget::Budget;
use crate::collection::{Group, Words};

/// The memory of the words is given back in so many steps, while that of the parts grows.
const STEPS: usize = 12;

pub struct Columns {
    stored: StoredParts,
    /// By rising word numbers, and no more than can be merged at once.
    parts: Vec<Part>,
}

impl Columns {
    pub fn transpose(mut words: Words, budget: &Budget) -> Result<Self> {
        let letters = words.collection.letters();
        // Fewer and larger parts than tasks elsewhere, since one thread lists how to merge them.
        let groups = words.source().groups(budget.task_letters(2 * letters))?;
        budget.scratch.expect(letters + 24 * groups.last().map_or(0, |group| group.numbers.end));
        let total = groups.iter().map(|group| group.letters).sum();
        let progress = Progress::start("sorting by length", Some(total));
        let mut storage = PartStorage::new(&budget.scratch);
        let mut parts = Vec::new();
        // From the last words to the first, since arrays shrink at their ends.
        for step in groups.rchunks(groups.len().div_ceil(STEPS).max(4 * budget.threads)) {
            let source = words.source();
            storage.memory_limit = budget.room_beside(source.memory());
            let make = |transposer: &mut Transposer<'_>, group: &Group| {
                progress.advance(group.letters);
                storage.add(|part| transposer.transpose(group, part))
            };
            parts.extend(
                threads::try_map_with(step, || Transposer::new(source), make)?.into_iter().rev(),
            );
            words.truncate(step[0].numbers.start);
        }
        drop((progress, words));
        parts.reverse();
        let mut columns = Self { stored: storage.finish(), parts };
        while columns.parts.len() > 2 && columns.merging_memory() > columns.room(budget) {
            columns = columns.merge_neighbours(budget)?;
        }
        Ok(columns)
    }

    pub fn words(&self) -> u64 {
        self.parts.iter().map(|part| part.words).sum()
    }

    pub fn memory(&self) -> usize {
        self.stored.resident_bytes()
    }

    pub fn longest_word(&self) -> u64 {
        self.parts.iter().map(|part| part.longest_word).max().unwrap_or(0)
    }

    /// Writes the words of one text of the store, and gives back their memory as they leave.
    pub fn write_to(self, store: &mut StoreWriter<impl Write + Send>) -> Result<()> {
        let StoredParts { memory, file } = self.stored;
        let readers = self.parts.iter().map(|part| part.reader(&memory, &file)).collect();
        drop(memory);
        frames::write(&self.parts, readers, store)
    }

    fn merging_memory(&self) -> usize {
        self.parts.iter().map(merge::memory).sum()
    }

    fn room(&self, budget: &Budget) -> usize {
        budget.total.saturating_sub(self.stored.resident_bytes()) / 4 * 3
    }

    /// Makes fewer parts, each from as many as a thread has the memory to merge.
    fn merge_neighbours(self, budget: &Budget) -> Result<Self> {
        let mut batches = Vec::new();
        let mut rest = &self.parts[..];
        let limit = self.room(budget) / budget.threads;
        while !rest.is_empty() {
            let mut memory = 0;
            let fitting = rest.iter().take_while(|part| {
                memory += merge::memory(part);
                memory <= limit
            });
            batches.extend(rest.split_off(..fitting.count().max(2).min(rest.len())));
        }
        let storage = PartStorage::new(&budget.scratch);
        let StoredParts { memory, file } = &self.stored;
        let merge_batch = |batch: &[Part]| {
            let readers = batch.iter().map(|part| part.reader(memory, file)).collect();
            storage.add(|part| {
                merge::merge(batch, readers, SLAB_WORDS, &mut Excerpts::default(), |excerpts, _| {
                    let mut written = Ok(());
                    excerpts.assemble(|only| written = part.write(only));
                    written
                })
            })
        };
        let parts = threads::try_map(batches, merge_batch)?;
        Ok(Self { stored: storage.finish(), parts })
    }
}
