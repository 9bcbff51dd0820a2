//! Cuts long sequences into short words that have the same BWT. `docs/cutting.md` explains how.

mod cost;
mod doubling;
mod search;
mod threshold;

pub use cost::word_cost;
use ibb_shared::dna::alphabet::Collation;
use ibb_shared::error::Result;
use ibb_shared::spill::List;
pub use threshold::Threshold;

use self::search::Search;
use crate::budget::Budget;
use crate::census::Census;
use crate::collection::{Bound, Collection, Text, Word, WordList, Words};
use crate::spilled::{self, Rearranger, Wanted};
use crate::string_sort::{self, Strings};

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

    /// For tests and tuning: cut at every suffix smaller than this
    #[arg(long, hide = true, conflicts_with = "cut", value_parser = Threshold::parse)]
    threshold: Option<Threshold>,
}

impl CutOptions {
    /// Where to cut, if at all. Neither threads nor memory have a say, so that the same input and
    /// flags give the same store everywhere.
    pub fn threshold(&self, sequences: &Collection, census: &Census) -> Result<Option<Threshold>> {
        match self.cut {
            _ if self.threshold.is_some() => Ok(self.threshold),
            When::Never => Ok(None),
            When::Always => cost::cheapest_threshold(sequences, u64::MAX),
            When::Auto => cost::cheapest_threshold(sequences, census.uncut_cost),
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
    if let Some((text, _)) = sequences.resident()
        && let Some(search) = Search::count(&sequences, threshold, collation, budget)?
        && string_sort::fits(search.words(), (3 * budget.share).saturating_sub(sequences.memory()))
    {
        let list = number_in_memory(
            text,
            &search.bounds(),
            sequences.count() as usize,
            threshold,
            collation,
        );
        return Ok(Words { collection: sequences, list: Some(list) });
    }
    Ok(number_on_disk(&sequences, threshold, collation, budget)?.into())
}

fn number_in_memory(
    text: &Text,
    bounds: &[Bound],
    markers: usize,
    threshold: &Threshold,
    collation: Collation,
) -> WordList {
    // A name reaches past the next cut, so cuts with equal names have their next cuts equally far
    // on. Markers alone have empty names.
    let letters = |bounds: &[Bound]| match *bounds {
        [_, cut, next, ..] if !cut.begins_sequence() => {
            cut.position()..next.position() + next.context()
        }
        _ => bounds[1].position()..bounds[1].position(),
    };
    let by_name =
        string_sort::sort(text, collation, &Strings { bounds, letters }, threshold.zero_bits());
    let ranks = doubling::rank_suffixes(by_name, markers);
    WordList::renumbered(bounds, |word| ranks.get(word) as usize)
}

fn number_on_disk(
    sequences: &Collection,
    threshold: &Threshold,
    collation: Collation,
    budget: &Budget,
) -> Result<Collection> {
    let (mut bounds, wanted) = (List::new(&budget.scratch, 0), Wanted::Cuts(threshold));
    let ranks =
        spilled::rank_suffixes(sequences, wanted, collation, budget, |cut| bounds.push(cut))?;
    let (mut rearranger, mut ranks) = (Rearranger::new(sequences, budget), ranks.reader());
    let mut previous = Bound::new(0, true);
    for bound in bounds.read(0..bounds.len()) {
        let bound = bound?;
        rearranger.push(ranks.next()?, Word::between(previous, bound))?;
        previous = bound;
    }
    rearranger.finish()
}
