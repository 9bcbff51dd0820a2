//! The letters of many sequences at once: one round of walks finds where each segment belongs,
//! and a second spells it there.

use std::io::Write;
use std::ops::Range;

use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::error::Result;
use ibb_shared::index::walk::{self, Traversal, Walk};
use ibb_shared::index::{self, Page, RankIndex, Splitters, TextPosition};
use ibb_shared::process::report::Progress;
use ibb_shared::spill::{Array, Entry, Reader};

use crate::indexed::IndexedBwt;

/// Symbols take four bits each, the first in the lowest.
const WORD_SYMBOLS: u64 = 16;
const UNWANTED: u64 = u64::MAX;

/// Sequences one after another, each followed by a marker.
pub struct Text {
    words: Array<u64>,
    word_count: u64,
}

impl Text {
    /// `is_wanted` gets each sequence's number, in order, and the position at which it would begin.
    pub fn spell(bwt: &IndexedBwt, mut is_wanted: impl FnMut(u64, u64) -> bool) -> Result<Self> {
        let IndexedBwt { index, spare, .. } = bwt;
        let (splitters, mut length) = (index.splitters(), 0);
        let places = index::place(index, &splitters, spare, |sequence| {
            if !is_wanted(sequence.number, length) {
                return Ok(TextPosition { sequence: UNWANTED, offset: sequence.weight });
            }
            length += sequence.weight + 1;
            Ok(TextPosition { sequence: sequence.number, offset: length - 1 })
        })?;
        let half = spare.with_memory(places.spare(spare).memory / 2);
        let traversal = Spelling { splitters, index, places: &places };
        let progress = Progress::start("spelling", Some(length));
        let word_count = length.div_ceil(WORD_SYMBOLS);
        let words =
            ibb_shared::spill::scatter(word_count, word_count + splitters.count(), &half, |put| {
                walk::run(index.pages(), &traversal, &half, &progress, put)
            })?;
        Ok(Self { words, word_count })
    }

    pub fn reader(&self) -> Result<TextReader<'_>> {
        let (words, word_count) = (self.words.reader()?, self.word_count);
        Ok(TextReader { words, word_count, position: 0, letters: Vec::new(), used: 0 })
    }
}

pub struct TextReader<'a> {
    words: Reader<'a, u64>,
    word_count: u64,
    /// Of the first symbol not yet in `letters`.
    position: u64,
    letters: Vec<u8>,
    used: usize,
}

impl TextReader<'_> {
    pub fn seek(&mut self, position: u64) {
        (self.position, self.used) = (position, self.letters.len());
    }

    /// Writes the letters up to the next marker, and a line feed.
    pub fn copy_line(&mut self, out: &mut impl Write) -> Result<()> {
        loop {
            if self.used == self.letters.len() {
                self.decode_more()?;
            }
            let rest = &self.letters[self.used..];
            let end = memchr::memchr(b'\n', rest);
            let part = end.map_or(rest, |end| &rest[..=end]);
            out.write_all(part)?;
            self.used += part.len();
            if end.is_some() {
                return Ok(());
            }
        }
    }

    fn decode_more(&mut self) -> Result<()> {
        static PAIRS: [[u8; 2]; 256] = {
            let (letters, mut pairs, mut byte) = (b"\nACGTN??????????", [[0; 2]; 256], 0);
            while byte < 256 {
                pairs[byte] = [letters[byte % 16], letters[byte / 16]];
                byte += 1;
            }
            pairs
        };
        let first = self.position / WORD_SYMBOLS;
        let words = first..self.word_count.min(first + 256);
        self.used = (self.position % WORD_SYMBOLS) as usize;
        self.position = words.end * WORD_SYMBOLS;
        self.letters.clear();
        for word in words {
            let pairs = self.words.get(word)?.to_le_bytes().map(|byte| PAIRS[usize::from(byte)]);
            self.letters.extend_from_slice(pairs.as_flattened());
        }
        Ok(())
    }
}

struct Spelling<'a> {
    splitters: Splitters,
    index: &'a RankIndex,
    places: &'a Array<TextPosition>,
}

impl Traversal<Page> for Spelling<'_> {
    /// The position of the letter spelled last, and what has been gathered of its word.
    type State = [u64; 2];
    type Finding = Entry<u64>;

    fn walks(&self) -> u64 {
        self.splitters.count()
    }

    fn start(&self, splitters: Range<u64>, walks: &mut Vec<Walk<[u64; 2]>>) -> Result<()> {
        let mut places = self.places.reader()?;
        for splitter in splitters {
            let place = *places.get(splitter)?;
            let row = self.splitters.position(splitter).filter(|_| place.sequence != UNWANTED);
            walks.extend(row.map(|position| Walk { position, state: [place.offset, 0] }));
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&self, page: &Page, walk: &mut Walk<[u64; 2]>, found: &mut Vec<Entry<u64>>) -> bool {
        let [mut position, mut word] = walk.state;
        let (symbol, row) = self.index.lf(page, walk.position);
        let is_letter = symbol != Symbol::Marker;
        position -= u64::from(is_letter);
        word |= (symbol as u64) << (position % WORD_SYMBOLS * 4);
        let goes_on = is_letter && self.splitters.past_heads(row).is_none();
        if !goes_on || position % WORD_SYMBOLS == 0 {
            found.push(Entry { index: position / WORD_SYMBOLS, item: std::mem::take(&mut word) });
        }
        *walk = Walk { position: row, state: [position, word] };
        goes_on
    }
}
