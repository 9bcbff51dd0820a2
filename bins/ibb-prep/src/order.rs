//! `--order`: renumbers the sequences by their letters.

use ibb_shared::dna::symbols::Planes;
use ibb_shared::error::Result;
use ibb_shared::settings::{Order, Settings};

use crate::budget::Budget;
use crate::collection::{Bound, Builder, Collection, Word};
use crate::spilled::{self, Rearranger, Wanted};
use crate::strands;
use crate::string_sort::{self, Strings};

pub fn apply(sequences: Collection, settings: &Settings, budget: &Budget) -> Result<Collection> {
    let Settings { order, collation, .. } = *settings;
    if order == Order::Input {
        return Ok(sequences);
    }
    let sort_fits = string_sort::fits(sequences.count(), budget.share);
    let resident = sequences.resident().filter(|_| sort_fits);
    let memory = if resident.is_some() { budget.share } else { 0 };
    let reversed = match order {
        Order::Input | Order::Sorted => None,
        Order::Rlo | Order::Rclo => Some(reverse(&sequences, order, memory, budget)?),
    };
    let keys = reversed.as_ref().unwrap_or(&sequences);

    let (Some((text, bounds)), Some((key_text, _))) = (resident, keys.resident()) else {
        let ranks = spilled::rank_suffixes(keys, Wanted::Starts, collation, budget, |_| Ok(()))?;
        drop(reversed);
        let (mut rearranger, mut ranks) = (Rearranger::new(&sequences, budget), ranks.reader());
        sequences.for_each_word(|word| rearranger.push(ranks.next()?, word))?;
        return rearranger.finish();
    };
    let letters = |bounds: &[Bound]| Word::between(bounds[0], bounds[1]).letters();
    let strings = Strings { bounds, letters };
    let sorted = string_sort::sort(key_text, collation, &strings, 0);
    drop(reversed);
    let (mut builder, mut cursor) = (Builder::new(memory, &budget.scratch), sequences.cursor());
    let mut batch = Vec::new();
    for entries in sorted.chunks(64) {
        batch.extend(entries.iter().map(|entry| strings.get(entry.index())));
        batch.iter().for_each(|letters| text.prefetch(letters.start));
        for letters in batch.drain(..) {
            builder.copy(&mut cursor, letters)?;
            builder.end_word(true)?;
        }
    }
    builder.finish()
}

/// The strings whose plain order is the RLO or the RCLO of the sequences.
fn reverse(
    sequences: &Collection,
    order: Order,
    memory: usize,
    budget: &Budget,
) -> Result<Collection> {
    let (mut builder, mut cursor) = (Builder::new(memory, &budget.scratch), sequences.cursor());
    let change = |planes: Planes| if order == Order::Rclo { planes.complement() } else { planes };
    sequences.for_each_word(|word| {
        strands::copy_backwards(&mut cursor, word.letters(), change, &mut builder)?;
        builder.end_word(true)
    })?;
    builder.finish()
}
