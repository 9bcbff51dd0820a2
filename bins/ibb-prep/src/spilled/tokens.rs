//! Turns the text into a string of fixed-width tokens whose suffixes sort as those of the text do.
//!
//! A token begins at the start of each word and then every [`STEP`] letters, and each marker is a
//! token too. Its key is the next 63 symbols. These reach far enough to show where the next token
//! begins, so two suffixes with equal keys have their next tokens equally far on.

use ibb_dna::alphabet::Collation;
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use super::plan::Plan;
use crate::collection::{Boundary, Collection, Cursor, PackedText, Stretch, Word};
use crate::string_sort::exact_key;

pub const STEP: u64 = 56;
/// About so many tokens are sampled, to divide the keys evenly among the bins.
const SAMPLES: usize = 1 << 15;
/// A task's first word usually begins no further than this before its stretch.
const LOOK_BACK: u64 = 1 << 12;

/// Says where words end. Whether one ends at a position may depend on the next eight letters only.
pub trait WordEnds: Sync {
    /// Appends the ends within a stretch, markers included. `sequences` are the boundaries of the
    /// stretch's sequences.
    fn append(
        &self,
        stretch: &Stretch,
        sequences: &[Boundary],
        text: &PackedText,
        ends: &mut Vec<Boundary>,
    );
}

/// Makes each sequence one word.
pub struct Markers;

impl WordEnds for Markers {
    fn append(
        &self,
        stretch: &Stretch,
        sequences: &[Boundary],
        _: &PackedText,
        ends: &mut Vec<Boundary>,
    ) {
        ends.extend(sequences[1..].iter().filter(|end| end.position() <= stretch.letters.end));
    }
}

/// The words and tokens of a collection, in tasks that can be gone through in any order.
pub struct Scan<'a> {
    pub sequences: &'a Collection,
    ends: &'a dyn WordEnds,
    collation: Collation,
    tasks: Vec<ScanTask>,
    pub tokens: u64,
    pub words: u64,
    pub longest_word: u64,
    /// The first number of some tokens' keys, sorted.
    pub sample: Vec<u64>,
}

/// A task has the words that end in its stretch.
struct ScanTask {
    stretch: Stretch,
    first_word_start: Boundary,
    first_token: u64,
}

/// What a first look at a stretch finds. Where its first word starts is not known yet.
#[derive(Default)]
struct Survey {
    outer_ends: Option<[Boundary; 2]>,
    words: u64,
    /// Of all words but the first.
    tokens: u64,
    longest_word: u64,
    sample: Vec<u64>,
}

/// A word, and where it stands in its sequence and among the tokens.
#[derive(Clone, Copy)]
pub struct ScannedWord {
    pub word: Word,
    pub first_token: u64,
    /// The token of the marker or cut that ends it.
    pub end_token: u64,
    /// The number of its sequence, if that ends with it.
    pub marker: Option<u64>,
    sequence_end: u64,
}

#[inline(always)]
fn tokens_between(start: Boundary, end: Boundary) -> u64 {
    Word::between(start, end).length.div_ceil(STEP) + u64::from(end.begins_sequence())
}

impl<'a> Scan<'a> {
    pub fn new(
        sequences: &'a Collection,
        ends: &'a dyn WordEnds,
        collation: Collation,
        plan: &Plan<'_>,
    ) -> Result<Self> {
        // In a run of `A`, every letter has a boundary of eight bytes.
        let limit =
            plan.budget.task_letters(sequences.letters()).min(plan.thread_memory as u64 / 12);
        let stretches = sequences.stretches(limit.max(64))?;
        let samples_each = SAMPLES.div_ceil(stretches.len().max(1));
        let state = || (sequences.cursor(), Vec::new());
        let surveys = threads::try_map_with(&stretches, state, |(cursor, found), stretch| {
            let text = cursor.cover(stretch.letters.clone())?;
            found.clear();
            ends.append(stretch, &sequences.bounds(stretch.numbers.clone())?, text, found);
            Ok(Survey::of(found, text, collation, samples_each))
        })?;

        let mut scan = Self {
            sequences,
            ends,
            collation,
            tasks: Vec::new(),
            tokens: 0,
            words: 0,
            longest_word: 0,
            sample: Vec::new(),
        };
        let mut start = sequences.bounds(0..0)?[0];
        for (stretch, survey) in stretches.into_iter().zip(surveys) {
            let Some([first_end, last_end]) = survey.outer_ends else { continue };
            scan.tasks.push(ScanTask {
                stretch,
                first_word_start: start,
                first_token: scan.tokens,
            });
            scan.tokens += tokens_between(start, first_end) + survey.tokens;
            scan.words += survey.words;
            let first_length = Word::between(start, first_end).length;
            scan.longest_word = scan.longest_word.max(first_length).max(survey.longest_word);
            scan.sample.extend(survey.sample);
            start = last_end;
        }
        scan.sample.sort_unstable();
        Ok(scan)
    }

    pub fn tasks(&self) -> usize {
        self.tasks.len()
    }

    /// Goes through a task's words. `cursor` may be on any collection with sequences of the same
    /// lengths if [`Markers`] ends the words. `buffer` is only lent.
    #[inline(always)]
    pub fn for_each_word<'c>(
        &self,
        task: usize,
        cursor: &mut Cursor<'c>,
        buffer: &mut Vec<Boundary>,
        mut visit: impl FnMut(ScannedWord, &mut Cursor<'c>) -> Result<()>,
    ) -> Result<()> {
        let ScanTask { stretch, first_word_start, first_token } = &self.tasks[task];
        let from = first_word_start.position().max(stretch.letters.start.saturating_sub(LOOK_BACK));
        let sequences = self.sequences.bounds(stretch.numbers.clone())?;
        buffer.clear();
        buffer.push(*first_word_start);
        self.ends.append(stretch, &sequences, cursor.cover(from..stretch.letters.end)?, buffer);
        let mut first_token = *first_token;
        let mut sequence = 0;
        for pair in buffer.windows(2) {
            let word = Word::between(pair[0], pair[1]);
            let is_last = pair[1].begins_sequence();
            let end_token = first_token + word.length.div_ceil(STEP);
            let marker = is_last.then_some(stretch.numbers.start + sequence as u64);
            let sequence_end = sequences[sequence + 1].position();
            visit(ScannedWord { word, first_token, end_token, marker, sequence_end }, cursor)?;
            first_token = end_token + u64::from(is_last);
            sequence += usize::from(is_last);
        }
        Ok(())
    }

    /// The key of one of a word's tokens.
    #[inline(always)]
    pub fn key(&self, word: &ScannedWord, token: u64, cursor: &mut Cursor<'_>) -> Result<[u64; 3]> {
        let position = word.word.start + (token - word.first_token) * STEP;
        Ok(exact_key(cursor.window(position)?, word.sequence_end - position, self.collation))
    }
}

impl Survey {
    fn of(ends: &[Boundary], text: &PackedText, collation: Collation, samples: usize) -> Self {
        let (Some(&first), Some(&last)) = (ends.first(), ends.last()) else {
            return Self::default();
        };
        let mut survey =
            Self { outer_ends: Some([first, last]), words: ends.len() as u64, ..Self::default() };
        for pair in ends.windows(2) {
            survey.tokens += tokens_between(pair[0], pair[1]);
            survey.longest_word = survey.longest_word.max(Word::between(pair[0], pair[1]).length);
        }
        let words = Word::all_between(ends).step_by(ends.len().div_ceil(samples));
        let positions = words.flat_map(|word| word.letters().step_by(STEP as usize).take(4));
        survey.sample.extend(positions.map(|at| exact_key(text.window(at), 64, collation)[0]));
        survey
    }
}
