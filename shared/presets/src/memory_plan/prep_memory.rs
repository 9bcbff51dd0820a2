//! What `ibb-prep` keeps of a common budget once `ibb-build` has begun.

use ibb_runtime::process::size::MIB;

/// The frames of the store that are under way.
pub fn for_writing(threads: usize) -> u64 {
    (4 + threads as u64) * MIB
}

/// A budget in which a later text is prepared in memory, if the first took `peak`.
pub fn for_later_text(peak: u64, threads: usize) -> u64 {
    peak / 2 * 3 + (16 + 4 * threads as u64) * MIB
}
