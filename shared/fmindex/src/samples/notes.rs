//! The walk that leaves a note at each sampled row, and how notes become text positions.

use std::ops::Range;

use rayon::prelude::*;

use crate::lf_table::Lf;
use crate::rank_index::RankIndex;
use crate::segments::{Link, Linking, Measure, TextPosition};
use crate::splitters::Splitters;
use crate::walk::{self, OrdinaryStep, Traversal, Walk};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Entry, scatter, with_bins};

/// The rows `first + j * 2^shift`.
#[derive(Clone, Copy)]
pub struct SampledRows {
    first: u64,
    shift: u32,
    pub count: u64,
}

impl SampledRows {
    pub fn new(rows: u64, first: u64, step: u64) -> Self {
        assert!(step.is_power_of_two());
        Self { first, shift: step.ilog2(), count: rows.saturating_sub(first).div_ceil(step) }
    }

    /// The number of the sample at `row`, if there is one.
    #[inline(always)]
    fn at(self, row: u64) -> Option<u64> {
        // A remainder turns into the top bits, and so does a row before the first.
        let number = row.wrapping_sub(self.first).rotate_right(self.shift);
        (number < self.count).then_some(number)
    }
}

/// A note is one word: the segment in its low bits, and the steps above.
#[derive(Clone, Copy)]
pub struct NoteFormat {
    segment_bits: u32,
}

impl NoteFormat {
    #[inline(always)]
    pub fn segment(self, note: u64) -> u64 {
        note & !(u64::MAX << self.segment_bits)
    }

    /// `place` is that of the note's segment.
    #[inline(always)]
    pub fn sample(self, note: u64, place: TextPosition) -> TextPosition {
        TextPosition { offset: place.offset - (note >> self.segment_bits), ..place }
    }
}

/// Takes notes and links, from any thread.
type Deliver<'a, M> = &'a (dyn Fn(&[Entry<u64>], &[Entry<Link<M>>]) -> Result<()> + Sync);

#[derive(Clone, Copy)]
pub enum Finding<M: Measure> {
    Note(Entry<u64>),
    Link(Entry<Link<M>>),
}

pub struct Noting<M> {
    linking: Linking<M>,
    splitters: Splitters,
    sampled: SampledRows,
    format: NoteFormat,
    /// The segments are dealt out to so many processes in turn, and this one is of that number.
    shares: u64,
    share: u64,
}

impl<M: Measure> Noting<M> {
    pub fn new(splitters: Splitters, sampled: SampledRows, [share, shares]: [u64; 2]) -> Self {
        let format = NoteFormat { segment_bits: splitters.number_bits() };
        Self { linking: Linking::new(splitters), splitters, sampled, format, shares, share }
    }

    /// Walks this share, and has `others` deliver the rest. The notes get the memory of `own`, and
    /// the links and the walks that of `rest`.
    pub fn take(
        &self,
        index: &RankIndex,
        others: impl FnOnce(Deliver<'_, M>) -> Result<()>,
        own: &Resources,
        rest: &Resources,
    ) -> Result<(Array<u64>, NoteFormat, Array<Link<M>>)> {
        let (half, segments, mut links) =
            (rest.with_memory(rest.memory / 2), self.splitters.count(), None);
        let notes = scatter(self.sampled.count, self.sampled.count, own, |put_notes| {
            links = Some(scatter(segments, segments, &half, |put_links| {
                let put: Deliver<'_, M> =
                    &|notes, links| put_notes(notes).and_then(|()| put_links(links));
                self.walk(index, &half, put).and_then(|()| others(put))
            })?);
            Ok(())
        })?;
        Ok((notes, self.format, links.expect("the notes were taken")))
    }

    pub fn walk(
        &self,
        index: &RankIndex,
        resources: &Resources,
        deliver: Deliver<'_, M>,
    ) -> Result<()> {
        let progress = Progress::start("sampling", Some(index.rows() / self.shares));
        walk::follow_lf(index, self, resources, &progress, &|found| {
            let (mut notes, mut links) = (Vec::with_capacity(found.len()), Vec::new());
            for finding in found {
                match *finding {
                    Finding::Note(note) => notes.push(note),
                    Finding::Link(link) => links.push(link),
                }
            }
            let steps = |link: &Entry<Link<M>>| { link.item.measure }.letters();
            if links.iter().any(|link| steps(link).leading_zeros() < self.format.segment_bits) {
                return Err(failure!("{}: too large to be sampled", index.name));
            }
            deliver(&notes, &links)
        })
    }
}

impl<M: Measure> Traversal<Lf> for Noting<M> {
    type State = Entry<M>;
    type Finding = Finding<M>;

    fn walks(&self) -> u64 {
        self.splitters.count().saturating_sub(self.share).div_ceil(self.shares)
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Entry<M>>>) -> Result<()> {
        walks.extend(self.linking.starts(numbers.map(|number| number * self.shares + self.share)));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<Entry<M>>, found: &mut Vec<Finding<M>>) -> bool {
        self.note(walk, found);
        let Some(link) = self.linking.advance(lf, walk) else { return true };
        found.push(Finding::Link(link));
        false
    }

    #[inline(always)]
    fn note(&self, walk: &Walk<Entry<M>>, found: &mut Vec<Finding<M>>) {
        if let Some(index) = self.sampled.at(walk.position) {
            let Entry { index: segment, item: measure } = walk.state;
            let item = measure.letters() << self.format.segment_bits | segment;
            found.push(Finding::Note(Entry { index, item }));
        }
    }

    fn ordinary_step(&self) -> Option<OrdinaryStep> {
        let (first_noted, noted_mask) = (self.sampled.first, (1 << self.sampled.shift) - 1);
        let linking = Traversal::<Lf>::ordinary_step(&self.linking)?;
        Some(OrdinaryStep { first_noted, noted_mask, ..linking })
    }
}

/// Turns all notes into samples, where `places` is in a file. The notes are sorted into one bin
/// for each stretch of `places` that a thread can hold.
pub fn resolve(
    notes: &Array<u64>,
    format: NoteFormat,
    places: &Array<TextPosition>,
    resources: &Resources,
) -> Result<Array<TextPosition>> {
    const AT_ONCE: u64 = 1 << 20;
    let (half, quarter) =
        (resources.with_memory(resources.memory / 2), resources.with_memory(resources.memory / 4));
    let (workers, shift) = Array::<TextPosition>::stretches(places.len(), &quarter);
    let stretches = places.len().div_ceil(1 << shift);
    with_bins(stretches as usize, notes.len(), &quarter, |bins| {
        (0..workers).into_par_iter().try_for_each(|worker| {
            let (mut writer, mut reader) = (bins.writer(), notes.reader()?);
            for first in (worker * AT_ONCE..notes.len()).step_by((workers * AT_ONCE) as usize) {
                for index in first..notes.len().min(first + AT_ONCE) {
                    let item = *reader.get(index)?;
                    writer
                        .push((format.segment(item) >> shift) as usize, &Entry { index, item })?;
                }
            }
            writer.flush()
        })?;
        scatter(notes.len(), notes.len(), &half, |put| {
            (0..workers).into_par_iter().try_for_each(|worker| {
                let mut reader =
                    places.reader_of(1 << (shift - Array::<TextPosition>::BLOCK_SHIFT))?;
                let (mut taken, mut samples) = (Vec::new(), Vec::new());
                for stretch in (worker..stretches).step_by(workers as usize) {
                    while bins.take(stretch as usize, &mut taken)? {
                        samples.clear();
                        for &Entry { index, item: note } in &taken {
                            let place = *reader.get(format.segment(note))?;
                            samples.push(Entry { index, item: format.sample(note, place) });
                        }
                        put(&samples)?;
                    }
                }
                Ok(())
            })
        })
    })
}
