//! Decides whether cutting pays, and at which threshold. More cuts cost more sorting here, and fewer
//! leave longer words for `ibb-build`; a sample of the text's k-mers gives both for every threshold.
//!
//! Costs are in nanoseconds of one thread, and leave out what each base costs in any case.

use std::ops::Range;

use ibb_dna::alphabet::Collation;
use ibb_runtime::error::Result;
use ibb_runtime::threads;

use super::threshold::Threshold;
use crate::census::{PASS_DIVISOR, SPARSE_LETTER};
use crate::collection::{Collection, split};
use crate::string_sort::prefix_key;

/// To find and sort a cut here, and to start one more word in `ibb-build`.
const CUT: f64 = 180.0;
/// The same in a tandem repeat, where cuts stay tied through every round of doubling. A k-mer with
/// more than a tenth of the sample is taken for one.
const REPEATED_CUT: f64 = 500.0;
/// The mean square of the pieces' lengths over their squared mean: 2 if cuts fell at random, and
/// more since they come in clumps.
const SPREAD: f64 = 2.8;

/// The length of the k-mers that are counted, and of the thresholds that are considered.
const K: usize = 6;
const SAMPLES: u64 = 1 << 14;

/// The threshold of the least cost, if that is below `uncut_cost`.
pub fn cheapest_threshold(sequences: &Collection, uncut_cost: u64) -> Result<Option<Threshold>> {
    let histogram = sample_kmers(sequences)?;
    let sampled = histogram.iter().sum::<u32>().max(1);
    let bases = |count: u32| f64::from(count) * sequences.letters() as f64 / f64::from(sampled);
    let cutting = |count: u32| bases(count) * if count > sampled / 10 { REPEATED_CUT } else { CUT };
    // Whatever the threshold, a run of `A` is all cuts and a run of `T` or `N` has none, so they
    // say nothing about the pieces elsewhere.
    let varied = &histogram[1..histogram.len() - 1];
    let varied_bases = bases(varied.iter().sum());
    let uncuttable = bases(histogram[histogram.len() - 1]);
    let mut spent =
        cutting(histogram[0]) + sequences.count() as f64 * CUT + uncuttable * SPARSE_LETTER as f64;

    let mut best = None;
    let mut least = uncut_cost as f64;
    let mut cuts = 0.0;
    for (code, &count) in (1..).zip(varied) {
        let mean_piece = varied_bases / f64::max(cuts, 1.0);
        let passes = (SPREAD * mean_piece / PASS_DIVISOR as f64).min(SPARSE_LETTER as f64);
        let cost = spent + varied_bases * passes;
        if cost < least {
            (best, least) = (Some(Threshold::new(code, K)), cost);
        }
        cuts += bases(count);
        spent += cutting(count);
    }
    Ok(best)
}

/// Counts k-mers in evenly spread windows, each moved a little so as not to keep step with a repeat.
fn sample_kmers(sequences: &Collection) -> Result<Vec<u32>> {
    const PER_KEY: u64 = 33 - K as u64;
    let letters = sequences.letters();
    let spacing = (letters / SAMPLES).max(PER_KEY);
    let empty = || vec![0; 1 << (2 * K)];
    let count = |samples: Range<u64>| {
        let mut histogram = empty();
        let mut cursor = sequences.cursor();
        for sample in samples {
            let jitter =
                (sample.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24) % (spacing - PER_KEY + 1);
            let position = sample * spacing + jitter;
            let key = prefix_key(cursor.window(position)?, letters - position, Collation::NLast);
            (0..PER_KEY).for_each(|at| histogram[(key << (2 * at) >> (64 - 2 * K)) as usize] += 1);
        }
        Ok(histogram)
    };
    let histograms = threads::try_map(split(0..letters / spacing, SAMPLES / 16), count)?;
    Ok(histograms
        .iter()
        .fold(empty(), |sums, own| sums.iter().zip(own).map(|(a, b)| a + b).collect()))
}
