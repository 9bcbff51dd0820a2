//! Counts what the store's header says about the sequences: their digest, letters and lengths.
//!
//! This happens before any cutting, so that `ibb-inspect verify` can check the finished BWT against
//! figures that owe nothing to its construction. Threads take a stretch each.

mod cost;

use std::ops::Range;

pub use cost::{PASS_DIVISOR, SPARSE_LETTER, word_cost};

use ibb_dna::digest::{Digest, SequenceHash};
use ibb_dna::settings::Settings;
use ibb_dna::symbols::Planes;
use ibb_formats::manifest::Manifest;
use ibb_formats::store::StoreHeader;
use ibb_runtime::compiled;
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use crate::budget::Budget;
use crate::collection::{Boundary, Collection, PackedText, Stretch, Word};

/// The census of consecutive stretches.
pub struct Census {
    /// The hash of the first sequence, which may have begun in an earlier stretch, and the digest of
    /// the others.
    first: SequenceHash,
    others: Digest,
    sequences: u64,
    letters: u64,
    /// How many letters have their low bit set, their high bit, both, and their special bit.
    ones: [u64; 4],
    longest: u64,
    length_histogram: [u64; 48],
    /// What building would cost with every sequence as one word.
    pub uncut_cost: u64,
}

impl Census {
    pub fn take(sequences: &Collection, budget: &Budget) -> Result<Self> {
        let stretches = sequences.stretches(budget.task_letters(sequences.letters()))?;
        let mut total = Self::empty();
        let mut open = SequenceHash::default();
        for wave in stretches.chunks(256 * budget.threads) {
            let parts = threads::try_map(wave, |stretch| {
                let bounds = sequences.bounds(stretch.numbers.clone())?;
                let mut cursor = sequences.cursor();
                let text = cursor.cover(stretch.letters.clone())?;
                Ok(compiled!(|| Self::of(stretch, &bounds, text)))
            });
            for part in parts? {
                open = open.followed_by(part.first);
                if part.sequences > 0 {
                    total.others.push(std::mem::take(&mut open).finish());
                }
                total.add(&part);
            }
        }
        Ok(total)
    }

    pub fn header(&self, settings: Settings, words: u64, longest_word: u64) -> StoreHeader {
        let [low, high, both, unknown] = self.ones;
        let neither = self.letters + both - low - high;
        let counts = [self.sequences, neither, low - both, high - both, both - unknown, unknown];
        StoreHeader {
            manifest: Manifest { settings, counts, digest: Some(self.others.value()) },
            words,
            longest_word,
            longest_sequence: self.longest,
            length_histogram: self.length_histogram,
            reduced_counts: counts,
            text: 0,
            texts: 1,
            input: [self.sequences, self.letters],
        }
    }

    fn empty() -> Self {
        Self {
            first: SequenceHash::default(),
            others: Digest::default(),
            sequences: 0,
            letters: 0,
            ones: [0; 4],
            longest: 0,
            length_histogram: [0; 48],
            uncut_cost: 0,
        }
    }

    #[inline(always)]
    fn of(stretch: &Stretch, bounds: &[Boundary], text: &PackedText) -> Self {
        let mut census = Self::empty();
        census.letters = stretch.letters.end - stretch.letters.start;
        // Counting reads forwards, and so also fetches the text that hashing reads backwards.
        census.ones = count_ones(text, stretch.letters.clone());
        for (index, word) in Word::all_between(bounds).enumerate() {
            let Range { start, end } = stretch.clip(word);
            let hash = SequenceHash::of_windows(
                end - start,
                #[inline(always)]
                |at| text.window(start + at),
            );
            match index {
                0 => census.first = hash,
                _ => census.others.push(hash.finish()),
            }
            if stretch.ends(word) {
                census.sequences += 1;
                census.longest = census.longest.max(word.length);
                census.length_histogram[StoreHeader::histogram_bin(word.length)] += 1;
                census.uncut_cost += word_cost(word.length);
            }
        }
        census
    }

    /// Takes in all of the next part but its first hash.
    fn add(&mut self, part: &Self) {
        let add = |(sum, count): (&mut u64, u64)| *sum += count;
        self.others = self.others.followed_by(part.others);
        self.sequences += part.sequences;
        self.letters += part.letters;
        self.ones.iter_mut().zip(part.ones).for_each(add);
        self.longest = self.longest.max(part.longest);
        self.length_histogram.iter_mut().zip(part.length_histogram).for_each(add);
        self.uncut_cost += part.uncut_cost;
    }
}

#[inline(always)]
fn count_ones(text: &PackedText, letters: Range<u64>) -> [u64; 4] {
    let ones = |Planes { low, high, special }| {
        [low, high, low & high, special].map(|bits| u64::from(bits.count_ones()))
    };
    let before = |position: u64| ones(text.first(position / 64 * 64, position % 64));
    let blocks = letters.start / 64..letters.end / 64;
    let mut sums = before(letters.end);
    for &[low, high] in text.bases(blocks.clone()) {
        sums[0] += u64::from(low.count_ones());
        sums[1] += u64::from(high.count_ones());
        sums[2] += u64::from((low & high).count_ones());
    }
    sums[3] +=
        text.special_blocks(blocks).map(|block| ones(text.window(64 * block))[3]).sum::<u64>();
    std::array::from_fn(|plane| sums[plane] - before(letters.start)[plane])
}
