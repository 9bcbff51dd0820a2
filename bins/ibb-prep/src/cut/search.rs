//! Finds the cuts. A fast comparison with the threshold marks them 64 positions at a time, and an
//! exact one corrects the few positions that are near an `N` or the end of a sequence.

use std::ops::Range;

use ibb_dna::alphabet::Collation;
use ibb_dna::symbols::{Planes, low_bits};
use ibb_runtime::compiled;
use ibb_runtime::threads;

use super::threshold::Threshold;
use crate::collection::{Boundary, PackedText, Stretch, Word};
use crate::spilled::WordEnds;

pub struct Search {
    pub threshold: Threshold,
    pub collation: Collation,
}

impl WordEnds for Search {
    fn append(
        &self,
        stretch: &Stretch,
        sequences: &[Boundary],
        text: &PackedText,
        ends: &mut Vec<Boundary>,
    ) {
        compiled!(|| {
            let first = ends.len();
            let marks = self.mark(stretch, sequences, text);
            ends.resize(first + count(stretch, sequences, &marks), Boundary::new(0, false));
            list(stretch, sequences, &marks, &mut ends[first..]);
        });
    }
}

impl Search {
    /// The start of a resident text and then every cut and marker, unless these are more than
    /// `most`. One pass counts them and a second lists them, each in its final place.
    pub fn all(
        &self,
        text: &PackedText,
        sequence_bounds: &[Boundary],
        stretches: &[Stretch],
        most: usize,
    ) -> Option<Vec<Boundary>> {
        let sequences = |stretch: &Stretch| {
            &sequence_bounds[stretch.numbers.start as usize..=stretch.numbers.end as usize]
        };
        let counts = threads::map(stretches, |stretch| {
            compiled!(|| {
                let marks = &self.mark(stretch, sequences(stretch), text);
                count(stretch, sequences(stretch), marks)
            })
        });
        let total = Some(counts.iter().sum::<usize>()).filter(|&total| total <= most)?;
        let mut bounds = bytemuck::zeroed_vec(total + 1);
        bounds[0] = sequence_bounds[0];
        let mut rest = &mut bounds[1..];
        let parts: Vec<_> = counts.iter().flat_map(|&count| rest.split_off_mut(..count)).collect();
        threads::for_each(stretches.iter().zip(parts), |(stretch, part)| {
            compiled!(|| {
                let marks = &self.mark(stretch, sequences(stretch), text);
                list(stretch, sequences(stretch), marks, part);
            });
        });
        Some(bounds)
    }

    /// Sets a bit for each cut of the stretch, counting from the start of its first block.
    #[inline(always)]
    fn mark(&self, stretch: &Stretch, sequences: &[Boundary], text: &PackedText) -> Vec<u64> {
        let Range { start, end } = stretch.letters;
        let blocks = start / 64..end / 64 + 1;
        let mut marks = vec![0; (blocks.end - blocks.start) as usize];
        self.threshold.plain_cuts(text.bases(blocks.start..blocks.end + 1), &mut marks);

        let mut redone = blocks.start;
        for special in text.special_blocks(blocks.start..blocks.end + 1) {
            // Of the block before an `N`, only the end can see it.
            if special > redone {
                let marks = &mut marks[(special - 1 - blocks.start) as usize];
                *marks = *marks & low_bits(32) | self.near_n(text, 64 * special - 32) << 32;
            }
            if let Some(marks) = marks.get_mut((special - blocks.start) as usize) {
                *marks =
                    self.near_n(text, 64 * special) | self.near_n(text, 64 * special + 32) << 32;
            }
            redone = special + 1;
        }
        // A marker makes the suffixes just before it smaller than the next sequence's letters did.
        for word in Word::all_between(sequences) {
            let tail = word.end().saturating_sub(Threshold::REACH).max(word.start).max(start);
            if tail >= end {
                continue;
            }
            let cuts = self.threshold.cuts(text.window(tail), word.end() - tail, self.collation);
            let cuts = u128::from(cuts) << (tail % 64);
            let marks = marks.iter_mut().skip((tail / 64 - blocks.start) as usize);
            marks.zip([cuts as u64, (cuts >> 64) as u64]).for_each(|(bits, cuts)| *bits |= cuts);
        }
        marks[0] &= !low_bits(start as usize % 64);
        marks[(blocks.end - 1 - blocks.start) as usize] &= low_bits(end as usize % 64);
        marks
    }

    /// The cuts among at least 32 letters, in a window that is likely to have an `N`.
    #[inline(always)]
    fn near_n(&self, text: &PackedText, position: u64) -> u64 {
        let [low, high] = text.without_specials().window(position);
        let window = Planes { low, high, special: text.special_window(position) };
        self.threshold.cuts(window, 64, self.collation)
    }
}

/// The cuts and markers of a stretch.
#[inline(always)]
fn count(stretch: &Stretch, sequences: &[Boundary], marks: &[u64]) -> usize {
    let markers = Word::all_between(sequences).filter(|&word| stretch.ends(word));
    markers.count() + marks.iter().map(|bits| bits.count_ones() as usize).sum::<usize>()
}

#[inline(always)]
fn list(stretch: &Stretch, sequences: &[Boundary], marks: &[u64], bounds: &mut [Boundary]) {
    let mut block = 0;
    let mut bits = marks[0];
    let mut next = 0;
    let origin = stretch.letters.start / 64 * 64;
    for word in Word::all_between(sequences) {
        loop {
            let start = origin + 64 * block as u64;
            let left = word.end() - start;
            let mut own = bits & low_bits(left.min(64) as usize);
            bits ^= own;
            // Writing three at a time, even past the last, avoids most unpredictable branches.
            let stop = next + own.count_ones() as usize;
            while {
                for _ in 0..3 {
                    let place = u64::from(own.trailing_zeros());
                    if let Some(bound) = bounds.get_mut(next) {
                        *bound = Boundary::cut(start + place, left.wrapping_sub(place));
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
        if stretch.ends(word) {
            bounds[next] = Boundary::new(word.end(), true);
            next += 1;
        }
    }
}
