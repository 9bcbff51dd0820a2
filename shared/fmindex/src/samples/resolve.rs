//! Turns all relative samples into text positions, where the places of the segments are in a file.

use crate::segments::{RelativeFormat, TextPosition};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::spill::{Array, Indexed, Part, Parts, scatter, with_shuffle};
use ibb_runtime::threads;

/// The samples are shuffled by segment, so that each part of `places` is read once.
pub fn resolve(
    relatives: &Array<u64>,
    format: RelativeFormat,
    places: &Array<TextPosition>,
    resources: &Resources,
) -> Result<Array<TextPosition>> {
    const AT_ONCE: u64 = 1 << 16;
    let quarter = resources.with_memory(resources.memory / 4);
    let parts = Parts::small(places.len(), size_of::<TextPosition>() as u64, &quarter);
    let count = relatives.len();
    with_shuffle(parts, count, &quarter, |by_segment| {
        threads::try_for_each((0..count).step_by(AT_ONCE as usize), |first| {
            let mut reader = relatives.reader()?;
            let mut some = Vec::new();
            for index in first..count.min(first + AT_ONCE) {
                let item = *reader.get(index)?;
                some.push((format.segment(item), Indexed { index, item }));
                if some.len() == 1024 {
                    by_segment.put(some.drain(..))?;
                }
            }
            by_segment.put(some)
        })?;
        scatter(count, count, &resources.with_memory(resources.memory / 2), |put| {
            let place = |part: &mut Part| {
                let blocks = 1 << (parts.shift() - Array::<TextPosition>::BLOCK_SHIFT);
                let mut reader = places.reader_of(blocks)?;
                by_segment.drain(part.number, &mut |taken| {
                    let placed = taken.iter().map(|&Indexed { index, item }| {
                        let item = format.sample(item, *reader.get(format.segment(item))?);
                        Ok(Indexed { index, item })
                    });
                    put(&placed.collect::<Result<Vec<_>>>()?)
                })
            };
            parts.assemble(&mut (0..parts.count()), &place, &mut |_| Ok(()))
        })
    })
}
