//! Samples by the dense walks, whose starts are sampled rows themselves.
//!
//! So one array serves throughout. The entry of a start first holds its link, and any other the
//! start whose walk passed it. The links are then followed and overwritten with relative samples.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::rank_index::RankIndex;
use crate::segments::{Link, Next, RelativeFormat, SampledRows, TextPosition};
use crate::splitters::Splitters;
use crate::walk::dense::{DenseWalks, Report, RowRanges, SPACING_SHIFT, Visit, Watch};
use ibb_runtime::cpu::prefetch_far;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Indexed, Region, scatter};
use ibb_runtime::threads;

/// An entry is asked for this many before its turn.
const AHEAD: usize = 48;
/// The lists of links that a task follows side by side.
const LISTS: u64 = 512;
const TASK_ENTRIES: usize = 1 << 16;

/// A relative sample for every start.
pub struct DenseSamples<'a> {
    walks: DenseWalks<'a>,
    sampled: SampledRows,
    format: RelativeFormat,
    /// An entry for each sample, and then one for each head.
    region: Region,
    /// Of the segments that the relative samples name.
    pub links: Array<Link<u64>>,
}

/// `None` if the index or the samples do not suit.
pub fn walks_for<'a>(
    index: &'a RankIndex,
    sampled: SampledRows,
    threads: usize,
) -> Option<DenseWalks<'a>> {
    // No row that is spaced like the samples may lie between the heads and the first sample.
    let suits =
        sampled.shift <= SPACING_SHIFT && sampled.first < index.sequences() + (1 << sampled.shift);
    DenseWalks::new(index, sampled.first, threads).filter(|_| suits)
}

fn splitters_of(walks: &DenseWalks<'_>) -> Splitters {
    Splitters::new(walks.count(), walks.index.sequences(), (walks.count() >> 12).clamp(16, 256))
}

/// What [`DenseSamples::new`] needs, with room to join the links in memory.
pub fn memory(walks: &DenseWalks<'_>, sampled: SampledRows) -> u64 {
    let for_joining = 8 * splitters_of(walks).count() * size_of::<Link<u64>>() as u64;
    8 * (sampled.count + walks.heads) + walks.memory() + for_joining
}

/// `None` if this way does not suit, does not fit, or gives up.
pub fn sample<'a>(
    index: &'a RankIndex,
    sampled: SampledRows,
    resources: &Resources,
) -> Result<Option<DenseSamples<'a>>> {
    match walks_for(index, sampled, resources.threads) {
        Some(walks) if memory(&walks, sampled) <= resources.memory => {
            DenseSamples::new(walks, sampled, None, resources)
        }
        _ => Ok(None),
    }
}

impl<'a> DenseSamples<'a> {
    /// `rows` are watched as well.
    pub fn new(
        walks: DenseWalks<'a>,
        sampled: SampledRows,
        rows: Option<(&RowRanges, Report<'_>)>,
        resources: &Resources,
    ) -> Result<Option<Self>> {
        let format = RelativeFormat { segment_bits: walks.start_bits() };
        let mut region = Region::new(8 * (sampled.count + walks.index.sequences()) as usize)?;
        let entries = Entries::new(walks, sampled, format, &mut region);
        let progress = Progress::start("sampling", Some(walks.index.rows()));
        let store = |visits: &[Visit]| {
            entries.store(visits);
            Ok(())
        };
        if !walks.run(Watch { arrivals: &store, shift: sampled.shift, rows }, &progress)? {
            return Ok(None);
        }
        drop(progress);
        let links = entries.follow_links(resources)?;
        Ok(Some(Self { walks, sampled, format, region, links }))
    }

    pub fn memory(&self) -> u64 {
        self.region.len() as u64
    }

    /// The relative samples of all sampled rows, and the links.
    pub fn finish(mut self) -> (Array<u64>, RelativeFormat, Array<Link<u64>>) {
        Entries::new(self.walks, self.sampled, self.format, &mut self.region).add_starts();
        (Array::in_region(self.sampled.count, self.region), self.format, self.links)
    }

    /// Replaces the entries with what `value` makes of their text positions, for
    /// [`Entries::replace`]. All samples must be starts.
    pub fn resolve(
        &mut self,
        places: &[TextPosition],
        value: fn(TextPosition) -> u64,
    ) -> Entries<'_> {
        let format = self.format;
        let all: &mut [u64] = bytemuck::cast_slice_mut(&mut self.region);
        threads::for_each(all.chunks_mut(TASK_ENTRIES), |entries| {
            for entry in entries {
                *entry = value(format.sample(*entry, places[format.segment(*entry) as usize]));
            }
        });
        Entries::new(self.walks, self.sampled, format, &mut self.region)
    }
}

#[derive(Clone, Copy)]
pub struct Entries<'a> {
    walks: DenseWalks<'a>,
    heads: u64,
    sampled: SampledRows,
    format: RelativeFormat,
    all: &'a [AtomicU64],
}

impl<'a> Entries<'a> {
    fn new(
        walks: DenseWalks<'a>,
        sampled: SampledRows,
        format: RelativeFormat,
        region: &'a mut Region,
    ) -> Self {
        Self { walks, heads: walks.heads, sampled, format, all: region.atomics() }
    }

    /// The entry of a start.
    #[inline(always)]
    fn slot(&self, start: u64) -> usize {
        let sample = self.sampled.before(self.walks.row_of(start));
        (if start < self.heads { self.sampled.count + start } else { sample }) as usize
    }

    /// Replaces each start and its steps, packed like a relative sample, with that start's entry
    /// less `decrement` for each step.
    pub fn replace(self, relatives: &mut [u64], decrement: u64) {
        let slot = |relative| self.slot(self.format.segment(relative));
        for at in 0..relatives.len() {
            if let Some(&later) = relatives.get(at + AHEAD) {
                prefetch_far(self.all, slot(later));
            }
            let relative = relatives[at];
            relatives[at] =
                self.all[slot(relative)].load(Relaxed) - decrement * self.format.steps(relative);
        }
    }

    /// A link is packed like a relative sample. Where it leads to a head, that is a marker's rank.
    fn store(self, visits: &[Visit]) {
        let mut waiting = [(0, 0); 64];
        for (at, &Visit { start, steps, row }) in visits.iter().enumerate() {
            let is_marker = row < self.heads;
            let next = if is_marker { row } else { self.walks.start_at(row) };
            let link = (self.slot(start), self.format.pack(next, steps - u64::from(is_marker)));
            let sample = (self.sampled.before(row) as usize, self.format.pack(start, steps));
            let is_link = is_marker | self.walks.is_start(row);
            let write = std::hint::select_unpredictable(is_link, link, sample);
            prefetch_far(self.all, write.0);
            let (slot, entry) = std::mem::replace(&mut waiting[at % 64], write);
            if at >= 64 {
                self.all[slot].store(entry, Relaxed);
            }
        }
        for &(slot, entry) in waiting.iter().take(visits.len()) {
            self.all[slot].store(entry, Relaxed);
        }
    }

    /// Cuts the lists of starts into segments, gives each start its relative sample, and returns
    /// the links of the segments.
    fn follow_links(self, resources: &Resources) -> Result<Array<Link<u64>>> {
        let splitters = splitters_of(&self.walks);
        let count = splitters.count();
        let format = self.format;
        scatter(count, count, resources, |put| {
            threads::try_for_each((0..count).step_by(LISTS as usize), |first| {
                let begin = |segment| Some((self.slot(splitters.position(segment)?), segment));
                let mut lists: Vec<_> =
                    (first..count.min(first + LISTS)).filter_map(begin).collect();
                let mut links = Vec::new();
                while !lists.is_empty() {
                    lists.retain_mut(|(slot, relative)| {
                        let link = self.all[*slot].load(Relaxed);
                        self.all[*slot].store(*relative, Relaxed);
                        *relative += format.pack(0, format.steps(link));
                        let start = format.segment(link);
                        let next = if start < self.heads {
                            Next::Marker(start)
                        } else if let Some(splitter) = splitters.past_heads(start) {
                            Next::Position(splitter)
                        } else {
                            *slot = self.slot(start);
                            prefetch_far(self.all, *slot);
                            return true;
                        };
                        let item = Link::new(next, format.steps(*relative));
                        links.push(Indexed { index: format.segment(*relative), item });
                        false
                    });
                }
                put(&links)
            })
        })
    }

    /// Makes the other samples relative to the same segments as their starts.
    fn add_starts(self) {
        let Self { sampled, format, all, heads, .. } = self;
        let of_heads = sampled.before(heads).min(sampled.count) as usize;
        for (sample, entry) in (0..).zip(&all[..of_heads]) {
            entry.store(all[self.slot(sampled.row(sample))].load(Relaxed), Relaxed);
        }
        let count = sampled.count as usize;
        threads::for_each((of_heads..count).step_by(TASK_ENTRIES), |first| {
            let others = (first..count.min(first + TASK_ENTRIES))
                .filter(|&sample| !self.walks.is_start(sampled.row(sample as u64)));
            let slot = |sample: usize| self.slot(format.segment(all[sample].load(Relaxed)));
            let mut ahead = others.clone().skip(AHEAD);
            for sample in others {
                ahead.next().into_iter().for_each(|later| prefetch_far(all, slot(later)));
                let steps = format.steps(all[sample].load(Relaxed));
                all[sample].store(all[slot(sample)].load(Relaxed) + format.pack(0, steps), Relaxed);
            }
        });
    }
}
