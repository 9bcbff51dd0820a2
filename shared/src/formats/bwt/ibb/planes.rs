//! The payload of a data frame: the low and the high plane, then the special plane without its
//! zeros. A bitmap marks the words that are not zero; each of those follows as a byte that marks
//! its bytes that are not zero, and those bytes.

use crate::cpu::Cpu;
use crate::formats::fields::{Fields, put_u64s};
use crate::symbols::{Symbols, low_bits};

pub fn encode(symbols: &Symbols, out: &mut Vec<u8>) {
    let [low, high, special] = symbols.planes();
    out.clear();
    put_u64s(out, low);
    put_u64s(out, high);
    let bitmap_start = out.len();
    out.resize(bitmap_start + low.len().div_ceil(64) * 8, 0);
    Cpu::chosen().run(
        #[inline(always)]
        || {
            let mut bytes = [0; 64 * 9 + 2];
            for (group, words) in special.chunks(64).enumerate() {
                let (occupied, used) = encode_group(words, &mut bytes);
                out[bitmap_start + 8 * group..][..8].copy_from_slice(&occupied.to_le_bytes());
                out.extend_from_slice(&bytes[..used]);
            }
        },
    );
}

/// Returns the bitmap of up to 64 words, and how many bytes they took.
#[inline(always)]
fn encode_group(words: &[u64], bytes: &mut [u8; 64 * 9 + 2]) -> (u64, usize) {
    let occupied = (0..).zip(words).fold(0u64, |map, (at, &word)| map | u64::from(word != 0) << at);
    let (mut left, mut used) = (occupied, 0);
    while left != 0 {
        let word = words[left.trailing_zeros() as usize];
        left &= left - 1;
        let mut present = nonzero_bytes(word);
        bytes[used] = present;
        let (mut at, end) = (used + 1, used + 1 + present.count_ones() as usize);
        // Two at a time, wanted or not, spares most of the unpredictable branches.
        while at < end {
            for byte in &mut bytes[at..at + 2] {
                *byte = word.wrapping_shr(8 * present.trailing_zeros()) as u8;
                present &= present.wrapping_sub(1);
            }
            at += 2;
        }
        used = end;
    }
    (occupied, used)
}

/// A bit for each byte that is not zero.
#[inline]
fn nonzero_bytes(word: u64) -> u8 {
    const SEVEN_BITS: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    let tops = (((word & SEVEN_BITS) + SEVEN_BITS) | word) & !SEVEN_BITS;
    ((tops >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
}

/// Whether lz4 is worth a try: it finds little unless many whole words lie inside runs.
pub fn has_long_runs(symbols: &Symbols) -> bool {
    let [low, high, _] = symbols.planes();
    let uniform = Cpu::chosen().run(
        #[inline(always)]
        || {
            low.iter()
                .zip(high)
                .map(|(low, high)| {
                    usize::from(low.wrapping_add(1) <= 1) + usize::from(high.wrapping_add(1) <= 1)
                })
                .sum::<usize>()
        },
    );
    uniform > low.len() / 2
}

#[derive(Default)]
pub struct Decoder {
    planes: [Vec<u64>; 3],
}

impl Decoder {
    /// Appends the `length` symbols (at least one) that the payload must hold.
    pub fn decode(&mut self, payload: &[u8], length: usize, out: &mut Symbols) -> Option<()> {
        let words = length.div_ceil(64);
        self.planes[2].clear();
        self.planes.iter_mut().for_each(|plane| plane.resize(words, 0));
        let [low, high, special] = &mut self.planes;
        let mut fields = Fields(payload);
        fields.u64s(low)?;
        fields.u64s(high)?;
        let mut bitmap = Fields(fields.bytes(words.div_ceil(64) * 8)?);
        for group in (0..words).step_by(64) {
            let mut occupied = bitmap.u64()?;
            while occupied != 0 {
                let index = group + occupied.trailing_zeros() as usize;
                occupied &= occupied - 1;
                let (mut present, mut word) = (fields.u8()?, 0);
                while present != 0 {
                    word |= u64::from(fields.u8()?) << (8 * present.trailing_zeros());
                    present &= present - 1;
                }
                *special.get_mut(index)? = word;
                // Only `A` and `T` have a special form.
                if word & (low[index] ^ high[index]) != 0 {
                    return None;
                }
            }
        }
        let last = low[words - 1] | high[words - 1] | special[words - 1];
        let is_exact = fields.0.is_empty() && last & !low_bits(length - 64 * (words - 1)) == 0;
        is_exact.then(|| out.extend_from_planes([low, high, special], 0..length))
    }
}
