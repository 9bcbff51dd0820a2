//! Environment variables with which tests force the reductions on inputs far too small for them.

use std::env;
use std::str::FromStr;

use crate::cut::Threshold;

fn number<T: FromStr>(name: &str) -> Option<T> {
    env::var(name).ok()?.parse().ok()
}

/// Shorten every run of `N` that is longer than this.
pub fn kept_gap_length() -> Option<u64> {
    number("IBB_TEST_GAPS")
}

/// Merge words whatever the input, at these two thresholds with a comma between them.
pub fn thresholds() -> Option<[Threshold; 2]> {
    let both = env::var("IBB_TEST_MERGE").ok()?;
    let (coarse, fine) =
        both.split_once(',').filter(|&(coarse, fine)| coarse <= fine && fine < "T")?;
    Some([Threshold::parse(coarse).ok()?, Threshold::parse(fine).ok()?])
}

/// Parse after this many letters, and sort after this many pieces.
pub fn batch_size() -> Option<u64> {
    number("IBB_TEST_BATCH")
}

/// Act as if memory ran out when the dictionary has this many pieces.
pub fn most_pieces() -> Option<usize> {
    number("IBB_TEST_PIECES")
}

/// Judge the input from this many letters on.
pub fn judged_letters() -> Option<u64> {
    number("IBB_TEST_JUDGE")
}
