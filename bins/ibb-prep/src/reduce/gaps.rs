//! Shortens gaps, the long runs of `N` in an assembly, each letter of which would cost the engine
//! a serial iteration.
//!
//! Two suffixes keep their order as long as the shorter of any two runs stays the shorter. So the
//! distinct lengths of the gaps are replaced by consecutive small ones. The BWT then lacks only
//! rows that both begin with `N` and hold `N`. These lie in a few blocks, which the `Gaps`
//! attachment lists for `ibb-build` to put back.

use std::collections::BTreeMap;
use std::io::Write;
use std::ops::Range;

use ibb_dna::alphabet::{Collation, Symbol};
use ibb_dna::symbols::low_bits;
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_formats::manifest::Manifest;
use ibb_runtime::error::Result;
use ibb_runtime::spill::List;
use ibb_runtime::threads;

use super::{overrides, weights};
use crate::budget::Budget;
use crate::collection::{Builder, Collection, Cursor, PackedText, Stretch, Word, split};

/// Runs up to this length stay as they are.
const KEPT_LENGTH: u64 = 32;
/// Shortening copies the text, which pays once it removes this share of it, and this many letters.
const WORTHWHILE_SHARE: u64 = 512;
const WORTHWHILE_LETTERS: u64 = 4096;

/// The words with their gaps shortened, or `None` if that would gain too little. `manifest` is that
/// of the true input.
pub fn shorten(
    words: &Collection,
    manifest: &Manifest,
    budget: &Budget,
    attachments: &mut Attachments,
) -> Result<Option<Collection>> {
    let (kept_length, worthwhile) = match overrides::kept_gap_length() {
        Some(length) => (length, 1),
        None => (KEPT_LENGTH, WORTHWHILE_LETTERS.max(words.letters() / WORTHWHILE_SHARE)),
    };
    if manifest.count(Symbol::N) < worthwhile {
        return Ok(None);
    }
    let gaps = Gaps::find(words, kept_length, manifest.settings.collation, budget, attachments)?;
    if gaps.removed_letters() < worthwhile {
        return Ok(None);
    }
    let attachment = attachments.entry(Attachment::Gaps);
    for number in gaps.missing_blocks(manifest).as_flattened() {
        attachment.write_all(&number.to_le_bytes())?;
    }
    gaps.copy_shortened(words, budget).map(Some)
}

/// The gaps of one length.
#[derive(Default)]
struct Class {
    short_length: u64,
    /// How many of them the words hold.
    in_words: u64,
    /// How many the true input has that are followed by a symbol smaller, and greater, than `N`.
    in_input: [u64; 2],
}

struct Gaps {
    kept_length: u64,
    /// By true length. They are few: `k` distinct lengths take `k² / 2` letters.
    classes: BTreeMap<u64, Class>,
    /// The start and the length of each gap, in the order of the text.
    places: List<[u64; 2]>,
    /// The text in parts, each with the number of gaps that end before it.
    stretches: Vec<(Stretch, u64)>,
    /// The letters that stay in runs, long or short, that a symbol greater than `N` follows.
    rows_after_middle: u64,
}

impl Gaps {
    fn find(
        words: &Collection,
        kept_length: u64,
        collation: Collation,
        budget: &Budget,
        attachments: &Attachments,
    ) -> Result<Self> {
        let mut gaps = Self {
            kept_length,
            classes: BTreeMap::new(),
            places: List::new(&budget.scratch, 1 << 18),
            stretches: Vec::new(),
            rows_after_middle: 0,
        };
        let mut cursor = words.cursor();
        let mut weights = weights::reader(attachments);
        // The start of a run that is not yet at its end, and the weight of the word in hand.
        let mut open = None;
        let mut weight = 1;
        for stretch in words.stretches(budget.task_letters(words.letters()).min(1 << 20))? {
            let Range { start, end } = stretch.letters.clone();
            let earlier_gaps = gaps.places.len();
            let text = cursor.cover(start..end)?;
            let has_n = text.special_blocks(start / 64..end / 64 + 1).next().is_some();
            for word in Word::all_between(&words.bounds(stretch.numbers.clone())?) {
                weight = if word.start >= start { weights()? } else { weight };
                let mut add = |run, next| {
                    gaps.add(run, collation == Collation::NBeforeT && next == Symbol::T, weight)
                };
                if has_n || open.is_some() {
                    for_each_run_of_n(text, stretch.clip(word), &mut open, &mut add)?;
                }
                if let Some(run_start) = open.take_if(|_| word.end() <= end) {
                    add(run_start..word.end(), Symbol::Marker)?;
                }
            }
            gaps.stretches.push((stretch, earlier_gaps));
        }
        for (class, short_length) in gaps.classes.values_mut().zip(kept_length + 1..) {
            class.short_length = short_length;
            gaps.rows_after_middle += class.in_input[1] * short_length;
        }
        Ok(gaps)
    }

    fn add(&mut self, run: Range<u64>, is_before_greater: bool, weight: u64) -> Result<()> {
        let length = run.end - run.start;
        if length <= self.kept_length {
            self.rows_after_middle += u64::from(is_before_greater) * length * weight;
            return Ok(());
        }
        let class = self.classes.entry(length).or_default();
        class.in_words += 1;
        class.in_input[usize::from(is_before_greater)] += weight;
        self.places.push([run.start, length])
    }

    fn removed_letters(&self) -> u64 {
        let classes = self.classes.iter();
        classes.map(|(length, class)| class.in_words * (length - class.short_length)).sum()
    }

    /// Each block that the shortened BWT lacks: the row that it goes in front of, and its size.
    ///
    /// Suffixes that begin with `j` letters `N` and go on with a smaller symbol sort by rising `j`
    /// up to a middle row. Those that go on with a greater one follow by falling `j`. So from the
    /// middle outwards, each `j` has one row for every gap that is at least that long.
    fn missing_blocks(&self, manifest: &Manifest) -> Vec<[u64; 2]> {
        let removed = |(length, class): (&u64, &Class)| {
            (class.in_input[0] + class.in_input[1]) * (length - class.short_length)
        };
        let greater = match manifest.settings.collation {
            Collation::NLast => 0,
            Collation::NBeforeT => manifest.count(Symbol::T),
        };
        let rows = manifest.rows() - self.classes.iter().map(removed).sum::<u64>();
        let middle = rows - greater - self.rows_after_middle;

        let mut blocks = Vec::new();
        let mut at_least = [0; 2];
        let mut edges = [middle; 2];
        let next_lengths = self.classes.keys().rev().skip(1).chain([&self.kept_length]);
        for ((length, class), next_length) in self.classes.iter().rev().zip(next_lengths) {
            at_least = [0, 1].map(|side| at_least[side] + class.in_input[side]);
            edges = [edges[0] - at_least[0], edges[1] + at_least[1]];
            blocks.extend(
                [0, 1].map(|side| [edges[side], at_least[side] * (length - next_length - 1)]),
            );
        }
        blocks.retain(|&[_, size]| size > 0);
        blocks.sort_unstable();
        blocks
    }

    /// Threads copy a stretch each, and the copies are appended in order.
    fn copy_shortened(&self, words: &Collection, budget: &Budget) -> Result<Collection> {
        let letters = words.letters() - self.removed_letters();
        let memory = budget.room_beside(words.memory());
        let mut whole = Builder::for_size(letters, words.count(), memory, &budget.scratch);
        let copy_stretch = |cursor: &mut Cursor<'_>, (stretch, earlier_gaps): &(Stretch, u64)| {
            let mut part = Builder::new(usize::MAX, &budget.scratch);
            let mut places = self.places.read(*earlier_gaps..self.places.len());
            let mut gap = places.next().transpose()?;
            for word in Word::all_between(&words.bounds(stretch.numbers.clone())?) {
                let Range { start: mut from, end } = stretch.clip(word);
                while let Some([start, length]) = gap.filter(|&[start, _]| start < end) {
                    let kept_end = start + self.classes[&length].short_length;
                    part.copy(cursor, from..kept_end.clamp(from, end))?;
                    (from, gap) = (end.min(start + length), places.next().transpose()?);
                }
                part.copy(cursor, from..end)?;
                if word.end() == end {
                    part.end_word(word.begins_sequence)?;
                }
            }
            part.finish()
        };
        threads::in_order(
            &self.stretches,
            || words.cursor(),
            copy_stretch,
            |part| whole.append(&part),
        )?;
        whole.finish()
    }
}

/// Visits each run that ends within `letters`, with the symbol after it. `open` is the start of a
/// run that reaches their beginning, and becomes that of one that reaches their end.
#[inline(always)]
fn for_each_run_of_n(
    text: &PackedText,
    letters: Range<u64>,
    open: &mut Option<u64>,
    mut visit: impl FnMut(Range<u64>, Symbol) -> Result<()>,
) -> Result<()> {
    for part in split(letters, 64) {
        let inside = low_bits((part.end - part.start) as usize);
        let window = text.window(part.start);
        let mut changes =
            (window.special ^ (window.special << 1 | u64::from(open.is_some()))) & inside;
        while changes != 0 {
            let offset = changes.trailing_zeros();
            let position = part.start + u64::from(offset);
            changes &= changes - 1;
            match open.take() {
                Some(start) => visit(start..position, window.get(offset as usize))?,
                None => *open = Some(position),
            }
        }
    }
    Ok(())
}
