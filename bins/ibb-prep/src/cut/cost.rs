//! Decides whether cutting pays, and at which threshold. More cuts cost more sorting here, and fewer
//! leave longer words for `ibb-build`.
//!
//! Cuts are not spread evenly: a satellite or a converted strand may have almost none at a threshold
//! that suits the rest. So the pieces are measured, not predicted. `ibb-build` passes over a letter
//! once for each letter between it and a cut, and a scan from a sampled letter gives that distance
//! for all thresholds at once, since it changes only where the scan meets a new least k-mer.
//!
//! Costs are in nanoseconds of one thread, and leave out what each base costs in any case.

use std::ops::Range;

use ibb_dna::alphabet::Collation::NLast;
use ibb_runtime::error::Result;
use ibb_runtime::{compiled, threads};

use super::threshold::Threshold;
use crate::census::{PASS_DIVISOR, SPARSE_LETTER};
use crate::collection::{Collection, PackedText, split};
use crate::string_sort::prefix_key;

/// To find and sort a cut here, and to start one more word in `ibb-build`: in a text that fits the
/// cache, and in a large one, where cuts also decide the peak of memory.
const CUT: [f64; 2] = [100.0, 130.0];
/// The binary logarithms of those two sizes.
const SIZES: [f64; 2] = [26.0, 31.0];
/// The cost of a cut in a tandem repeat, where cuts stay tied through every round of doubling. A k-mer with
/// more than a tenth of the sample is taken for one.
const REPEATED_CUT: f64 = 500.0;
/// What each letter costs more once there are cuts at all. This keeps short reads whole.
const CUT_LETTER: f64 = 2.0;

/// The length of the k-mers that are counted, and of the thresholds that are considered.
const K: usize = 6;
const KMERS: usize = 1 << (2 * K);
/// The k-mers that are counted at each sampled letter.
const COUNTED: u64 = 33 - K as u64;
/// From this distance to a cut on, a letter costs [`SPARSE_LETTER`].
const FAR: u64 = SPARSE_LETTER * PASS_DIVISOR / 2;

/// The threshold of the least cost, if that is below `uncut_cost`.
pub fn cheapest_threshold(sequences: &Collection, uncut_cost: u64) -> Result<Option<Threshold>> {
    let letters = sequences.letters() as f64;
    let Survey { samples, counts, distances } = Survey::take(sequences)?;
    let size = (f64::from(sequences.letters().max(1).ilog2()) - SIZES[0]) / (SIZES[1] - SIZES[0]);
    let cut = CUT[0] + (CUT[1] - CUT[0]) * size.clamp(0.0, 1.0);
    let counted = (samples * COUNTED).max(1);
    let cutting = |count: u64| {
        letters * count as f64 / counted as f64
            * if count > counted / 10 { REPEATED_CUT } else { cut }
    };
    let pass = 2.0 * letters / (samples.max(1) * PASS_DIVISOR) as f64;

    let mut distance: u64 = distances.iter().sum();
    let mut spent = sequences.count() as f64 * cut + letters * CUT_LETTER;
    let mut best = None;
    let mut least = uncut_cost as f64;
    for code in 1..KMERS {
        spent += cutting(counts[code - 1]);
        distance -= distances[code - 1];
        let cost = spent + distance as f64 * pass;
        if cost < least {
            (best, least) = (Some(Threshold::new(code as u16, K)), cost);
        }
    }
    Ok(best)
}

/// What some sampled letters show, for each k-mer.
struct Survey {
    samples: u64,
    counts: Vec<u64>,
    /// How much nearer the letters come to a cut, in all, when the threshold passes the k-mer.
    distances: Vec<u64>,
}

impl Survey {
    fn empty() -> Self {
        Self { samples: 0, counts: vec![0; KMERS], distances: vec![0; KMERS] }
    }

    /// The letters are evenly spread, and each is moved a little so as not to keep step with a repeat.
    fn take(sequences: &Collection) -> Result<Self> {
        let letters = sequences.letters();
        let spacing = (letters / (letters >> 14).clamp(1 << 10, 1 << 14)).max(COUNTED);
        let survey = |samples: Range<u64>| {
            let mut survey = Self::empty();
            let mut cursor = sequences.cursor();
            for sample in samples {
                let jitter = sample.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24;
                let start = sample * spacing + jitter % (spacing - COUNTED + 1);
                let end = letters.min(start + FAR);
                let text = cursor.cover(start..end)?;
                compiled!(|| survey.add(text, start..end));
            }
            Ok(survey)
        };
        let mut total = Self::empty();
        for part in threads::try_map(split(0..letters / spacing, 1 << 11), survey)? {
            total.samples += part.samples;
            for code in 0..KMERS {
                total.counts[code] += part.counts[code];
                total.distances[code] += part.distances[code];
            }
        }
        Ok(total)
    }

    /// Takes in the first of `letters`. The others are searched for its cut.
    #[inline(always)]
    fn add(&mut self, text: &PackedText, letters: Range<u64>) {
        let Range { mut start, end } = letters;
        let kmer = |key: u64| (key >> (64 - 2 * K)) as usize;
        let key = prefix_key(text.window(start), end - start, NLast);
        (0..COUNTED).for_each(|at| self.counts[kmer(key << (2 * at))] += 1);
        self.samples += 1;
        let mut least = kmer(key);
        while least > 0 && start < end {
            let smaller = Threshold::new(least as u16, K).cuts(text.window(start + 1), 64, NLast);
            let step =
                u64::from(smaller.trailing_zeros() + 1).min(Threshold::STRIDE).min(end - start);
            self.distances[least] += step;
            start += step;
            if smaller != 0 {
                least = kmer(prefix_key(text.window(start), 64, NLast));
            }
        }
        self.distances[least] += end - start;
    }
}

#[cfg(test)]
mod tests {
    use ibb_dna::symbols::Symbols;

    use super::*;

    #[test]
    fn one_scan_gives_the_distance_to_a_cut_at_every_threshold() {
        let mut random = fastrand::Rng::with_seed(1);
        for alphabet in [&b"ACGT"[..], b"AGTT", b"CCGGGTTTTTA"].repeat(10) {
            let letters: Vec<_> = (0..768).map(|_| *random.choice(alphabet).unwrap()).collect();
            let symbols = Symbols::from_letters(&letters).unwrap();
            let mut text = PackedText::default();
            (0..12).for_each(|limb| text.push_block(symbols.limb(limb)));
            let mut survey = Survey::empty();
            survey.add(&text, 3..600);
            for code in (1..KMERS).step_by(7) {
                let threshold: Vec<_> =
                    (0..K).rev().map(|at| b"ACGT"[code >> (2 * at) & 3]).collect();
                let plain = (3..600).take_while(|&at| letters[at..] >= threshold[..]).count();
                assert_eq!(survey.distances[code..].iter().sum::<u64>(), plain as u64);
            }
        }
    }
}
