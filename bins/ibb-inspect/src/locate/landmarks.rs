//! Places from samples: walk back to a sampled row, or to the start of the sequence.

use std::ops::Range;
use std::sync::Mutex;

use ibb_shared::dna::alphabet::Symbol;
use ibb_shared::error::Result;
use ibb_shared::index::walk::{self, Traversal, Walk};
use ibb_shared::index::{Page, RankIndex, Samples, TextPosition};
use ibb_shared::process::report::Progress;
use ibb_shared::process::resources::Resources;
use rayon::prelude::*;

use super::Hit;

/// A row whose place is known.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Landmark {
    Sample(u64),
    /// The start of the sequence whose marker has this rank.
    Start(u64),
}

pub trait Landmarks: Sync {
    /// The sample of a row that begins with a letter.
    fn sample_at(&self, row: u64) -> Option<u64>;

    /// A walk gives up after this many steps.
    fn patience(&self) -> u64;

    /// A function that looks landmarks up; it gives `None` where the answer makes no sense.
    fn reader(&self) -> Result<impl FnMut(Landmark) -> Result<Option<TextPosition>>>;
}

/// Returns `false` if a hit is left without a place: its walk gave up or its landmark made no sense.
pub fn place(
    landmarks: &impl Landmarks,
    index: &RankIndex,
    hits: &mut [Hit],
    resources: &Resources,
) -> Result<bool> {
    let arrivals = Mutex::new(Vec::with_capacity(hits.len()));
    let traversal = Approach { landmarks, index, hits };
    walk::run(
        index.pages(),
        &traversal,
        resources,
        &Progress::start("locating", None),
        &|found| {
            arrivals.lock().expect("a panic ends the program").extend_from_slice(found);
            Ok(())
        },
    )?;
    let mut arrivals = arrivals.into_inner().expect("a panic ends the program");
    arrivals.par_sort_unstable_by_key(|arrival| arrival.landmark);
    let mut look_up = landmarks.reader()?;
    for &Arrival { landmark, hit, steps } in &arrivals {
        if let Some(place) = look_up(landmark)? {
            hits[hit as usize].place = TextPosition { offset: place.offset + steps, ..place };
        }
    }
    Ok(hits.iter().all(|hit| hit.place != Hit::NOWHERE))
}

#[derive(Clone, Copy)]
struct Arrival {
    landmark: Landmark,
    hit: u64,
    steps: u64,
}

struct Approach<'a, L> {
    landmarks: &'a L,
    index: &'a RankIndex,
    hits: &'a [Hit],
}

impl<L: Landmarks> Traversal<Page> for Approach<'_, L> {
    /// The hit's number, and the steps so far.
    type State = [u64; 2];
    type Finding = Arrival;

    fn walks(&self) -> u64 {
        self.hits.len() as u64
    }

    fn start(&self, hits: Range<u64>, walks: &mut Vec<Walk<[u64; 2]>>) -> Result<()> {
        walks.extend(
            hits.map(|hit| Walk { position: self.hits[hit as usize].row, state: [hit, 0] }),
        );
        Ok(())
    }

    #[inline(always)]
    fn step(&self, page: &Page, walk: &mut Walk<[u64; 2]>, found: &mut Vec<Arrival>) -> bool {
        let [hit, steps] = walk.state;
        let (symbol, row) = self.index.lf(page, walk.position);
        if symbol == Symbol::Marker {
            found.push(Arrival { landmark: Landmark::Start(row), hit, steps });
            return false;
        }
        if let Some(sample) = self.landmarks.sample_at(row) {
            found.push(Arrival { landmark: Landmark::Sample(sample), hit, steps: steps + 1 });
            return false;
        }
        *walk = Walk { position: row, state: [hit, steps + 1] };
        steps < self.landmarks.patience()
    }
}

/// Samples taken on the spot, which also proves that every walk ends.
pub struct OwnSamples(Samples);

impl OwnSamples {
    pub fn new(index: &RankIndex, hits: u64, resources: &Resources) -> Result<Self> {
        let splitters = match index.pages().resident() {
            // A sample costs about as much as 16 steps, and a hit walks from one to the next.
            Some(_) => index.splitters_every((16 * index.rows() / hits).isqrt().clamp(32, 1024)),
            None => index.splitters(),
        };
        Samples::at_splitters(index, splitters, resources).map(Self)
    }

    pub fn place(&self, index: &RankIndex, hits: &mut [Hit], resources: &Resources) -> Result<()> {
        let resources = self.0.start_table().spare(&self.0.place_table().spare(resources));
        place(self, index, hits, &resources)?;
        // The first splitters are the ends of the sequences.
        hits.par_sort_unstable_by_key(|hit| hit.place.sequence);
        let mut places = self.0.place_table().reader()?;
        for hit in hits {
            hit.length = places.get(hit.place.sequence)?.offset;
        }
        Ok(())
    }
}

impl Landmarks for OwnSamples {
    #[inline(always)]
    fn sample_at(&self, row: u64) -> Option<u64> {
        self.0.splitters().past_heads(row)
    }

    #[inline(always)]
    fn patience(&self) -> u64 {
        u64::MAX
    }

    fn reader(&self) -> Result<impl FnMut(Landmark) -> Result<Option<TextPosition>>> {
        let (mut places, mut starts) =
            (self.0.place_table().reader()?, self.0.start_table().reader()?);
        Ok(move |landmark| {
            Ok(Some(match landmark {
                Landmark::Sample(splitter) => *places.get(splitter)?,
                Landmark::Start(rank) => TextPosition { sequence: *starts.get(rank)?, offset: 0 },
            }))
        })
    }
}
