//! The steps of the merge and the partition in vectors, once for AVX2, NEON and SSE4.2.

use std::array::from_fn;

use ibb_runtime::cpu::vector::{ByteVector, Simd, Vector};

use super::layout::{Lanes, POSITION_LANE, POSITION_MASK, lane_length};
use super::partition::{Partition, Step};
use super::shifting::{Opening, Steps};

/// Looked up in a number, these give lane `i` its byte `i`.
const OWN_BYTE: [u64; 8] = [!255, !254, !253, !252, !251, !250, !249, !248];
/// The words that the partition takes at a time.
const STEP: usize = 16;
const BOTH_HALVES: u64 = 1 << 32 | 1;

impl<V: ByteVector> Steps for Simd<V> {
    /// [`ByteVector::zip`] keeps within 16 bytes, which swaps the middle two of four limbs.
    #[inline(always)]
    fn pair_of(limb: u8) -> u8 {
        if V::LANES == 4 { limb & !3 | limb << 1 & 2 | limb >> 1 & 1 } else { limb }
    }

    #[inline(always)]
    fn fetch<const P: usize>(
        self,
        old: [&[u8; 72]; P],
        shifts: u64,
        pairs: &mut [u64; 16],
        special: &mut [u64; 8],
    ) {
        for limb in (0..8 / V::LANES).map(|vector| vector * V::LANES) {
            let down = self.splat(shifts).look_up(self.load(&OWN_BYTE, limb));
            let [even, odd] = shifted(old[0], limb, down).zip(shifted(old[1], limb, down));
            even.store(pairs, 2 * limb);
            odd.store(pairs, 2 * limb + V::LANES);
            if P == 3 {
                shifted(old[P - 1], limb, down).store(special, limb);
            }
        }
    }

    #[inline(always)]
    fn open(self, pair: &mut [u64; 2], opening: &Opening) {
        let simd = self.narrowest();
        let bits = simd.load(pair, 0);
        ((bits + (bits & simd.load(opening, 0))) | simd.load(opening, 2)).store(pair, 0);
    }

    #[inline(always)]
    fn finish(
        self,
        pairs: &[u64; 16],
        planes: [&mut [u64; 8]; 2],
        matches: [&mut [u64; 8]; 4],
        counts: &mut [u64; 8],
    ) {
        for limb in (0..8 / V::LANES).map(|vector| vector * V::LANES) {
            let [low, high] = self.load(pairs, 2 * limb).zip(self.load(pairs, 2 * limb + V::LANES));
            low.store(planes[0], limb);
            high.store(planes[1], limb);
            let both = low & high;
            (!(low | high)).store(matches[0], limb);
            (low ^ both).store(matches[1], limb);
            (high ^ both).store(matches[2], limb);
            both.store(matches[3], limb);
            // Three counts give all four fields: (64 - high) - c, c, high - t, and t.
            let low = low.count_ones();
            let high = high.count_ones();
            let t = both.count_ones();
            let c_and_t = (low - t) | t.up(32);
            let totals = (self.splat(64) - high) | high.up(32);
            ((totals - c_and_t) | c_and_t.up(16)).store(counts, limb);
        }
    }
}

#[inline(always)]
fn shifted<V: Vector>(bytes: &[u8; 72], limb: usize, down: V) -> V {
    let simd = down.simd();
    simd.load(bytes, 8 * limb).shift_right(down)
        | simd.load(bytes, 8 * limb + 8).shift_left(simd.splat(64) - down)
}

/// A step of words with their ranks as positions, and for each base a bit for each of its words.
struct Loaded<const L: usize> {
    lanes: [[u32; STEP]; L],
    choices: [u64; 4],
}

/// For each base and lane, one shuffle moves the chosen words of a vector to its front.
#[inline(always)]
pub fn partition<V: ByteVector, const L: usize>(simd: Simd<V>, job: Partition<'_, L>) -> usize {
    let per_vector = 2 * V::LANES;
    job.in_steps(
        #[inline(always)]
        |step: Step<'_, L, STEP>| {
            let mut lanes = from_fn(|lane| *step.lanes[lane]);
            for (position, &rank) in lanes[POSITION_LANE].iter_mut().zip(step.ranks) {
                *position = *position & !POSITION_MASK | u32::from(rank);
            }
            let letters = [simd.load([*step.letters; 2].as_flattened(), 0); 4];
            let low = V::bytes_with(&letters, 1);
            let high = V::bytes_with(&letters, 2);
            let present = (1 << step.count) - 1;
            let first_two = present & !high;
            let last_two = present & high;
            let choices = [first_two & !low, first_two & low, last_two & !low, last_two & low];
            Loaded::<L> { lanes, choices }
        },
        #[inline(always)]
        |loaded: &Loaded<L>, base: u8, offset: u32, page: &mut Lanes, fill: usize| {
            let offset = simd.splat(u64::from(offset) * BOTH_HALVES);
            let mut count = 0;
            let page = &mut page[fill..][..(L - 1) * lane_length(L) + STEP];
            for first in (0..STEP / per_vector).map(|vector| vector * per_vector) {
                let choice = (loaded.choices[usize::from(base)] >> first) % (1 << per_vector);
                for (lane, values) in loaded.lanes.iter().enumerate() {
                    let mut chosen = simd.load(values, first).compress_halves(choice as u8);
                    if lane == POSITION_LANE {
                        chosen = chosen + offset;
                    }
                    chosen.store(page, lane * lane_length(L) + count);
                }
                count += choice.count_ones() as usize;
            }
            count
        },
    )
}
