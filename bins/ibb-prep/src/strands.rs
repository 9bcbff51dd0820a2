//! Copies sequences forwards, backwards or complemented: for `--strands`, for the joined text of an
//! aligner, and for `--order`. Threads copy a part each, and the parts are appended in order.

use std::ops::Range;

use ibb_dna::settings::{Settings, Strands};
use ibb_presets::Strand;
use ibb_runtime::compiled;
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use crate::budget::Budget;
use crate::collection::{Builder, Collection, Cursor, WordsRef, split};

/// Words that lie this far ahead in a task are prefetched.
const AHEAD: usize = 16;

pub fn choose(records: Collection, settings: &Settings, budget: &Budget) -> Result<Collection> {
    let strands: &[_] = match settings.strands {
        Strands::Forward => return Ok(records),
        Strands::Both => &[Strand::FORWARD, Strand::REVERSE_COMPLEMENT],
        Strands::Reverse => &[Strand::REVERSE_COMPLEMENT],
    };
    copy_each(WordsRef::from(&records), strands, budget)
}

/// An aligner's text: one sequence that runs through all of `records` once for each of `strands`.
pub fn join(records: &Collection, strands: &[Strand], budget: &Budget) -> Result<Collection> {
    let limit = task_letters(records, budget);
    let parts = |&strand| CopyTask::parts(0..records.letters(), strand, limit);
    let tasks: Vec<_> = strands.iter().flat_map(parts).chain([CopyTask::End]).collect();
    run(&tasks, records.into(), strands, 1, budget)
}

/// The same for one strand, on which each stretch is turned in its place.
pub fn join_stretches(
    records: &Collection,
    strand: Strand,
    lengths: impl FnOnce(&mut dyn FnMut(u64) -> Result<()>) -> Result<()>,
    budget: &Budget,
) -> Result<Collection> {
    let memory = budget.room_beside(records.memory());
    let mut text = Builder::for_size(records.letters(), 1, memory, &budget.scratch);
    let mut cursor = records.cursor();
    let mut start = 0;
    lengths(&mut |length| {
        start += length;
        copy(&mut cursor, start - length..start, strand, &mut text)
    })?;
    text.end_word(true)?;
    text.finish()
}

/// One sequence for each word and strand, all strands of a word in a row.
pub fn copy_each(source: WordsRef<'_>, strands: &[Strand], budget: &Budget) -> Result<Collection> {
    let limit = task_letters(source.collection, budget);
    let mut tasks = Vec::new();
    let mut words = Vec::new();
    for group in source.groups(limit)? {
        if group.letters <= limit {
            tasks.push(CopyTask::Words(group.numbers));
            continue;
        }
        source.get(group.numbers, &mut words)?;
        for &strand in strands {
            tasks.extend(CopyTask::parts(words[0].letters(), strand, limit).chain([CopyTask::End]));
        }
    }
    run(&tasks, source, strands, source.collection.count() * strands.len() as u64, budget)
}

/// A part of this size stays in the cache until it is appended.
fn task_letters(source: &Collection, budget: &Budget) -> u64 {
    budget.task_letters(source.letters()).min(1 << 20)
}

enum CopyTask {
    /// Whole words, on all strands.
    Words(Range<u64>),
    /// A part of a long sequence, which an `End` will close.
    Letters(Range<u64>, Strand),
    End,
}

impl CopyTask {
    fn parts(letters: Range<u64>, strand: Strand, limit: u64) -> impl Iterator<Item = Self> {
        let mut parts = split(letters, limit);
        std::iter::from_fn(
            move || if strand.is_reversed { parts.next_back() } else { parts.next() },
        )
        .map(move |part| Self::Letters(part, strand))
    }
}

fn run(
    tasks: &[CopyTask],
    source: WordsRef<'_>,
    strands: &[Strand],
    sequences: u64,
    budget: &Budget,
) -> Result<Collection> {
    let letters = source.collection.letters() * strands.len() as u64;
    let memory = budget.room_beside(source.memory());
    let mut whole = Builder::for_size(letters, sequences, memory, &budget.scratch);
    let make_part = |(cursor, words): &mut (Cursor<'_>, Vec<_>), task: &CopyTask| {
        compiled!(|| {
            let mut part = Builder::new(usize::MAX, &budget.scratch);
            match task {
                CopyTask::Words(numbers) => {
                    source.get(numbers.clone(), words)?;
                    for (at, word) in words.iter().enumerate() {
                        cursor.prefetch(words.get(at + AHEAD).unwrap_or(word).start);
                        for &strand in strands {
                            copy(cursor, word.letters(), strand, &mut part)?;
                            part.end_word(true)?;
                        }
                    }
                }
                CopyTask::Letters(letters, strand) => {
                    copy(cursor, letters.clone(), *strand, &mut part)?
                }
                CopyTask::End => part.end_word(true)?,
            }
            part.finish()
        })
    };
    let state = || (source.collection.cursor(), Vec::new());
    threads::in_order(tasks, state, make_part, |part| whole.append(&part))?;
    whole.finish()
}

/// Appends some letters as they are on a strand.
#[inline(always)]
pub fn copy(
    source: &mut Cursor<'_>,
    letters: Range<u64>,
    strand: Strand,
    to: &mut Builder,
) -> Result<()> {
    let mut parts = split(letters, 64);
    while let Some(part) = if strand.is_reversed { parts.next_back() } else { parts.next() } {
        let window = source.window(part.start)?;
        let count = (part.end - part.start) as usize;
        let turned = if strand.is_reversed { window.reversed(count) } else { window };
        to.push_letters((strand.change)(turned), count)?;
    }
    Ok(())
}
