//! Keeps the ropes within the budget, by moving the largest to a file. Dense buckets and word lists
//! need no such step, since every iteration writes them anew.

use ibb_runtime::error::Result;

use super::state::State;
use crate::buckets::bucket::{self, Body};

/// A rope with no more pages would take them again at its next insertion.
const LEAST_PAGES: usize = 2;

/// Returns whether the ropes have room for the next iteration.
#[inline(always)]
pub fn make_room(state: &mut State<'_>) -> Result<bool> {
    let growth = (state.stage.active / 64).min(32) as usize + LEAST_PAGES;
    while !state.storage.has_ample_room_for_ropes(growth) {
        if !spill_largest(state)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Does nothing if dense buckets would be faster.
#[cold]
fn spill_largest(state: &mut State<'_>) -> Result<bool> {
    let size = state.stage.inserted;
    // At four symbols a byte, blocks would then take over half of the memory.
    let is_on_disk = size / 2 > state.storage.memory();
    if !bucket::spilling_pays(size, is_on_disk, state.stage.active) {
        return Ok(false);
    }
    let ropes = state.buckets.iter_mut().filter_map(|bucket| match &mut bucket.body {
        Body::Sparse(rope) if rope.pages() > LEAST_PAGES => Some(rope),
        _ => None,
    });
    let Some(rope) = ropes.max_by_key(|rope| rope.pages()) else { return Ok(false) };
    rope.spill(state.storage)?;
    state.events.ropes_spilled += 1;
    Ok(true)
}
