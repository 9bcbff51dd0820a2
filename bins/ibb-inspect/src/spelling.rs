//! Spells the text of a BWT, or parts of it. All segments are walked at once, and each writes its
//! letters where the [`Layout`] says that they belong.

use std::io::Write;
use std::ops::Range;

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Lf, RankIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{self, Array, Indexed, Reader};

use crate::layout::Layout;

/// Symbols take four bits each, the first in the lowest. A marker is zero.
pub const WORD_SYMBOLS: u64 = 16;

/// The parts that were spelled, one after another, and then a word of zeros.
pub struct Text {
    pub words: Array<u64>,
    word_count: u64,
    parts: SpelledParts,
}

/// Each part's range in the whole text, and where it begins among the symbols that were spelled.
struct SpelledParts(Vec<(Range<u64>, u64)>);

impl SpelledParts {
    /// Where a position of the whole text is, if it is in a part.
    fn find(&self, position: u64) -> Option<u64> {
        let (range, start) =
            self.0.get(self.0.partition_point(|(range, _)| range.end <= position))?;
        Some(start + position.checked_sub(range.start)?)
    }
}

impl Text {
    /// The text goes to a file if it takes more than `most_kept` bytes, at most half of the memory.
    pub fn whole(
        index: &RankIndex,
        layout: &Layout,
        resources: &Resources,
        most_kept: u64,
    ) -> Result<Self> {
        let everything = 0..index.rows();
        Self::of_segments(index, layout, vec![everything], resources, most_kept)
    }

    /// Spells the ranges, and as little around them as it can.
    pub fn covering(
        index: &RankIndex,
        layout: &Layout,
        ranges: &[Range<u64>],
        resources: &Resources,
    ) -> Result<Self> {
        Self::of_segments(index, layout, layout.cover(ranges)?, resources, resources.memory / 2)
    }

    fn of_segments(
        index: &RankIndex,
        layout: &Layout,
        ranges: Vec<Range<u64>>,
        resources: &Resources,
        most_kept: u64,
    ) -> Result<Self> {
        let mut parts = SpelledParts(Vec::new());
        let mut length = 0;
        for range in ranges {
            parts.0.push((range.clone(), length));
            length += range.end - range.start;
        }
        let half = resources.with_memory(resources.memory / 2);
        let traversal = Spelling { layout, parts: &parts };
        let progress = Progress::start("spelling", Some(length));
        let word_count = length.div_ceil(WORD_SYMBOLS) + 1;
        let most_entries = word_count + layout.splitters.count();
        let bytes = 8 * word_count;
        let for_words = if bytes <= most_kept { bytes } else { half.memory.min(bytes - 1) };
        let words =
            spill::scatter(word_count, most_entries, &half.with_memory(for_words), |put| {
                walk::follow_lf(index, &traversal, &half, &progress, put)
            })?;
        Ok(Self { words, word_count, parts })
    }

    pub fn reader(&self) -> Result<TextReader<'_>> {
        Ok(TextReader {
            text: self,
            words: self.words.reader()?,
            next: 0,
            letters: Vec::new(),
            used: 0,
        })
    }
}

pub struct TextReader<'a> {
    text: &'a Text,
    words: Reader<'a, u64>,
    /// The first symbol that is not yet in `letters`.
    next: u64,
    letters: Vec<u8>,
    used: usize,
}

impl TextReader<'_> {
    /// Writes the letters of a range that was asked for.
    pub fn copy(&mut self, range: Range<u64>, out: &mut impl Write) -> Result<()> {
        let Some(start) = self.text.parts.find(range.start) else { return Ok(()) };
        let mut left = range.end - range.start;
        self.next = start;
        while left > 0 {
            self.decode_more()?;
            let part = &self.letters[self.used..];
            let part = &part[..left.min(part.len() as u64) as usize];
            out.write_all(part)?;
            left -= part.len() as u64;
        }
        Ok(())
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
        let first = self.next / WORD_SYMBOLS;
        let words = first..self.text.word_count.min(first + 256);
        self.used = (self.next % WORD_SYMBOLS) as usize;
        self.next = words.end * WORD_SYMBOLS;
        self.letters.clear();
        for word in words {
            let pairs = self.words.get(word)?.to_le_bytes().map(|byte| PAIRS[usize::from(byte)]);
            self.letters.extend_from_slice(pairs.as_flattened());
        }
        Ok(())
    }
}

struct Spelling<'a> {
    layout: &'a Layout,
    parts: &'a SpelledParts,
}

impl Traversal<Lf> for Spelling<'_> {
    /// Where the letter that was spelled last belongs, and what has been gathered of its word.
    type State = [u64; 2];
    type Finding = Indexed<u64>;

    fn walks(&self) -> u64 {
        self.layout.splitters.count()
    }

    fn start(&self, splitters: Range<u64>, walks: &mut Vec<Walk<[u64; 2]>>) -> Result<()> {
        self.layout.visit(splitters, |row, position| {
            // A walk spells the letters before its splitter.
            let last = position.offset.checked_sub(1).and_then(|last| self.parts.find(last));
            walks.extend(last.map(|last| Walk { position: row, state: [last + 1, 0] }));
        })
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<[u64; 2]>, found: &mut Vec<Indexed<u64>>) -> bool {
        let [mut position, mut word] = walk.state;
        let Lf { symbol, row } = *lf;
        let is_letter = symbol != Symbol::Marker;
        position -= u64::from(is_letter);
        word |= (symbol as u64) << (position % WORD_SYMBOLS * 4);
        let goes_on = is_letter && self.layout.splitters.past_heads(row).is_none();
        if !goes_on || position % WORD_SYMBOLS == 0 {
            found.push(Indexed { index: position / WORD_SYMBOLS, item: std::mem::take(&mut word) });
        }
        *walk = Walk { position: row, state: [position, word] };
        goes_on
    }
}
