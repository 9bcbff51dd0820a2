//! Pages of runs, for the BWT of a repetitive collection.
//!
//! Runs are stored in groups of 32, as the offsets at which they begin. A query compares its offset
//! with all of a group at once, so nothing is decoded one by one. The page begins with the offsets
//! at which its second and later groups begin.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::header::{HalfLine, Layout, PageHeader, code};
use super::run_kernel::{count_reached, rows_before};
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::Run;

const GROUP_RUNS: usize = 32;
const GROUP_HALF_LINES: usize = 3;
/// The offsets in a half line.
const VECTOR: usize = 16;

/// The last group is filled up with empty runs of its last symbol, at the greatest offset.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Group {
    starts: [u16; GROUP_RUNS],
    /// Where the next group begins.
    end: u16,
    unused: u16,
    /// The three bits of each run's code.
    planes: [u32; 3],
    /// How often each code occurs in earlier groups, and two spares.
    earlier: [u16; 8],
}

/// The most runs in a page of that size.
pub fn capacity(half_lines: usize) -> usize {
    half_lines * VECTOR / (GROUP_HALF_LINES * VECTOR + 1) * GROUP_RUNS
}

/// The half line at which the group with `offset` begins.
#[inline(always)]
pub fn find_group(page: &[HalfLine], groups: u16, offset: u16) -> usize {
    let head = usize::from(groups).div_ceil(VECTOR);
    let mut passed = 0;
    for starts in &page[..head] {
        passed += count_reached(bytemuck::cast_ref::<_, [u16; VECTOR]>(starts), offset);
    }
    head + GROUP_HALF_LINES * passed.min(usize::from(groups) - 1)
}

impl Group {
    #[inline(always)]
    pub fn at(page: &[HalfLine], half_line: usize) -> &Self {
        bytemuck::from_bytes(bytemuck::cast_slice(&page[half_line..][..GROUP_HALF_LINES]))
    }

    #[inline(always)]
    pub fn holding(page: &[HalfLine], groups: u16, offset: u16) -> &Self {
        Self::at(page, find_group(page, groups, offset))
    }

    #[inline(always)]
    fn run_at(&self, offset: u16) -> usize {
        let [first, second]: &[[u16; VECTOR]; 2] = bytemuck::cast_ref(&self.starts);
        (count_reached(first, offset) + count_reached(second, offset)).wrapping_sub(1) % GROUP_RUNS
    }

    #[inline(always)]
    fn code_of(&self, run: usize) -> usize {
        let [low, high, special] = self.planes;
        (low >> run & 1 | (high >> run & 1) << 1 | (special >> run & 1) << 2) as usize
    }

    /// Where the run at `offset` ends, or the greatest offset if that is less.
    #[inline(always)]
    pub fn run_end(&self, offset: u16) -> u16 {
        self.bounds()[self.run_at(offset) + 1]
    }

    /// The code at `offset`, and how often it occurs in the page before.
    #[inline(always)]
    pub fn own_rank(&self, offset: u16) -> (usize, u16) {
        let code = self.code_of(self.run_at(offset));
        (code, self.rank(code, offset))
    }

    #[inline(always)]
    pub fn rank(&self, code: usize, offset: u16) -> u16 {
        let agreeing =
            |plane: usize| self.planes[plane] ^ (code as u32 >> plane & 1).wrapping_sub(1);
        let matches = agreeing(0) & agreeing(1) & agreeing(2);
        self.earlier[code & 7].wrapping_add(rows_before(self.bounds(), matches, offset))
    }

    /// The starts of the runs, followed by the end of the last.
    #[inline(always)]
    fn bounds(&self) -> &[u16; 48] {
        bytemuck::cast_ref(self)
    }
}

/// Appends the page of `runs` to `data`.
pub fn encode(runs: &[Run], data: &mut Vec<HalfLine>) -> PageHeader {
    let groups = runs.len().div_ceil(GROUP_RUNS).max(1);
    let start = data.len();
    let head = groups.div_ceil(VECTOR);
    let half_lines = (head + GROUP_HALF_LINES * groups).next_multiple_of(2);
    data.resize(start + half_lines, HalfLine([u64::MAX; 4]));
    let (head, body) = data[start..].split_at_mut(head);
    let head: &mut [u16] = bytemuck::cast_slice_mut(head);
    let body: &mut [Group] = bytemuck::cast_slice_mut(&mut body[..GROUP_HALF_LINES * groups]);
    let mut counts = [0; 6];
    let mut offset = 0;
    let mut last_code = 0;
    for (number, group) in body.iter_mut().enumerate() {
        group.planes = [0; 3];
        (0..6).for_each(|code| group.earlier[code] = counts[code] as u16);
        for at in 0..GROUP_RUNS {
            if let Some(run) = runs.get(number * GROUP_RUNS + at) {
                (group.starts[at], last_code) = (offset as u16, code(run.symbol()));
                counts[last_code] += run.length();
                offset += run.length();
            }
            (0..3).for_each(|plane| group.planes[plane] |= (last_code as u32 >> plane & 1) << at);
        }
        if number + 1 < groups {
            (group.end, head[number]) = (offset as u16, offset as u16);
        }
    }
    let half_lines = half_lines as u16;
    let groups = groups as u16;
    PageHeader { targets: counts, start: start as u64, layout: Layout::RUNS, half_lines, groups }
}

/// Shows `each` the runs at `offsets`, in order.
pub fn decode(page: &[HalfLine], groups: u16, offsets: Range<usize>, mut each: impl FnMut(Run)) {
    if offsets.is_empty() {
        return;
    }
    let mut half_line = find_group(page, groups, offsets.start as u16);
    let mut run = Group::at(page, half_line).run_at(offsets.start as u16);
    let mut start = offsets.start;
    // A bound of 65,535 may be that of a run or of the filling, so the last row is looked up.
    let whole = offsets.end.min(usize::from(u16::MAX));
    while start < whole {
        let group = Group::at(page, half_line);
        let end = usize::from(group.bounds()[run + 1]).min(whole);
        each(Run::new(Symbol::from_bits(group.code_of(run) as u8), (end - start) as u64));
        (start, run) = (end, (run + 1) % GROUP_RUNS);
        half_line += if run == 0 { GROUP_HALF_LINES } else { 0 };
    }
    if whole < offsets.end {
        let (code, _) = Group::holding(page, groups, u16::MAX).own_rank(u16::MAX);
        each(Run::new(Symbol::from_bits(code as u8), 1));
    }
}
