//! `--strands`: sequences, their reverse complements, or both.

use std::ops::Range;

use ibb_shared::dna::symbols::Planes;
use ibb_shared::error::Result;
use ibb_shared::presets::Strand;
use ibb_shared::settings::{Settings, Strands};

use crate::budget::Budget;
use crate::collection::{Builder, Collection, Cursor, split};

pub fn choose(records: Collection, settings: &Settings, budget: &Budget) -> Result<Collection> {
    if settings.strands == Strands::Forward {
        return Ok(records);
    }
    budget.scratch.expect(2 * records.letters() + 64 * records.count());
    let mut builder = Builder::new(budget.share, &budget.scratch);
    let mut cursor = records.cursor();
    records.for_each_word(|word| {
        if settings.strands != Strands::Reverse {
            builder.copy(&mut cursor, word.letters())?;
        }
        if settings.strands == Strands::Both {
            builder.end_word(true)?;
        }
        copy_backwards(&mut cursor, word.letters(), Planes::complement, &mut builder)?;
        builder.end_word(true)
    })?;
    builder.finish()
}

/// An aligner's text: one sequence that runs through all of `records` once for each of `strands`.
pub fn join(records: &Collection, strands: &[Strand], budget: &Budget) -> Result<Collection> {
    let (mut builder, mut cursor) = (Builder::new(budget.share, &budget.scratch), records.cursor());
    for strand in strands {
        if strand.is_reversed {
            copy_backwards(&mut cursor, 0..records.letters(), strand.change, &mut builder)?;
            continue;
        }
        for part in split(0..records.letters(), 64) {
            let planes = (strand.change)(cursor.window(part.start)?);
            builder.push_letters(planes, (part.end - part.start) as usize)?;
        }
    }
    builder.end_word(true)?;
    builder.finish()
}

/// Appends the letters from the last to the first, each changed by `change`.
#[inline(always)]
pub fn copy_backwards(
    source: &mut Cursor<'_>,
    letters: Range<u64>,
    change: impl Fn(Planes) -> Planes,
    builder: &mut Builder,
) -> Result<()> {
    for part in split(letters, 64).rev() {
        let count = (part.end - part.start) as usize;
        let reversed = source.window(part.start)?.reversed(count);
        builder.push_letters(change(reversed), count)?;
    }
    Ok(())
}
