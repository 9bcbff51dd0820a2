//! Backward search for many patterns at once. The rows that begin with a pattern form a range, and
//! each of its two ends is one walk, which takes a step for each letter from the last to the first.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ibb_dna::alphabet::Symbol;
use ibb_fmindex::walk::{self, Traversal, Walk};
use ibb_fmindex::{Page, RankIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::resources::Resources;

use super::letters::SYMBOLS;

/// The rows of each pattern. A pattern is the letters in `text` before one of the `ends`, back to
/// the first byte that is no letter. An empty one has no rows.
pub fn find_rows(
    index: &RankIndex,
    text: &[u8],
    ends: &[u32],
    resources: &Resources,
    progress: &Progress,
) -> Result<impl Iterator<Item = Range<u64>> + use<>> {
    let bounds: Vec<_> = ends.iter().map(|_| [0, 0].map(AtomicU64::new)).collect();
    walk::run(index.pages(), &Search { index, text, ends }, resources, progress, &|found| {
        for &(walk, row) in found {
            bounds.as_flattened()[walk as usize].store(row, Relaxed);
        }
        Ok(())
    })?;
    Ok(bounds.into_iter().map(|[start, end]| start.into_inner()..end.into_inner()))
}

struct Search<'a> {
    index: &'a RankIndex,
    text: &'a [u8],
    ends: &'a [u32],
}

impl Search<'_> {
    #[inline(always)]
    fn has_letter_before(&self, at: usize) -> bool {
        at > 0 && SYMBOLS[usize::from(self.text[at - 1])] != Symbol::Marker
    }
}

impl Traversal<Page> for Search<'_> {
    /// The walk's number, and where the part of the pattern that it has matched begins.
    type State = [u32; 2];
    type Finding = (u32, u64);

    fn walks(&self) -> u64 {
        2 * self.ends.len() as u64
    }

    fn start(&self, numbers: Range<u64>, walks: &mut Vec<Walk<[u32; 2]>>) -> Result<()> {
        let is_wanted =
            |number: &u64| self.has_letter_before(self.ends[*number as usize / 2] as usize);
        walks.extend(numbers.filter(is_wanted).map(|number| Walk {
            position: number % 2 * self.index.rows(),
            state: [number as u32, self.ends[number as usize / 2]],
        }));
        Ok(())
    }

    #[inline(always)]
    fn step(&self, page: &Page, walk: &mut Walk<[u32; 2]>, found: &mut Vec<(u32, u64)>) -> bool {
        let [number, matched] = walk.state;
        let at = matched as usize - 1;
        let symbol = SYMBOLS[usize::from(self.text[at])];
        let row = self.index.extend(page, symbol, walk.position);
        *walk = Walk { position: row, state: [number, matched - 1] };
        let is_whole = !self.has_letter_before(at);
        if is_whole {
            found.push((number, row));
        }
        !is_whole
    }
}
