//! Insertion points inside a near copy of an old sequence, where no probe's bounds meet.
//!
//! The old rows between the bounds all match the letters passed. As long as none of them drops
//! out, the point keeps its distance from the lower bound. So a walk that does not know its point
//! can still leave a *bridge*: its bounds at one splitter and at the next. The bridges are then
//! crossed in order from the end of each sequence, where the point is known, with no look at the
//! index. That is worth the trouble only if the index is in a file, where long walks are dear.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::Walk;
use ibb_fmindex::{Lf, Splitters};
use ibb_runtime::error::Result;
use ibb_runtime::process::report;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::counted;
use ibb_runtime::spill::{Indexed, scatter};

use super::pair::Pair;
use super::stepping::{self, Bounds, Search};

/// A walk leaves bridges only after so many steps, by when few old rows still match.
const RUN_UP: u16 = 32;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Bridge {
    /// The lower and the upper bound at its first splitter, and at its second.
    from: [u64; 2],
    to: [u64; 2],
    /// One more than the number of the second; 0 if there is none.
    next: u64,
}

impl Bridge {
    /// The point at the second splitter, if the bounds tell it.
    fn cross(&self, point: Option<u64>) -> Option<u64> {
        let [lower, upper] = self.from;
        let [next_lower, next_upper] = self.to;
        match point {
            _ if next_lower == next_upper => Some(next_lower),
            Some(point) if point == upper => Some(next_upper),
            Some(point) if point == lower || upper - lower == next_upper - next_lower => {
                Some(next_lower + (point - lower))
            }
            _ => None,
        }
    }
}

/// The splitters for bridges, if they promise walks far shorter than the `walks` known so far.
pub fn plan(pair: &Pair, walks: u64, resources: &Resources) -> Option<Splitters> {
    let rows = pair.new.rows();
    let room = (resources.memory / 2 / size_of::<Bridge>() as u64).clamp(1, 1 << 31);
    let splitters = pair.new.splitters_every(rows.div_ceil(room).max(32));
    // With more walks than this for each page, a read is shared well enough.
    let are_few = walks < 32 * pair.pages_in_files();
    let fits = splitters.count() <= room && splitters.spacing() <= 1 << 12;
    (are_few && fits && splitters.count() > 4 * walks).then_some(splitters)
}

/// Shows `each` the number and the insertion point of most splitters. It takes at most `most_steps`
/// single steps, each of which reads a page, over the bridges that do not tell the point.
pub fn find_points(
    pair: &Pair,
    splitters: Splitters,
    most_steps: u64,
    resources: &Resources,
    each: &mut dyn FnMut(u64, u64) -> Result<()>,
) -> Result<()> {
    let Pair { old, new } = pair;
    let half = resources.with_memory(resources.memory / 2);
    let count = splitters.count();
    let bridges = scatter(count, 2 * count, &half, |put| {
        stepping::run(pair, &Bridging { pair, splitters }, None, &half, put)
    })?;
    let mut bridges = bridges.reader()?;
    let mut old_pages = old.pages().reader()?;
    let mut new_pages = new.pages().reader()?;
    let mut steps = 0;
    for end in 0..new.sequences() {
        let mut splitter = end;
        let mut point = Some(old.sequences());
        while let bridge @ Bridge { next: 1.., .. } = *bridges.get(splitter)? {
            let mut next_point = bridge.cross(point);
            if let (None, Some(mut point), true) = (next_point, point, steps < most_steps) {
                let mut row = splitters.position(splitter).expect("a walk was there");
                while splitters.at(row) != Some(bridge.next - 1) {
                    let symbol: Symbol;
                    (symbol, row) = new.lf(new_pages.at(row)?, row);
                    point = old.extend(old_pages.at(point)?, symbol, point);
                    steps += 1;
                }
                next_point = Some(point);
            }
            splitter = bridge.next - 1;
            point = next_point;
            point.map_or(Ok(()), |point| each(splitter, point))?;
        }
    }
    report::detail(&format!("bridging near copies took {}", counted(steps, "single step")));
    Ok(())
}

/// A walk starts at each splitter. It leaves the bridges from the end of its own run-up to the end
/// of that of the next walk ahead, so every bridge is left once.
struct Bridging<'a> {
    pair: &'a Pair,
    splitters: Splitters,
}

/// What such a walk keeps in [`Bounds::steps`], of which each step raises the lowest bits.
struct Course {
    steps: u16,
    /// Its steps when it met the start of the next walk; 0 before that.
    to_next_walk: u16,
    /// One more than the number of the splitter at which its open bridge begins; 0 if it has none.
    open: u32,
}

impl Course {
    #[inline(always)]
    fn unpack(bits: u64) -> Self {
        Self { steps: bits as u16, to_next_walk: (bits >> 16) as u16, open: (bits >> 32) as u32 }
    }

    fn pack(self) -> u64 {
        u64::from(self.steps) | u64::from(self.to_next_walk) << 16 | u64::from(self.open) << 32
    }
}

impl Search for Bridging<'_> {
    type Finding = Indexed<Bridge>;

    fn walks(&self) -> u64 {
        self.splitters.count()
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<Bounds>>) -> Result<()> {
        let Pair { old, new } = self.pair;
        let lower = old.sequences();
        walks.extend(numbers.filter_map(|number| self.splitters.position(number)).map(
            |position| {
                // At the end of a sequence the point is known, which saves the run-up.
                let state = match position < new.sequences() {
                    true => Bounds { lower, upper: lower, steps: RUN_UP.into() },
                    false => Bounds { lower, upper: old.rows(), steps: 0 },
                };
                Walk { position, state }
            },
        ));
        Ok(())
    }

    #[inline(always)]
    fn visit(&self, row: u64, bounds: &mut Bounds, _: Lf, found: &mut Vec<Self::Finding>) -> bool {
        let mut course = Course::unpack(bounds.steps);
        let Some(here) = self.splitters.at(row).filter(|_| (1..u16::MAX).contains(&course.steps))
        else {
            return course.steps < u16::MAX;
        };
        let both = [bounds.lower, bounds.upper];
        if let Some(index) = u64::from(course.open).checked_sub(1) {
            let item = Bridge { to: both, next: here + 1, ..Bridge::default() };
            found.push(Indexed { index, item });
        }
        if course.to_next_walk == 0 && row >= self.pair.new.sequences() {
            course.to_next_walk = course.steps;
        }
        if course.to_next_walk > 0 && course.steps - course.to_next_walk >= RUN_UP {
            return false;
        }
        if course.steps >= RUN_UP {
            found.push(Indexed { index: here, item: Bridge { from: both, ..Bridge::default() } });
            course.open = here as u32 + 1;
        }
        bounds.steps = course.pack();
        true
    }
}
