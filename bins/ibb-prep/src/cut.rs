//! Cuts long sequences into short words that have the same BWT, since `ibb-build` needs an iteration
//! for each letter of the longest word.
//!
//! A *cut* is a suffix that is smaller than a short string, the threshold. The cuts are thus the
//! first rows of the BWT after the markers, and once they are sorted, each can serve as the marker
//! of the text before it. This module sorts them in memory, and [`spilled`] through temporary files.

mod cost;
mod doubling;
mod search;
#[cfg(test)]
mod tests;
mod threshold;

use ibb_dna::alphabet::Collation;
use ibb_runtime::error::Result;
use ibb_runtime::process::testing;

pub use search::Search;
pub use threshold::Threshold;

use crate::budget::Budget;
use crate::collection::{Collection, ListedWords, WordLengths, Words};
use crate::spilled;
use crate::string_sort::{self, Strings};

/// The pieces over which tied cuts are compared in the text. Reading so far costs less than
/// the first rounds of doubling, which it saves.
const PHRASE_PIECES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum When {
    Auto,
    Never,
    Always,
}

#[derive(clap::Args)]
pub struct CutOptions {
    /// Cut long sequences, for speed alone: auto (default), never or always
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    #[arg(hide_possible_values = true, hide_default_value = true)]
    cut: When,
}

fn forced_threshold() -> Option<Threshold> {
    Threshold::parse(testing::text("threshold")?).ok()
}

impl CutOptions {
    /// Whether gaps may be shortened and equal words merged.
    pub fn allows_reduction(&self) -> bool {
        forced_threshold().is_none() && self.cut != When::Never
    }

    /// Where to cut, if at all. Neither threads nor memory have a say, so that the same input and
    /// flags give the same store everywhere.
    pub fn threshold(&self, sequences: &Collection, uncut_cost: u64) -> Result<Option<Threshold>> {
        match self.cut {
            _ if forced_threshold().is_some() => Ok(forced_threshold()),
            When::Never => Ok(None),
            When::Always => cost::cheapest_threshold(sequences, u64::MAX),
            When::Auto => cost::cheapest_threshold(sequences, uncut_cost),
        }
    }
}

/// One word for each cut and each marker, numbered by the rank of the suffix that begins there.
pub fn apply(
    sequences: Collection,
    threshold: &Threshold,
    collation: Collation,
    budget: &Budget,
) -> Result<Words> {
    let search = Search { threshold: *threshold, collation };
    if let Some(list) = number_in_memory(&sequences, &search, budget)? {
        return Ok(Words { collection: sequences, list: Some(list) });
    }
    let sequences = sequences.within(budget.share, &budget.scratch)?;
    let plan = spilled::Plan::new(budget, sequences.memory());
    Ok(spilled::sort_pieces(&sequences, &search, collation, &plan)?.into())
}

/// `None` if the budget is too small for this way.
fn number_in_memory(
    sequences: &Collection,
    search: &Search,
    budget: &Budget,
) -> Result<Option<ListedWords>> {
    /// The most that is held for a cut at one time: its boundary, its entry, and its word's length.
    const CUT_BYTES: usize = 18;
    let Some((text, sequence_bounds)) = sequences.resident() else { return Ok(None) };
    let stretches = sequences.stretches(budget.task_letters(sequences.letters()))?;
    let room = budget.total.saturating_sub(sequences.memory());
    let Some(bounds) = search.all(text, sequence_bounds, &stretches, room / CUT_BYTES) else {
        return Ok(None);
    };
    let phrases = Strings { bounds: &bounds, pieces: Some(PHRASE_PIECES) };
    let zero_bits = search.threshold.zero_bits();
    let room = room.saturating_sub(size_of_val(&bounds[..]));
    let Some(mut entries) = string_sort::sort(text, search.collation, phrases, zero_bits, room)
    else {
        return Ok(None);
    };
    let lengths = WordLengths::new(&bounds);
    drop(bounds);
    let ranks = doubling::rank_suffixes(&mut entries, PHRASE_PIECES);
    Ok(Some(lengths.renumbered(bytemuck::cast_vec(entries), |word| ranks.get(word) as usize)))
}
