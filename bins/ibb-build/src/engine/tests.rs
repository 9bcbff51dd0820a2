//! The engine on crafted states: rows beyond 2^32, slots beyond 2^31, and what a task is made of.

use std::env;

use ibb_dna::alphabet::Collation;
use ibb_runtime::cpu::Cpu;
use ibb_runtime::error::Result;
use ibb_runtime::process::scratch::Scratch;

use super::counter_trees::BucketCounts;
use super::insertion::Insertion;
use super::right_alignment::WordSource;
use super::task::{Part, Task};
use super::{Stage, State, Workers, few_words, iteration};
use crate::buckets::bucket::{Body, Bucket};
use crate::buckets::keys::{BucketKey, Letter, Level, Position, Routing};
use crate::buckets::merge::Merger;
use crate::buckets::rope::Rope;
use crate::kernels::Letters;
use crate::storage::{FileName, SpillWriter, Storage};
use crate::words::batch::{ActiveWord, Batch, Slot, Width};
use crate::words::column::ColumnPage;
use crate::words::list::{Arrivals, WordList};

const FAR: u64 = (5 << 32) + 12_345;

struct NoMoreWords;

impl WordSource for NoMoreWords {
    fn has_something_for(&mut self, _: u64) -> Result<bool> {
        Ok(false)
    }

    fn starts_exceed(&mut self, _: u64, _: u64) -> Result<bool> {
        Ok(false)
    }

    fn letters(&mut self, _: u64) -> Result<Option<ColumnPage>> {
        Ok(None)
    }

    fn starts(&mut self, _: u64) -> Result<Option<Batch>> {
        Ok(None)
    }

    fn fingerprint(&self) -> u64 {
        0
    }
}

fn storage(memory: u64) -> Storage {
    Storage::new(memory, &Scratch::new(&env::temp_dir()))
}

fn list_of(storage: &Storage, width: Width, target: BucketKey, words: &[ActiveWord]) -> WordList {
    let mut batches = SpillWriter::new(storage, FileName::Spare);
    let mut batch = Batch::new(width, 0);
    for &word in words {
        batch.push(word).into_iter().for_each(|closed| batches.push(closed).unwrap());
    }
    batches.push(batch).unwrap();
    WordList {
        target,
        order: 1,
        offset: 0,
        words: words.len() as u64,
        batches: batches.finish().unwrap(),
    }
}

fn words_in(lists: Vec<WordList>) -> Vec<ActiveWord> {
    let mut queue = Arrivals::new(lists);
    std::iter::from_fn(|| queue.read().unwrap())
        .flat_map(|batch| Vec::from_iter(batch.iter()))
        .collect()
}

/// One word has inserted `n` times `C`, and goes on with `C`, `C`, `T` and `C`.
#[test]
fn positions_beyond_32_bits_pass_through_ropes_and_counters() {
    let storage = storage(1 << 40);
    let c = Letter::ALL[1];
    let routing = Routing { level: Level::from_bits(2).unwrap(), collation: Collation::NLast };
    for (n, is_few) in [(9, false), (FAR, false), (FAR, true)] {
        let mut state = State::new(routing, Width::Narrow, 4, &storage, 0);
        state.stage = Stage { active: 1, inserted: n, ..state.stage };
        for (key, size) in [(BucketKey(0), 1), (BucketKey(1), n - 1)] {
            state.buckets[key.index()].body = Body::Sparse(Box::new(Rope::of_run(c, size)));
            state.trees.count_all(&[BucketCounts { key, added: [0, size, 0, 0, 0] }]);
        }
        let letters = Letters::new(0b0010 << 16 | 0b1111, 0);
        let word = ActiveWord { position: Position(n - 1), slot: Slot::new(0, true), letters };
        state.lists.push(list_of(&storage, Width::Narrow, BucketKey(1), &[word]));

        let mut workers = Workers::new(2, Cpu::chosen());
        while state.stage.remaining > 0 {
            if is_few {
                few_words::iterate(&mut state, &mut NoMoreWords).unwrap();
                continue;
            }
            let inserted = iteration::insert(&mut state, &mut workers).unwrap();
            let counts = inserted.counts();
            iteration::advance(&mut state, inserted, &counts);
        }
        // The suffix `CT...` follows all `n + 2` that are only `C`.
        assert_eq!(state.lists[0].target, BucketKey(1));
        assert_eq!(words_in(state.lists)[0].position, Position(n + 2));
    }
}

#[test]
fn a_pass_makes_rows_beyond_32_bits_for_slots_beyond_31() {
    let storage = storage(1 << 40);
    let first_row = FAR.next_multiple_of(1 << 16);
    let count = 70_000;
    let word = |index: u64| ActiveWord {
        position: Position(first_row + index),
        slot: Slot::new(FAR + index, false),
        letters: Letters::new(index as u32 % 2, 0),
    };
    for cpu in Cpu::available() {
        let list =
            list_of(&storage, Width::Wide, BucketKey(1), &Vec::from_iter((0..count).map(word)));
        let mut task = Task::new(Bucket::new(BucketKey(1)), 0, vec![list]);
        task.part = Some(Part { first_row, first_old_symbol: 0 });
        let insertion = Insertion { storage: &storage, width: Width::Wide, workers: 1, bit: 0 };
        let outcome = insertion.run(&mut Merger::new(cpu), task).unwrap();
        let [_, batches, ..] = outcome.words;
        let found = words_in(vec![WordList {
            target: BucketKey(1),
            order: 1,
            offset: FAR,
            words: 0,
            batches,
        }]);
        let found = found.iter().map(|word| (word.position.0, word.slot.index()));
        assert!(found.eq((0..count / 2).map(|rank| (FAR + rank, FAR + 2 * rank + 1))));
    }
}

#[test]
fn a_costly_task_is_split_in_memory_and_on_disk() {
    for (storage, spills) in [(storage(1 << 40), false), (storage(0), true)] {
        let word = |row| ActiveWord { position: Position(row), ..ActiveWord::default() };
        let list =
            list_of(&storage, Width::Narrow, BucketKey(1), &Vec::from_iter((0..200_000).map(word)));
        let mut parts = Vec::new();
        let task = Task::new(Bucket::new(BucketKey(1)), 0, vec![list]);
        task.split(60_000, &storage, &mut |part| parts.push(part)).unwrap();
        assert_eq!((parts.len(), storage.has_spilled()), (4, spills));
        for (number, part) in (0..).zip(parts) {
            let rows = words_in(part.lists).into_iter().map(|word| word.position.0);
            assert!(rows.eq(number << 16..200_000.min((number + 1) << 16)));
        }
    }
}
