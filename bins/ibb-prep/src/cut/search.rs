//! Finds the cuts of a resident collection: one pass counts them, and a second lists them.

use ibb_shared::alphabet::Collation;
use ibb_shared::cpu::Cpu;
use ibb_shared::error::Result;
use rayon::prelude::*;

use super::Threshold;
use crate::budget::Budget;
use crate::collection::{Bound, Collection, Stretch, Text, Word, split};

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
        let counts = search.stretches.par_iter().map(|stretch| {
            let mut count = 0;
            search.scan(
                stretch,
                #[inline(always)]
                |_, cuts, _| count += cuts.count_ones() as usize,
            );
            count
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
        self.stretches.par_iter().zip(parts).for_each(|(stretch, part)| {
            let mut next = 0;
            self.scan(
                stretch,
                #[inline(always)]
                |start, mut cuts, end| {
                    while cuts != 0 {
                        let position = start + u64::from(cuts.trailing_zeros());
                        part[next] = match end - position {
                            0 => Bound::new(position, true),
                            left => Bound::cut(position, left.min(CONTEXT)),
                        };
                        next += 1;
                        cuts &= cuts - 1;
                    }
                },
            );
        });
        bounds
    }

    /// Reports a position, a bit for each cut or marker from there on, and the sequence's end.
    #[inline(always)]
    fn scan(&self, stretch: &Stretch, mut report: impl FnMut(u64, u64, u64)) {
        let bounds =
            &self.sequence_bounds[stretch.numbers.start as usize..=stretch.numbers.end as usize];
        Cpu::chosen().run(
            #[inline(always)]
            || {
                for word in Word::all_between(bounds) {
                    for part in split(stretch.clip(word), Threshold::STRIDE) {
                        let (window, left) =
                            (self.text.window(part.start), word.end() - part.start);
                        let cuts = self.threshold.cuts(window, left, self.collation);
                        report(part.start, cuts & ((1 << (part.end - part.start)) - 1), word.end());
                    }
                    if word.end() <= stretch.letters.end {
                        report(word.end(), 1, word.end());
                    }
                }
            },
        );
    }
}
