//! The LCP array in little memory, by comparing suffixes in the text.
//!
//! If a row has the same letter in the BWT as the row before, their suffixes are also neighbours
//! with that letter in front. The row's LCP is then one less than that of the text position before
//! its own. Only the other rows, the *irreducible* ones, need a comparison, and their values add
//! up to O(n log n) however repetitive the text is (Kärkkäinen, Manzini and Puglisi, 2009).
//!
//! The values are therefore found in text order, for one part of the text at a time. The part stays
//! in memory, and the suffixes that it is compared with are sorted so that one pass over the text
//! serves them all.

use std::ops::Range;
use std::sync::Mutex;

use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::Symbols;
use ibb_fmindex::RankIndex;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Parts, Reader, Shuffle, with_shuffle};
use ibb_runtime::threads;

use super::file::{ArrayFile, ENTRY_BYTES, write_shuffled};
use super::suffixes::{self, SuffixFiles};
use crate::layout::Layout;
use crate::spelling::{Text, WORD_SYMBOLS};

/// The memory of a position in a part of the text: its value, its comparison and its letter.
const POSITION_BYTES: u64 = 17;
/// Stands for the value of a position that is not irreducible.
const REDUCIBLE: u64 = u64::MAX;

/// Writes the LCP array, and the others on the way.
pub fn write(
    index: &RankIndex,
    layout: &Layout,
    lcp: &mut ArrayFile,
    others: SuffixFiles<'_>,
    resources: &Resources,
) -> Result<()> {
    // The text is read in order, so it stays in memory only where it costs little of that.
    let text = Text::whole(index, layout, resources, resources.memory / 8)?;
    let resources = text.words.spare(resources);
    let share = |sixteenths: u64| resources.with_memory(resources.memory / 16 * sixteenths);
    let in_text = Parts::at_most(index.rows(), (share(9).memory / POSITION_BYTES).min(1 << 26));
    // By text position: the row, and for an irreducible one where the suffix before it begins.
    with_shuffle(in_text, index.rows(), &share(2), |rows| {
        with_shuffle(in_text, index.rows(), &share(2), |predecessors| {
            let by_position = ByPosition { parts: in_text, rows, predecessors };
            by_position.fill(index, layout, others, &share(12))?;
            let in_rows = Parts::small(index.rows(), ENTRY_BYTES, &share(9));
            with_shuffle(in_rows, index.rows(), &share(3), |values| {
                lcp.choose_width(by_position.find_values(&text, values, index.rows())?)?;
                write_shuffled(values, lcp, &|_, _| Ok(()))
            })
        })
    })
}

struct ByPosition<'a, 'b, 'c, 'd, 'e> {
    parts: Parts,
    rows: &'a Shuffle<'b, 'c>,
    predecessors: &'a Shuffle<'d, 'e>,
}

/// The first and the last entry of a part of the suffix array.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Edges {
    row: u64,
    first: u64,
    last: u64,
    first_is_irreducible: bool,
}

impl ByPosition<'_, '_, '_, '_, '_> {
    /// Makes the suffix array, and files its entries by text position.
    fn fill(
        &self,
        index: &RankIndex,
        layout: &Layout,
        files: SuffixFiles<'_>,
        resources: &Resources,
    ) -> Result<()> {
        let Self { rows, predecessors, .. } = self;
        let edges = Mutex::new(Vec::new());
        let visit = |range: Range<u64>, positions: &mut [u64]| {
            rows.put_values(positions.iter().copied().zip(range.clone()))?;
            let mut bwt = Symbols::default();
            let before = range.start.saturating_sub(1);
            index.read_rows(before..range.end, &mut bwt)?;
            let skipped = (range.start - before) as usize;
            let pairs = irreducible(&bwt).filter(|&at| at > skipped).map(|at| at - skipped);
            predecessors.put_values(pairs.map(|at| (positions[at], positions[at - 1])))?;
            edges.lock().expect("a panic ends the program").push(Edges {
                row: range.start,
                first: positions[0],
                last: positions[positions.len() - 1],
                first_is_irreducible: skipped == 0 || irreducible(&bwt).next() == Some(1),
            });
            Ok(())
        };
        suffixes::write(index, Some(layout), files, Some(&visit), resources)?;
        let mut edges = edges.into_inner().expect("a panic ends the program");
        edges.sort_unstable();
        // The first row is a bare marker, which shares nothing even with itself.
        let befores = edges.first().map(|part| part.first).into_iter();
        let befores = befores.chain(edges.iter().map(|part| part.last));
        let pairs = edges.iter().zip(befores).filter(|(part, _)| part.first_is_irreducible);
        predecessors.put_values(pairs.map(|(part, before)| (part.first, before)))
    }

    /// Puts the LCP of each row into `values`, and returns the largest.
    fn find_values(&self, text: &Text, values: &Shuffle<'_, '_>, length: u64) -> Result<u64> {
        let parts = self.parts;
        let progress = Progress::start("comparing", Some(length));
        let size = parts.range(0).end as usize;
        let mut pairs = Vec::with_capacity(size);
        let mut in_part = Vec::new();
        let mut latest = 0u64;
        let mut largest = 0;
        for part in 0..parts.count() {
            let range = parts.range(part);
            pairs.clear();
            self.predecessors.drain(part, &mut |entries| {
                pairs.extend_from_slice(entries);
                Ok(())
            })?;
            compare(text, parts, range.clone(), &mut pairs)?;
            in_part.clear();
            in_part.resize((range.end - range.start) as usize, REDUCIBLE);
            for (offset, value) in pairs.iter().map(|&entry| parts.unpack(entry)) {
                (in_part[offset], largest) = (value, largest.max(value));
            }
            for value in &mut in_part {
                latest = std::hint::select_unpredictable(
                    *value == REDUCIBLE,
                    latest.wrapping_sub(1),
                    *value,
                );
                *value = latest;
            }
            threads::try_for_each(0..threads::count(), |_| {
                self.rows.drain(part, &mut |entries| {
                    let rows = entries.iter().map(|&entry| parts.unpack(entry));
                    values.put_values(rows.map(|(offset, row)| (row, in_part[offset])))
                })
            })?;
            progress.advance(range.end - range.start);
        }
        Ok(largest)
    }
}

/// The places after the first that hold a marker, or another symbol than the one before.
fn irreducible(bwt: &Symbols) -> impl Iterator<Item = usize> {
    let in_word = |start: usize| {
        let before = bwt.limb(start / 64);
        let own = bwt.window(start + 1);
        let mut places =
            (before.low ^ own.low) | (before.high ^ own.high) | (before.special ^ own.special);
        places |= own.matches(Symbol::Marker);
        std::iter::from_fn(move || {
            let place = (places != 0).then(|| start + 1 + places.trailing_zeros() as usize)?;
            places &= places - 1;
            Some(place)
        })
    };
    (0..bwt.len()).step_by(64).flat_map(in_word).take_while(|&place| place < bwt.len())
}

/// Each entry is a position in `range` and, as its value, another anywhere in the text. The value
/// is replaced with the number of letters that their suffixes share.
fn compare(text: &Text, parts: Parts, range: Range<u64>, pairs: &mut [u64]) -> Result<()> {
    threads::sort_by(pairs, Ord::cmp);
    let first = range.start / WORD_SYMBOLS;
    let mut words = text.words.reader()?;
    let own = (first..=range.end / WORD_SYMBOLS).map(|word| words.get(word).copied());
    let own = own.collect::<Result<Vec<_>>>()?;
    let share = pairs.len().div_ceil(4 * threads::count()).max(1);
    threads::try_for_each(pairs.chunks_mut(share), |pairs| {
        let mut near = Window { first, held: &own, beyond: text.words.reader()? };
        let mut far = Window { first: 0, held: &[], beyond: text.words.reader_of(4)? };
        for pair in pairs {
            let (offset, other) = parts.unpack(*pair);
            let position = range.start + offset as u64;
            *pair = parts.pack(position, shared_letters(&mut near, position, &mut far, other)?);
        }
        Ok(())
    })
}

#[inline(always)]
fn shared_letters(
    near: &mut Window<'_>,
    own: u64,
    far: &mut Window<'_>,
    other: u64,
) -> Result<u64> {
    const ONES: u64 = u64::MAX / 15;
    let mut shared = 0;
    loop {
        let mine = near.symbols(own + shared)?;
        let theirs = far.symbols(other + shared)?;
        // A symbol's top bit is never set, so the first that borrows is the first marker.
        let ends = (mine ^ theirs) | (mine.wrapping_sub(ONES) & (8 * ONES));
        if ends != 0 {
            return Ok(shared + u64::from(ends.trailing_zeros() / 4));
        }
        shared += WORD_SYMBOLS;
    }
}

/// The text, of which the words from `first` on are at hand.
struct Window<'a> {
    first: u64,
    held: &'a [u64],
    beyond: Reader<'a, u64>,
}

impl Window<'_> {
    /// The sixteen symbols from `position` on.
    #[inline(always)]
    fn symbols(&mut self, position: u64) -> Result<u64> {
        let word = position / WORD_SYMBOLS;
        let shift = position % WORD_SYMBOLS * 4;
        let [low, high] = match self.held.get((word - self.first) as usize..) {
            Some(&[low, high, ..]) => [low, high],
            _ => [*self.beyond.get(word)?, *self.beyond.get(word + 1)?],
        };
        Ok(low >> shift | high << 1 << (63 - shift))
    }
}
