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
mod values;

use ibb_fmindex::RankIndex;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Parts, with_shuffle};

use super::file::{ArrayFile, ENTRY_BYTES, write_shuffled};
use table::Table;
use values::Values;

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
    // The parts are written when the search has ended, so they can use some of its memory.
    let for_bins = resources.with_memory(spare / 4);
    let parts = Parts::small(
        rows,
        ENTRY_BYTES,
        &resources.with_memory(search_memory(index) / 2 + spare / 8),
    );
    with_shuffle(parts, rows, &for_bins, |overflow| {
        let values = Values::new(rows, spare / 8 * 5);
        let mut table = Table::new(rows, values, overflow);
        let (reached, levels) = search::run(index, &mut table)?;
        let values = table.finish();
        if reached < rows {
            return Err(failure!(
                "{name}: not a valid BWT: some of its suffixes never end; it is damaged or was \
                 built wrongly, so build it again"
            ));
        }
        file.choose_width(levels.saturating_sub(1))?;
        let copy = |rows, out: &mut [u64]| {
            values.copy(rows, out);
            Ok(())
        };
        write_shuffled(overflow, file, &copy)
    })
}
