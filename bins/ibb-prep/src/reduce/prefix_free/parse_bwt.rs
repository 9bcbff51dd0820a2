//! The BWT of the parse, held as runs.
//!
//! Its rows are the markers and the cuts in sorted order, and each holds the phrase that ends there.
//! So its symbols are the words of the store in the order of their numbers, and its runs are the
//! merged words. It grows by batches: each is sorted by itself, and a backward search tells where
//! its rows go among the old ones. New phrases never change the order of the old.

use bytemuck::{Pod, Zeroable};
use ibb_runtime::cpu::prefetch;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::spill::List;
use libsais::SuffixArrayConstruction;

use super::dictionary::PhraseId;
use crate::collection::split;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct PhraseRun {
    pub phrase: PhraseId,
    pub length: u32,
}

/// A phrase of a batch, and how many old suffixes are smaller than the one that follows it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Placed {
    pub old_row: u64,
    pub phrase: PhraseId,
    /// The number of equal sequences that its own stands for.
    pub weight: u32,
}

/// The order of the phrases, at a time when the dictionary had `phrases` of them.
#[derive(Default)]
pub struct Alphabet {
    pub phrases: usize,
    /// The indexes of those that do not begin a sequence, from the smallest to the greatest.
    pub sorted: Vec<u32>,
}

pub struct ParseBwt {
    pub runs: List<PhraseRun>,
    pub rows: u64,
    pub sequences: u64,
    scratch: Scratch,
    memory_limit: usize,
}

impl ParseBwt {
    /// Runs are only ever read in order, so those beyond `memory_limit` can be in a file.
    pub fn new(scratch: &Scratch, memory_limit: usize) -> Self {
        let runs = List::new(scratch, memory_limit);
        Self { runs, rows: 0, sequences: 0, scratch: scratch.clone(), memory_limit }
    }

    /// Visits the runs in order, a few thousand at a time.
    pub fn for_each_block(&self, mut visit: impl FnMut(&[PhraseRun]) -> Result<()>) -> Result<()> {
        let mut blocks = split(0..self.runs.len(), 1 << 13);
        blocks.try_for_each(|block| visit(&self.runs.load(block)?))
    }

    /// The BWT with the sequences of a batch after its own. `order` comes from [`sort`].
    pub fn merged(&self, placed: &[Placed], order: &[i32]) -> Result<Self> {
        const AHEAD: usize = 32;
        let mut writer =
            RunWriter { bwt: Self::new(&self.scratch, self.memory_limit), runs: Vec::new() };
        let mut new_rows = order.iter().enumerate().map(|(at, &index)| {
            prefetch(placed, order.get(at + AHEAD).map_or(0, |&index| index as usize));
            placed[index as usize]
        });
        let mut row = 0;
        let mut next = new_rows.next();
        self.for_each_block(|runs| {
            for run in runs {
                // Most new rows only lengthen the run that they fall into.
                let end = row + u64::from(run.length);
                let mut added = 0;
                while let Some(Placed { old_row, phrase, weight }) =
                    next.filter(|new| new.old_row < end)
                {
                    next = new_rows.next();
                    if phrase == run.phrase {
                        added += u64::from(weight);
                        continue;
                    }
                    writer.push(run.phrase, old_row - row);
                    writer.push(run.phrase, std::mem::take(&mut added));
                    writer.push(phrase, weight.into());
                    writer.flush_if_full()?;
                    row = old_row;
                }
                writer.push(run.phrase, end - row);
                writer.push(run.phrase, added);
                row = end;
            }
            writer.flush_if_full()
        })?;
        for new in next.into_iter().chain(new_rows) {
            writer.push(new.phrase, new.weight.into());
            writer.flush_if_full()?;
        }
        let RunWriter { mut bwt, runs } = writer;
        bwt.runs.extend(&runs)?;
        (bwt.rows, bwt.sequences) = (self.rows, self.sequences);
        for new in placed {
            bwt.rows += u64::from(new.weight);
            bwt.sequences += u64::from(new.weight) * u64::from(new.phrase.begins_sequence());
        }
        Ok(bwt)
    }
}

/// Joins equal neighbours as far as a run's length allows.
struct RunWriter {
    bwt: ParseBwt,
    runs: Vec<PhraseRun>,
}

impl RunWriter {
    #[inline(always)]
    fn push(&mut self, phrase: PhraseId, mut length: u64) {
        while length > u32::MAX.into() {
            self.runs.push(PhraseRun { phrase, length: u32::MAX });
            length -= u64::from(u32::MAX);
        }
        let length = length as u32;
        match self.runs.last_mut() {
            Some(last) if last.phrase == phrase && last.length <= u32::MAX - length => {
                last.length += length;
            }
            _ if length == 0 => {}
            _ => self.runs.push(PhraseRun { phrase, length }),
        }
    }

    #[inline(always)]
    fn flush_if_full(&mut self) -> Result<()> {
        if self.runs.len() > 1 << 12 {
            let done = self.runs.len() - 1;
            self.bwt.runs.extend(&self.runs[..done])?;
            self.runs.drain(..done);
        }
        Ok(())
    }
}

/// The most phrases that [`sort`] takes.
pub const MOST_SORTED: usize = i32::MAX as usize / 2 - 1;

/// Replaces `order` with the places in `batch`, which is whole sequences, sorted by the suffix that
/// follows each. `text` is a buffer.
pub fn sort(
    batch: &[PhraseId],
    alphabet: &Alphabet,
    text: &mut Vec<i32>,
    order: &mut Vec<i32>,
) -> Result<()> {
    // Markers get the first numbers, and the phrases that the batch has get those after them.
    let mut numbers = vec![0i32; alphabet.phrases];
    batch.iter().for_each(|phrase| numbers[phrase.index()] = 1);
    let mut size = batch.iter().filter(|phrase| phrase.begins_sequence()).count() as i32;
    for &index in &alphabet.sorted {
        let is_used = std::mem::replace(&mut numbers[index as usize], size);
        size += is_used;
    }
    // The phrase that begins a sequence gives its place to the marker of the one before.
    let mut markers = 0..;
    let mut number = |phrase: &PhraseId| match phrase.begins_sequence() {
        true => markers.next().expect("an endless range"),
        false => numbers[phrase.index()],
    };
    text.clear();
    text.extend(batch[1..].iter().chain(&batch[..1]).map(&mut number));
    drop(numbers);

    // libsais is fastest with room for six counters for each number, and needs one.
    order.resize(text.len() + (6 * size as usize + 1024).min(text.len()), 0);
    let construction = SuffixArrayConstruction::for_text_mut(text);
    if let Err(error) = construction.in_borrowed_buffer(order).single_threaded().run() {
        return Err(failure!(
            "cannot sort the phrases: {error}; give a --memory that this job really has"
        ));
    }
    order.truncate(batch.len());
    Ok(())
}
