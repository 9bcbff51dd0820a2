//! Which sequence each marker of the BWT belongs to. A walk that comes to the start of its sequence
//! before it meets a sample needs that.

use crate::rank_index::RankIndex;
use crate::segments::{Measure, Sequence, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Indexed, scatter};

/// Lends `work` a function that must see every sequence and gives the place of its end, and what
/// is left of `resources`. Returns the sequences' numbers by the ranks of their markers.
pub fn gather<M: Measure, R>(
    index: &RankIndex,
    resources: &Resources,
    work: impl FnOnce(&mut dyn FnMut(Sequence<M>) -> Result<TextPosition>, &Resources) -> Result<R>,
) -> Result<(Array<u64>, R)> {
    let sequences = index.sequences();
    let own = resources.with_memory((8 * sequences).min(resources.memory / 4));
    let rest = resources.with_memory(resources.memory - own.memory);
    let mut result = None;
    let order = scatter(sequences, sequences, &own, |put| {
        let mut entries = Vec::new();
        let mut see = |sequence: Sequence<M>| {
            entries.push(Indexed { index: sequence.rank, item: sequence.number });
            if entries.len() == 1024 {
                put(&entries)?;
                entries.clear();
            }
            Ok(TextPosition { sequence: sequence.number, offset: sequence.measure.letters() })
        };
        result = Some(work(&mut see, &rest)?);
        put(&entries)
    })?;
    Ok((order, result.expect("the order was filled")))
}
