//! Cutting and ordering for collections that are too large to sort in memory.
//!
//! Nothing here reads the text at random. Each step scans its input on all threads, deals
//! fixed-width records into bins by their keys, and then gives each thread one bin at a time to sort
//! in its cache. Only the bins wait in temporary files.
//!
//! 1. [`tokens`] turns the text into a string of short, overlapping keys.
//! 2. [`doubling`] ranks the suffixes of that string.
//! 3. [`permute`] sends the letters of each word to the place of its rank.

mod doubling;
mod permute;
mod plan;
mod rank_file;
mod tokens;
mod updates;

use ibb_dna::alphabet::Collation;
use ibb_runtime::error::Result;
pub use plan::Plan;
pub use tokens::WordEnds;

use self::permute::RankedBy;

use self::tokens::{Markers, Scan};
use crate::budget::Budget;
use crate::collection::Collection;

/// The most that the temporary files hold for a token at one time.
const SCRATCH_PER_TOKEN: u64 = 56;

/// Divides the sequences at `cuts`, and orders the pieces by the suffixes that follow them.
pub fn sort_pieces(
    sequences: &Collection,
    cuts: &impl WordEnds,
    collation: Collation,
    plan: &Plan<'_>,
) -> Result<Collection> {
    let scan = Scan::new(sequences, cuts, collation, plan)?;
    plan.budget.scratch.expect(sequences.letters() / 2 + scan.tokens * SCRATCH_PER_TOKEN);
    let ranks = doubling::rank_suffixes(&scan, plan)?;
    permute::permute(&scan, sequences, ranks, RankedBy::End, plan)
}

/// Orders the sequences by their letters, or by those of `keys`, which have the same lengths.
pub fn sort_sequences(
    sequences: Collection,
    keys: Option<Collection>,
    collation: Collation,
    budget: &Budget,
) -> Result<Collection> {
    let sequences = sequences.within(budget.share, &budget.scratch)?;
    let left = budget.share - sequences.memory();
    let keys = keys.map(|keys| keys.within(left, &budget.scratch)).transpose()?;
    let plan = Plan::new(budget, sequences.memory() + keys.as_ref().map_or(0, Collection::memory));
    let scan = Scan::new(keys.as_ref().unwrap_or(&sequences), &Markers, collation, &plan)?;
    budget.scratch.expect(sequences.letters() + scan.tokens * SCRATCH_PER_TOKEN);
    let ranks = doubling::rank_suffixes(&scan, &plan)?;
    permute::permute(&scan, &sequences, ranks, RankedBy::Start, &plan)
}
