//! Finds the insertion point of every new row.
//!
//! A new sequence's marker comes after all old markers, and one step of backward search in the old
//! BWT then gives the point of each longer suffix. That makes one walk for each sequence, too few if
//! they are chromosomes. So *probes* start in between. They know only bounds on their point, but
//! these meet as soon as the letters passed occur nowhere in the old BWT. A probe that gets so far
//! leaves an *anchor*, a row with a known point, from which another walk can start.
//!
//! In a sequence that is nearly a copy of an old one, the bounds stay apart for long. Probes give up
//! early enough that they add only a fraction to the work, and the walks are then fewer and longer.
//! Where that is dear, [`bridges`] finds the anchors instead.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{Table, Walk};
use ibb_fmindex::{Lf, Splitters};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Indexed, List, scatter};

use super::bridges;
use super::pair::Pair;
use super::points::{Encoding, InsertionPoints};
use super::stepping::{self, Bounds, Search};

const PROBES_FOR_EACH_THREAD: u64 = 1024;

/// How many probes are sent out, and how far.
#[derive(Clone, Copy)]
struct ProbePlan {
    /// There is one for so many rows.
    spacing: u64,
    /// A probe gives up if its bounds are still apart after this many steps.
    patience: u64,
}

impl ProbePlan {
    fn new(pair: &Pair, threads: usize) -> Self {
        let rows = pair.new.rows();
        let pages = pair.pages_in_files();
        if pages == 0 {
            let spacing =
                (rows / PROBES_FOR_EACH_THREAD / threads as u64).max(256).next_power_of_two();
            return Self { spacing, patience: (spacing / 16).max(128) };
        }
        // Every step of the longest walks reads the files once more, so the walks must be short.
        // This spacing makes those reads cost about as much as the probes.
        let spacing = (rows / pages / 16).isqrt().max(8).next_power_of_two();
        // The bounds of a new stretch of text meet after about log4(old rows) letters.
        Self { spacing, patience: u64::from(pair.old.rows().max(1).ilog2()) / 2 + 8 + spacing / 2 }
    }
}

/// `resources.memory` is what the two indexes leave.
pub fn find_points(pair: &Pair, resources: &Resources) -> Result<InsertionPoints> {
    let rows = pair.new.rows();
    let mut anchors = Anchors::find(pair, ProbePlan::new(pair, resources.threads), resources)?;
    let walks = pair.new.sequences() + anchors.list.len();
    let for_bridges = resources.with_memory(resources.memory / 8 * 7);
    if let Some(splitters) = bridges::plan(pair, walks, &for_bridges) {
        drop(anchors);
        // Without bridges, the walks would read a page for about four times as many steps.
        let most_steps = (pair.pages_in_files() * (rows / walks) / 2).min(rows / 4);
        anchors = Anchors::bridged(pair, splitters, most_steps, &for_bridges)?;
    }

    let memory = resources.memory.saturating_sub(size_of_val(&anchors.is_taken[..]) as u64);
    let encoding = Encoding::new(pair.old.rows(), rows);
    let for_walks = if pair.is_resident() { memory / 32 } else { memory / 4 };
    let fits = 8 * encoding.limbs() <= memory - for_walks;
    let own = resources.with_memory(if fits { 8 * encoding.limbs() } else { memory / 2 });
    let rest = resources.with_memory(memory - own.memory);
    let search = Exact { pair, anchors: &anchors, encoding };
    let limbs = scatter(encoding.limbs(), encoding.entries(), &own, |put| {
        stepping::run(pair, &search, Some(rows), &rest, put)
    })?;
    Ok(InsertionPoints { encoding, limbs })
}

struct Anchors {
    /// The rows that may become anchors, and a bit for each that has.
    splitters: Splitters,
    is_taken: Vec<AtomicU64>,
    /// Each anchor's row and insertion point.
    list: List<[u64; 2]>,
}

impl Anchors {
    fn find(
        pair: &Pair,
        ProbePlan { spacing, patience }: ProbePlan,
        resources: &Resources,
    ) -> Result<Self> {
        let least = pair.new.rows() / resources.memory.max(1 << 20);
        let splitters = pair.new.splitters_every((spacing / 16).min(1024).max(least));
        let is_taken: Vec<_> =
            (0..splitters.count().div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        let probes = Probes {
            pair,
            starts: pair.new.splitters_every(spacing),
            patience,
            splitters,
            is_taken: &is_taken,
        };
        let list = Mutex::new(List::new(&resources.scratch, (resources.memory / 64) as usize));
        let rest = resources.with_memory(resources.memory / 4 * 3);
        stepping::run(pair, &probes, None, &rest, &|found| {
            list.lock().expect("a panic ends the program").extend(found)
        })?;
        Ok(Self { splitters, is_taken, list: list.into_inner().expect("a panic ends the program") })
    }

    fn bridged(
        pair: &Pair,
        splitters: Splitters,
        most_steps: u64,
        resources: &Resources,
    ) -> Result<Self> {
        let mut is_taken: Vec<_> =
            (0..splitters.count().div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        let mut list = List::new(&resources.scratch, (resources.memory / 64) as usize);
        bridges::find_points(pair, splitters, most_steps, resources, &mut |splitter, point| {
            *is_taken[splitter as usize / 64].get_mut() |= 1 << (splitter % 64);
            list.push([splitters.position(splitter).expect("a walk was there"), point])
        })?;
        Ok(Self { splitters, is_taken, list })
    }

    #[inline(always)]
    fn has(&self, row: u64) -> bool {
        self.splitters.past_heads(row).is_some_and(|splitter| {
            self.is_taken[splitter as usize / 64].load(Relaxed) >> (splitter % 64) & 1 == 1
        })
    }
}

struct Probes<'a> {
    pair: &'a Pair,
    starts: Splitters,
    patience: u64,
    splitters: Splitters,
    is_taken: &'a [AtomicU64],
}

impl Search for Probes<'_> {
    type Finding = [u64; 2];

    fn walks(&self) -> u64 {
        self.starts.count() - self.pair.new.sequences()
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Bounds>>) -> Result<()> {
        let Pair { old, new } = self.pair;
        let state = Bounds { lower: old.sequences(), upper: old.rows(), steps: 0 };
        let rows = numbers.filter_map(|number| self.starts.position(new.sequences() + number));
        walks.extend(rows.map(|position| Walk { position, state }));
        Ok(())
    }

    #[inline(always)]
    fn visit(&self, row: u64, bounds: &mut Bounds, _: Lf, found: &mut Vec<[u64; 2]>) -> bool {
        if bounds.lower != bounds.upper {
            return bounds.steps < self.patience;
        }
        let Some(splitter) = self.splitters.past_heads(row) else { return true };
        let bit = 1 << (splitter % 64);
        if self.is_taken[splitter as usize / 64].fetch_or(bit, Relaxed) & bit == 0 {
            found.push([row, bounds.lower]);
        }
        false
    }
}

/// The walks from each anchor and from the end of each sequence, as far as the next anchor.
struct Exact<'a> {
    pair: &'a Pair,
    anchors: &'a Anchors,
    encoding: Encoding,
}

impl Search for Exact<'_> {
    type Finding = Indexed<u64>;

    fn walks(&self) -> u64 {
        self.pair.new.sequences() + self.anchors.list.len()
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Bounds>>) -> Result<()> {
        let heads = self.pair.new.sequences();
        let old_markers = self.pair.old.sequences();
        let ends = (numbers.start..numbers.end.min(heads)).map(|row| [row, old_markers]);
        let anchors = numbers.start.saturating_sub(heads)..numbers.end.saturating_sub(heads);
        walks.extend(ends.chain(self.anchors.list.load(anchors)?).map(|[position, point]| Walk {
            position,
            state: Bounds { lower: point, upper: point, steps: 0 },
        }));
        Ok(())
    }

    #[inline(always)]
    fn visit(
        &self,
        row: u64,
        bounds: &mut Bounds,
        next: Lf,
        found: &mut Vec<Indexed<u64>>,
    ) -> bool {
        self.encoding.encode(row, bounds.lower, found);
        next.symbol != Symbol::Marker && !self.anchors.has(next.row)
    }
}
