//! What `--test` forces, so that inputs far too small for the reductions still take them.

use ibb_runtime::error::Result;
use ibb_runtime::process::testing;
use ibb_runtime::usage;

use crate::cut::Threshold;

/// Refuses malformed thresholds before the work.
pub fn check() -> Result<()> {
    if testing::text("merge").is_some() && thresholds().is_none() {
        return Err(usage!("--test merge takes two ascending thresholds below T, as in AAC,AG"));
    }
    let threshold = testing::text("threshold").map(Threshold::parse).transpose();
    threshold.map(drop).map_err(|cause| usage!("--test threshold: {cause}"))
}

/// Shorten every run of `N` that is longer than this.
pub fn kept_gap_length() -> Option<u64> {
    testing::number("gaps")
}

/// Merge words whatever the input, at these two thresholds.
pub fn thresholds() -> Option<[Threshold; 2]> {
    let both = testing::text("merge")?;
    let (coarse, fine) =
        both.split_once(',').filter(|&(coarse, fine)| coarse <= fine && fine < "T")?;
    Some([Threshold::parse(coarse).ok()?, Threshold::parse(fine).ok()?])
}

/// Parse after this many letters, and sort after this many phrases.
pub fn batch_size() -> Option<u64> {
    testing::number("batch")
}

/// Act as if memory ran out when the dictionary has this many phrases.
pub fn most_phrases() -> Option<usize> {
    testing::number("phrases").map(|count| count as usize)
}

/// Judge the input from this many letters on.
pub fn judged_letters() -> Option<u64> {
    testing::number("judge")
}
