//! The state after the first iterations, made without running them.
//!
//! The partial BWT is the BWT of the letters that the words have inserted so far, with a hole at
//! each active word's row. While the words are few, sorting those suffixes takes a fraction of the
//! time that inserting the letters into ropes does.

use ibb_shared::cpu::prefetch;
use ibb_shared::dna::symbols::Symbols;
use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::spill::Region;
use libsais::SuffixArrayConstruction;

use super::counter_trees::BucketCounts;
use super::state::State;
use crate::buckets::block::Block;
use crate::buckets::bucket::BucketBuilder;
use crate::buckets::keys::{BucketKey, Counts, Letter, Position};
use crate::kernels::BLOCK_SYMBOLS;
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
    begun: Vec<Begun>,
    as_ropes: bool,
) -> Result<Vec<(BucketKey, ActiveWord)>> {
    let (routing, mut codes) = (state.routing, [MARKER; 5]);
    (1..).zip(routing.ascending()).for_each(|(code, letter)| codes[letter.index()] = code);
    let mut text = Region::new(begun.iter().map(|word| word.letters.len() + 1).sum())?;
    let mut counts: Vec<_> =
        routing.level.keys().map(|key| BucketCounts { key, added: Counts::default() }).collect();
    let (mut holes, mut words, mut start) = (vec![0; counts.len()], Vec::new(), 0);
    for Begun { word, letters } in begun {
        let mut key = BucketKey::FIRST;
        for (&letter, code) in letters.iter().zip(text[start..][..letters.len()].iter_mut().rev()) {
            *code = codes[letter.index()];
            counts[key.index()].added[letter.index()] += 1;
            key = routing.next(key, letter);
        }
        holes[key.index()] += 1;
        words.push((start, word));
        start += letters.len() + 1;
    }
    state.trees.count_all(&counts);

    let mut memory = Region::new(text.len() * size_of::<i32>())?;
    let suffixes: &mut [i32] = bytemuck::cast_slice_mut(&mut memory);
    let sort = SuffixArrayConstruction::for_text(&text).in_borrowed_buffer(suffixes);
    sort.single_threaded().generalized_suffix_array().run().map_err(|error| {
        failure!("cannot sort the first words: {error}; give a --memory that this job really has")
    })?;

    let (mut suffixes, mut placed) = (&suffixes[..], Vec::new());
    let mut planes_of = [[0; 3]; 6];
    for letter in Letter::ALL {
        planes_of[usize::from(codes[letter.index()])] = letter.planes().map(|plane| plane & 1);
    }
    for key in routing.level.keys() {
        let rows = state.trees.size(key) as usize + holes[key.index()];
        let rows = suffixes.split_off(..rows).expect("the buckets tile the rows");
        if rows.is_empty() {
            continue;
        }
        // The next iteration puts the markers' rows in front again.
        let markers = if key == BucketKey::FIRST { words.len() } else { 0 };
        let bucket = state.buckets[key.index()].take();
        let (mut builder, mut block) =
            (BucketBuilder::new(state.storage, bucket, as_ropes), OpenBlock::default());
        for (row, &start) in rows.iter().enumerate() {
            prefetch(&text, rows.get(row + AHEAD).map_or(0, |&later| later as usize));
            let code = text.get((start as usize).wrapping_sub(1)).copied().unwrap_or(MARKER);
            if code == MARKER {
                let (_, word) = words[words.partition_point(|word| word.0 < start as usize)];
                placed
                    .push((key, ActiveWord { position: Position((row - markers) as u64), ..word }));
            } else if let Some(full) = block.push(planes_of[usize::from(code)]) {
                builder.push(full)?;
            }
        }
        block.close().map_or(Ok(()), |last| builder.push(last))?;
        state.buckets[key.index()] = builder.finish()?;
    }
    Ok(placed)
}

/// Gathers single symbols into blocks.
#[derive(Default)]
struct OpenBlock {
    planes: [Vec<u64>; 3],
    /// The symbols after the last whole word of the planes.
    partial: [u64; 3],
    len: usize,
}

impl OpenBlock {
    #[inline(always)]
    fn push(&mut self, bits: [u64; 3]) -> Option<Block> {
        (0..3).for_each(|plane| self.partial[plane] |= bits[plane] << (self.len % 64));
        self.len += 1;
        if self.len.is_multiple_of(64) {
            self.end_word();
        }
        if self.len == BLOCK_SYMBOLS { self.close() } else { None }
    }

    #[inline(always)]
    fn end_word(&mut self) {
        let partial = std::mem::take(&mut self.partial);
        (0..3).for_each(|plane| self.planes[plane].push(partial[plane]));
    }

    fn close(&mut self) -> Option<Block> {
        if !self.len.is_multiple_of(64) {
            self.end_word();
        }
        let Self { planes, len, .. } = std::mem::take(self);
        (len > 0).then(|| Block::from_planes(Symbols::from_planes(planes, len).planes(), len))
    }
}
