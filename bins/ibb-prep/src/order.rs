//! `--order`: renumbers the sequences by their letters, read forwards or backwards.

use ibb_dna::alphabet::Collation;
use ibb_dna::settings::{Order, Settings};
use ibb_presets::Strand;
use ibb_runtime::error::Result;

use crate::budget::Budget;
use crate::collection::{Boundary, Collection, ListedWords, Word, WordsRef};
use crate::string_sort::{self, Strings};
use crate::{spilled, strands};

pub fn apply(sequences: Collection, settings: &Settings, budget: &Budget) -> Result<Collection> {
    // Each order is the plain one of some strand.
    let strand = match settings.order {
        Order::Input => return Ok(sequences),
        Order::Sorted => None,
        Order::Rlo => Some(Strand { is_reversed: true, ..Strand::FORWARD }),
        Order::Rclo => Some(Strand::REVERSE_COMPLEMENT),
    };
    let keys = strand.map(|strand| strands::copy_each((&sequences).into(), &[strand], budget));
    let keys = keys.transpose()?;
    let held = sequences.memory() + keys.as_ref().map_or(0, Collection::memory);
    let strings = keys.as_ref().unwrap_or(&sequences);
    let room = budget.room_beside(held);
    if let Some(list) = sort_in_memory(&sequences, strings, settings.collation, room) {
        drop(keys);
        let sorted = WordsRef { collection: &sequences, list: Some(&list) };
        return strands::copy_each(sorted, &[Strand::FORWARD], budget);
    }
    spilled::sort_sequences(sequences, keys, settings.collation, budget)
}

/// The sequences in the order of their `keys`, unless that takes more than `memory`.
fn sort_in_memory(
    sequences: &Collection,
    keys: &Collection,
    collation: Collation,
    memory: usize,
) -> Option<ListedWords> {
    let (_, bounds) = sequences.resident()?;
    let (key_text, _) = keys.resident()?;
    let word = |bounds: &[Boundary]| Word::between(bounds[0], bounds[1]);
    let strings = Strings { bounds, pieces: None };
    // The list takes as much as the boundaries.
    let memory = memory.checked_sub(size_of_val(bounds))?;
    let sorted = string_sort::sort(key_text, collation, strings, 0, memory)?;
    Some(ListedWords::from_fn(sorted.len(), |number| word(&bounds[sorted[number].index()..])))
}
