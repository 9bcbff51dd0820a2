//! The state after the first iterations, made without running them.
//!
//! The partial BWT is the BWT of the letters that the words have inserted so far, with a hole at
//! each active word's row. While the words are few, sorting those suffixes takes a fraction of the
//! time that inserting the letters into ropes does.

use ibb_dna::symbols::Symbols;
use ibb_runtime::cpu::prefetch;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::spill::Region;
use libsais::SuffixArrayConstruction;

use super::counter_trees::BucketCounts;
use super::state::State;
use super::workers::Workers;
use crate::buckets::block::Block;
use crate::buckets::bucket::{Bucket, BucketBuilder};
use crate::buckets::keys::{BucketKey, Counts, Letter, Position, Routing};
use crate::kernels::BLOCK_SYMBOLS;
use crate::storage::Storage;
use crate::words::batch::ActiveWord;

/// The most memory for a letter: in its word's growing list, in the text, and in the suffix array.
pub const LETTER_BYTES: u64 = 8;
/// In the text, each word is followed by this, and the letters count from 1 in their sort order.
const MARKER: u8 = 0;
const AHEAD: usize = 16;

/// A word, with the letters that it would have inserted, in the order of their iterations.
pub struct Begun {
    pub word: ActiveWord,
    pub letters: Vec<Letter>,
}

/// Fills the empty buckets and their counters from words in the order of their markers. Returns
/// the words in the order of their rows.
pub fn fill_buckets(
    state: &mut State<'_>,
    workers: &mut Workers,
    begun: Vec<Begun>,
    as_ropes: bool,
) -> Result<Vec<(BucketKey, ActiveWord)>> {
    let routing = state.routing;
    let codes = state.routing.sort_codes();
    let mut text = Region::new(begun.iter().map(|word| word.letters.len() + 1).sum())?;
    let mut words = Vec::new();
    let mut start = 0;
    for Begun { word, letters } in begun {
        let places = text[start..][..letters.len()].iter_mut().rev();
        places.zip(&letters).for_each(|(code, letter)| *code = codes[letter.index()]);
        words.push((start, word));
        start += letters.len() + 1;
    }

    let mut memory = Region::new(text.len() * size_of::<i32>())?;
    let suffixes: &mut [i32] = bytemuck::cast_slice_mut(&mut memory);
    let sort = SuffixArrayConstruction::for_text(&text).in_borrowed_buffer(suffixes);
    sort.single_threaded().generalized_suffix_array().run().map_err(|error| {
        failure!("cannot sort the first words: {error}; give a --memory that this job really has")
    })?;

    let sorted = Sorted { routing, storage: state.storage, text: &text, words: &words, as_ropes };
    let mut suffixes = &suffixes[..];
    let mut tasks = Vec::new();
    while let Some(key) = suffixes.first().map(|&start| sorted.key_of(start)) {
        let rows = suffixes.partition_point(|&start| sorted.key_of(start) == key);
        tasks.push((rows as u64, (key, suffixes.split_off(..rows).expect("within them"))));
    }
    let mut counts = Vec::new();
    let mut placed = Vec::new();
    for (bucket, added, words) in workers.run(tasks, |_, (key, rows)| sorted.bucket(key, rows))? {
        let key = bucket.key;
        counts.push(BucketCounts { key, added });
        placed.extend(words.into_iter().map(|word| (key, word)));
        state.buckets[key.index()] = bucket;
    }
    state.trees.count_all(&counts);
    Ok(placed)
}

struct Sorted<'a> {
    routing: Routing,
    storage: &'a Storage,
    text: &'a [u8],
    /// Each with its start in the text.
    words: &'a [(usize, ActiveWord)],
    as_ropes: bool,
}

impl Sorted<'_> {
    fn letter(&self, code: u8) -> Letter {
        self.routing.ascending()[usize::from(code - 1)]
    }

    /// The bucket of the suffix that begins here.
    fn key_of(&self, start: i32) -> BucketKey {
        let suffix = &self.text[start as usize..];
        let length = suffix
            .iter()
            .take(self.routing.level.bits() as usize)
            .take_while(|&&code| code != MARKER)
            .count();
        let next = |key, &code| self.routing.next(key, self.letter(code));
        suffix[..length].iter().rev().fold(BucketKey::FIRST, next)
    }

    /// The bucket of these suffixes, the letters in it, and the words whose rows are its holes.
    fn bucket(&self, key: BucketKey, rows: &[i32]) -> Result<(Bucket, Counts, Vec<ActiveWord>)> {
        // The next iteration puts the markers' rows in front again.
        let markers = if key == BucketKey::FIRST { self.words.len() } else { 0 };
        let mut builder = BucketBuilder::new(self.storage, Bucket::new(key), self.as_ropes);
        let mut counts = Counts::default();
        let mut placed = Vec::new();
        let mut letters = Vec::new();
        for (row, &start) in rows.iter().enumerate() {
            prefetch(self.text, rows.get(row + AHEAD).map_or(0, |&later| later as usize));
            match self.text.get((start as usize).wrapping_sub(1)).copied().unwrap_or(MARKER) {
                MARKER => {
                    let (_, word) =
                        self.words[self.words.partition_point(|word| word.0 < start as usize)];
                    placed.push(ActiveWord { position: Position((row - markers) as u64), ..word });
                }
                code => letters.push(self.letter(code)),
            }
            if letters.len() == BLOCK_SYMBOLS || (row + 1 == rows.len() && !letters.is_empty()) {
                builder.push(block_of(&letters))?;
                letters.drain(..).for_each(|letter| counts[letter.index()] += 1);
            }
        }
        Ok((builder.finish()?, counts, placed))
    }
}

fn block_of(letters: &[Letter]) -> Block {
    let planes = [0, 1, 2].map(|plane| {
        let limb = |some: &[Letter]| {
            (0..).zip(some).fold(0, |limb, (at, letter)| limb | letter.planes()[plane] & 1 << at)
        };
        letters.chunks(64).map(limb).collect()
    });
    Block::from_planes(Symbols::from_planes(planes, letters.len()).planes(), letters.len())
}
