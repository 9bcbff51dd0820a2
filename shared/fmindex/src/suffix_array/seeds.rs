//! Finds the values of the seeds.

use std::ops::Range;

use crate::lf_table::Lf;
use crate::rank_index::RankIndex;
use crate::samples::dense::{self, DenseSamples};
use crate::segments::{self, Join, RelativeFormat, SampledRows, Sequence, TextPosition};
use crate::splitters::Splitters;
use crate::walk::dense::{DenseWalks, RowRanges, SPACING_SHIFT, Visit};
use crate::walk::{self, Traversal, Walk};
use ibb_dna::alphabet::Symbol;
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Parts, Shuffle, with_shuffle};

/// Replaces a vector with the values of the part that has this number.
type Fill<'a> = &'a (dyn Fn(usize, &mut Vec<u64>) -> Result<()> + Sync);
/// Takes the seeds, and learns how much of the walks' memory is free.
type Take<'a> = &'a mut dyn FnMut(Fill<'_>, u64) -> Result<()>;

pub struct Seeds<'a> {
    pub index: &'a RankIndex,
    pub rows: RowRanges,
    pub parts: Parts,
    /// Otherwise the values are the numbers of sequences.
    pub is_offset: bool,
    pub known: Option<(Splitters, &'a Array<TextPosition>)>,
}

impl Seeds<'_> {
    pub fn find(&self, resources: &Resources, take: Take<'_>) -> Result<()> {
        let starts =
            SampledRows::new(self.index.rows(), self.index.sequences(), 1 << SPACING_SHIFT);
        let split = |walking: u64| {
            let walking = walking.max(resources.memory / 15 * 7);
            [resources.memory - walking, walking].map(|memory| resources.with_memory(memory))
        };
        if let Some(walks) = dense::walks_for(self.index, starts, resources.threads)
            && dense::memory(&walks, starts) <= resources.memory / 4 * 3
        {
            let [for_seeds, for_walks] = split(dense::memory(&walks, starts));
            if self.find_densely(walks, starts, &for_seeds, &for_walks, take)? {
                return Ok(());
            }
        }
        let [for_seeds, for_walks] = split(0);
        self.find_from_places(&for_seeds, &for_walks, take)
    }

    /// One walk leaves each seed its start and its steps, and the starts are placed afterwards.
    /// `false` if the walks give up.
    fn find_densely(
        &self,
        walks: DenseWalks<'_>,
        starts: SampledRows,
        for_seeds: &Resources,
        for_walks: &Resources,
        take: Take<'_>,
    ) -> Result<bool> {
        let format = RelativeFormat { segment_bits: walks.start_bits() };
        // A record has no room for very many steps. Their high bits get a second one, which is odd.
        let low_bits = (format.segment_bits + 9).min(63 - self.parts.shift());
        with_shuffle(self.parts, self.rows.count / 256 * 257, for_seeds, |shuffle| {
            let put = |visits: &[Visit]| {
                let relatives =
                    visits.iter().map(|visit| (visit.row, format.pack(visit.start, visit.steps)));
                let low = |(seed, relative)| (seed, (relative & !(u64::MAX << low_bits)) << 1);
                shuffle.put_values(relatives.clone().map(low))?;
                let long = relatives.filter(|&(_, relative)| relative >> low_bits != 0);
                shuffle
                    .put_values(long.map(|(seed, relative)| (seed, relative >> low_bits << 1 | 1)))
            };
            let Some(mut samples) =
                DenseSamples::new(walks, starts, Some((&self.rows, &put)), for_walks)?
            else {
                return Ok(false);
            };
            let rest = for_walks.with_memory(for_walks.memory - samples.memory());
            let mut join = Join { index: self.index, wants_places: true, each: &mut end_to_end() };
            let places = join.run(&samples.links, &rest)?;
            let unused = samples.links.spare(&rest).memory;
            let value: fn(TextPosition) -> u64 =
                if self.is_offset { |place| place.offset } else { |place| place.sequence };
            let of_starts =
                samples.resolve(places.resident().expect("they were given room"), value);
            drop(places);
            let fill = |part: usize, values: &mut Vec<u64>| {
                let range = self.parts.range(part);
                values.clear();
                values.resize((range.end - range.start) as usize, 0);
                shuffle.drain(part, &mut |records| {
                    for (offset, bits) in records.iter().map(|&record| self.parts.unpack(record)) {
                        values[offset] |= bits >> 1 << (bits as u32 % 2 * low_bits);
                    }
                    Ok(())
                })?;
                of_starts.replace(values, self.is_offset.into());
                Ok(())
            };
            take(&fill, unused).map(|()| true)
        })
    }

    /// One walk places the splitters, and a second one starts from them with the values in hand.
    fn find_from_places(
        &self,
        for_seeds: &Resources,
        for_walks: &Resources,
        take: Take<'_>,
    ) -> Result<()> {
        let mut found = None;
        let (splitters, places) = match self.known {
            Some(known) => known,
            None => {
                let splitters = self.index.splitters_within(for_walks);
                let places = segments::place(self.index, &splitters, for_walks, &mut end_to_end())?;
                (splitters, &*found.insert(places))
            }
        };
        with_shuffle(self.parts, self.rows.count, for_seeds, |shuffle| {
            let traversal = FromPlaces { seeds: self, splitters, places };
            let progress = Progress::start("walking", Some(self.index.rows()));
            let rest = if self.known.is_some() { for_walks } else { &places.spare(for_walks) };
            walk::follow_lf(self.index, &traversal, rest, &progress, &|found| {
                shuffle.put_values(found.iter().copied())
            })?;
            drop(progress);
            take(&|part, values| fill(shuffle, part, values), rest.memory)
        })
    }
}

fn fill(shuffle: &Shuffle<'_, '_>, part: usize, values: &mut Vec<u64>) -> Result<()> {
    let range = shuffle.parts.range(part);
    // Every seed has a value, so those of an earlier part need not be cleared.
    values.resize((range.end - range.start) as usize, 0);
    shuffle.fill(part, values)
}

/// Gives the place of each sequence's marker in the whole text.
fn end_to_end() -> impl FnMut(Sequence<u64>) -> Result<TextPosition> {
    let mut length = 0;
    move |sequence| {
        length += sequence.measure + 1;
        Ok(TextPosition { sequence: sequence.number, offset: length - 1 })
    }
}

struct FromPlaces<'a> {
    seeds: &'a Seeds<'a>,
    splitters: Splitters,
    places: &'a Array<TextPosition>,
}

impl Traversal<Lf> for FromPlaces<'_> {
    /// The value of the walk's row.
    type State = u64;
    /// The number of a seed, and its value.
    type Finding = (u64, u64);

    fn walks(&self) -> u64 {
        self.splitters.count()
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<u64>>) -> Result<()> {
        let mut places = self.places.reader()?;
        for splitter in numbers {
            let TextPosition { sequence, offset } = *places.get(splitter)?;
            let state = if self.seeds.is_offset { offset } else { sequence };
            walks
                .extend(self.splitters.position(splitter).map(|position| Walk { position, state }));
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&self, lf: &Lf, walk: &mut Walk<u64>, found: &mut Vec<(u64, u64)>) -> bool {
        if let (Some(seed), _) = self.seeds.rows.locate(walk.position) {
            found.push((seed, walk.state));
        }
        *walk =
            Walk { position: lf.row, state: walk.state.wrapping_sub(self.seeds.is_offset.into()) };
        lf.symbol != Symbol::Marker && self.splitters.past_heads(lf.row).is_none()
    }
}
