//! Finds the cuts of a resident collection: one pass counts them, and a second lists them.

use std::ops::Range;

use ibb_shared::cpu::Cpu;
use ibb_shared::dna::alphabet::Collation;
use ibb_shared::dna::symbols::low_bits;
use ibb_shared::error::Result;
use rayon::prelude::*;

use super::Threshold;
use crate::budget::Budget;
use crate::collection::{Bound, Collection, Stretch, Text, Word};

/// How far a name reaches past the next cut. Any length from the threshold's on is right; this one
/// fills the sort's keys.
const CONTEXT: u64 = 32;

pub struct Search<'a> {
    text: &'a Text,
    sequence_bounds: &'a [Bound],
    threshold: Threshold,
    collation: Collation,
    stretches: Vec<Stretch>,
    /// The cuts and markers in each stretch.
    counts: Vec<usize>,
}

impl<'a> Search<'a> {
    /// `None` if the collection is in temporary files.
    pub fn count(
        sequences: &'a Collection,
        threshold: &Threshold,
        collation: Collation,
        budget: &Budget,
    ) -> Result<Option<Self>> {
        let Some((text, sequence_bounds)) = sequences.resident() else { return Ok(None) };
        let stretches = sequences.stretches(budget.task_letters(sequences.letters()))?;
        let mut search = Self {
            text,
            sequence_bounds,
            threshold: *threshold,
            collation,
            stretches,
            counts: Vec::new(),
        };
        let counts = search.stretches.par_iter().map_init(Vec::new, |marks, stretch| {
            Cpu::chosen().run(
                #[inline(always)]
                || {
                    search.mark(stretch, marks);
                    let markers =
                        search.sequences(stretch).filter(|word| word.end() <= stretch.letters.end);
                    markers.count()
                        + marks.iter().map(|bits| bits.count_ones() as usize).sum::<usize>()
                },
            )
        });
        search.counts = counts.collect();
        Ok(Some(search))
    }

    pub fn words(&self) -> u64 {
        self.counts.iter().sum::<usize>() as u64
    }

    /// The start of the text, and then every cut and marker.
    pub fn bounds(self) -> Vec<Bound> {
        let mut bounds = bytemuck::zeroed_vec(self.words() as usize + 1);
        bounds[0] = Bound::new(0, true);
        let mut rest = &mut bounds[1..];
        let parts: Vec<_> =
            self.counts.iter().flat_map(|&count| rest.split_off_mut(..count)).collect();
        self.stretches.par_iter().zip(parts).for_each_init(Vec::new, |marks, (stretch, part)| {
            Cpu::chosen().run(
                #[inline(always)]
                || {
                    self.mark(stretch, marks);
                    self.list(stretch, marks, part);
                },
            );
        });
        bounds
    }

    #[inline(always)]
    fn sequences(&self, stretch: &Stretch) -> impl Iterator<Item = Word> {
        let Range { start, end } = stretch.numbers;
        Word::all_between(&self.sequence_bounds[start as usize..=end as usize])
    }

    /// Sets a bit for each cut of the stretch, counting from the start of its first block.
    #[inline(always)]
    fn mark(&self, stretch: &Stretch, marks: &mut Vec<u64>) {
        let Range { start, end } = stretch.letters;
        let blocks = start / 64..end / 64 + 1;
        marks.resize((blocks.end - blocks.start) as usize, 0);
        self.threshold.plain_cuts(self.text.bases(blocks.start..blocks.end + 1), marks);

        let exact =
            |position, left| self.threshold.cuts(self.text.window(position), left, self.collation);
        for special in self.text.special_blocks(blocks.start..blocks.end + 1) {
            for block in special.saturating_sub(1).max(blocks.start)..blocks.end.min(special + 1) {
                marks[(block - blocks.start) as usize] =
                    exact(64 * block, 64) | exact(64 * block + 32, 64) << 32;
            }
        }
        // A marker makes the suffixes just before it smaller than the next sequence's letters did.
        for word in self.sequences(stretch) {
            let tail = word.end().saturating_sub(Threshold::REACH).max(word.start).max(start);
            let cuts = u128::from(exact(tail, word.end() - tail)) << (tail % 64);
            let marks = marks.iter_mut().skip((tail / 64 - blocks.start) as usize);
            marks.zip([cuts as u64, (cuts >> 64) as u64]).for_each(|(bits, cuts)| *bits |= cuts);
        }
        marks[0] &= !low_bits(start as usize % 64);
        marks[(blocks.end - 1 - blocks.start) as usize] &= low_bits(end as usize % 64);
    }

    #[inline(always)]
    fn list(&self, stretch: &Stretch, marks: &[u64], bounds: &mut [Bound]) {
        let (mut block, mut bits, mut next) = (0, marks[0], 0);
        let origin = stretch.letters.start / 64 * 64;
        for word in self.sequences(stretch) {
            loop {
                let start = origin + 64 * block as u64;
                let left = word.end() - start;
                let mut own = bits & low_bits(left.min(64) as usize);
                bits ^= own;
                // Three at a time, wanted or not, spares most of the unpredictable branches.
                let stop = next + own.count_ones() as usize;
                while {
                    for _ in 0..3 {
                        let place = u64::from(own.trailing_zeros());
                        if let Some(bound) = bounds.get_mut(next) {
                            *bound =
                                Bound::cut(start + place, left.wrapping_sub(place).min(CONTEXT));
                        }
                        own &= own.wrapping_sub(1);
                        next += 1;
                    }
                    own != 0
                } {}
                next = stop;
                if left < 64 || block + 1 == marks.len() {
                    break;
                }
                block += 1;
                bits = marks[block];
            }
            if word.end() <= stretch.letters.end {
                bounds[next] = Bound::new(word.end(), true);
                next += 1;
            }
        }
    }
}
