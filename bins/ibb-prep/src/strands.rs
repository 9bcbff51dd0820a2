//! `--strands`: sequences, their reverse complements, or both.

use std::ops::Range;

use ibb_shared::error::Result;
use ibb_shared::settings::{Preset, Settings, Strands};
use ibb_shared::symbols::Planes;

use crate::budget::Budget;
use crate::collection::{Builder, Collection, Cursor, split};

pub fn choose(records: Collection, settings: &Settings, budget: &Budget) -> Result<Collection> {
    // bwa's one sequence runs on into its reverse complement.
    let joins_strands = settings.preset == Some(Preset::Bwa);
    if settings.strands == Strands::Forward && !joins_strands {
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
