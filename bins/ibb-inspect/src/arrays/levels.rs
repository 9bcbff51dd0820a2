//! The LCP array from the BWT alone, level by level (after Beller, Gog, Ohlebusch and
//! Schnattinger, 2013).
//!
//! A row's LCP belongs to the boundary between it and the row before. A step of backward search
//! with any letter takes a boundary to another boundary, and the LCP there is one more than the
//! least of all that lead to it. So the LCP array holds the distances of a breadth-first search.
//! It starts at the rows with LCP 0, which are the bare markers and the first row of each letter.
//! Each row is extended once, so the work does not depend on how many levels there are.

mod search;
mod step;
mod table;

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use ibb_shared::error::Result;
use ibb_shared::failure;
use ibb_shared::index::RankIndex;
use ibb_shared::process::resources::Resources;
use rayon::prelude::*;

use super::file::ArrayFile;
use super::shuffle::{Parts, with_shuffle};
use table::Table;

/// A bit a row for the rows reached, and at most two for each of two levels.
fn search_memory(index: &RankIndex) -> u64 {
    index.rows() / 8 * 5
}

/// Whether the search can be done in what the index leaves.
pub fn fit(index: &RankIndex, resources: &Resources) -> bool {
    index.is_resident() && search_memory(index) <= resources.memory / 4 * 3
}

/// `name` is the BWT as messages call it.
pub fn write(
    index: &RankIndex,
    name: &str,
    file: &mut ArrayFile,
    resources: &Resources,
) -> Result<()> {
    let rows = index.rows();
    let spare = resources.memory - search_memory(index);
    // Most values of most inputs fit in a byte, which is an eighth of an entry in the shuffle.
    let bytes = if rows + resources.memory / 4 <= spare { rows } else { 0 };
    let small: Vec<_> = (0..bytes as usize).into_par_iter().map(|_| AtomicU8::new(0)).collect();
    let parts = Parts::small(rows, &resources.with_memory((spare - bytes) / 2));
    let for_bins = resources.with_memory((spare - bytes).saturating_sub(parts.memory()));
    with_shuffle(parts, &for_bins, |large| {
        let table = Table::new(rows, &small, large.inlet(resources.threads));
        // On a thread of the pool, which spares each level a hand-over.
        let (reached, levels) = rayon::scope(|_| search::run(index, &table))?;
        table.close()?;
        if reached < rows {
            return Err(failure!(
                "{name}: not a valid BWT: some of its suffixes never end; it is damaged or was \
                 built wrongly, so build it again"
            ));
        }
        file.choose_width(levels.saturating_sub(1))?;
        let copy_small = |rows: std::ops::Range<u64>, values: &mut [u64]| {
            let small = small.get(rows.start as usize..).unwrap_or_default();
            values
                .iter_mut()
                .zip(small)
                .for_each(|(value, byte)| *value = byte.load(Relaxed).into());
            Ok(())
        };
        large.write(Some(file), Some(&copy_small), None)
    })
}
