//! Bowtie 1's blocks. Two of them share the counts of the bases before the row where they meet: the
//! first has its symbols backwards and then the counts of `A` and `C`, and the second has its
//! symbols and then those of `G` and `T`.

use crate::reference::{Blocks, Packing};
use ibb_dna::symbols::{Planes, low_bits};

/// A pair of blocks of `bytes` each, with counts of `WIDTH` bytes.
pub const fn of<const WIDTH: usize>(bytes: usize) -> Blocks {
    Blocks {
        bytes: 2 * bytes,
        symbols: 8 * (bytes - 2 * WIDTH),
        encode: encode::<WIDTH>,
        decode: |pair, limb| {
            let half = pair.len() / 2 - 2 * WIDTH;
            let byte = |at: usize| match at.checked_sub(half) {
                None => turned(pair[half - 1 - at]),
                Some(past) => pair[pair.len() / 2 + past],
            };
            Packing::LowFirst.unpack(std::array::from_fn(|at| byte(16 * limb + at)))
        },
    }
}

/// A byte's four symbols in the opposite order.
#[inline(always)]
fn turned(byte: u8) -> u8 {
    let byte = byte.rotate_left(4);
    (byte & 0x33) << 2 | (byte >> 2) & 0x33
}

fn encode<const WIDTH: usize>(before: &[u64; 4], limbs: &[Planes], out: &mut Vec<u8>) {
    let middle = 32 * limbs.len();
    let mut counts = *before;
    let mut specials = 0;
    for (limb, start) in limbs.iter().zip((0..middle).step_by(64)) {
        let Planes { low, high, special } = limb.map(|plane| plane & low_bits(middle - start));
        let more =
            Blocks::count_bases(Planes { low, high, special: special | !low_bits(middle - start) });
        (0..4).for_each(|base| counts[base] += more[base]);
        specials += u64::from(special.count_ones());
    }
    // The filling counts as `A`, but the marker, which comes before it, does not.
    let lacks_marker = before.iter().sum::<u64>().is_multiple_of(2 * middle as u64);
    counts[0] += specials.saturating_sub(lacks_marker.into());

    let start = out.len();
    limbs.iter().for_each(|&limb| out.extend(Packing::LowFirst.pack(limb)));
    let first = &mut out[start..start + middle / 4];
    first.reverse();
    first.iter_mut().for_each(|byte| *byte = turned(*byte));
    counts.iter().for_each(|count| out.extend(&count.to_le_bytes()[..WIDTH]));
    // This moves the first two counts before the second block's symbols.
    out[start + middle / 4..start + middle / 2 + 2 * WIDTH].rotate_right(2 * WIDTH);
}
