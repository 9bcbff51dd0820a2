//! The symbols in one frame of a `.ibb` file. The low and the high bit plane are stored as they
//! are. The special plane, which marks `N` and `$`, is nearly all zeros, so those are left out: a
//! bitmap marks the words that are not zero, and each such word follows as a byte that marks its
//! bytes that are not zero, and then those bytes.

use ibb_dna::symbols::{Symbols, low_bits};
use ibb_runtime::compiled;
use ibb_runtime::fields::{Fields, put_u64s};

/// The most that 64 words of the special plane take.
const GROUP_BYTES: usize = 64 * 9;

pub fn encode(symbols: &Symbols, out: &mut Vec<u8>) {
    let [low, high, special] = symbols.planes();
    out.clear();
    put_u64s(out, low);
    put_u64s(out, high);
    let bitmap_start = out.len();
    out.resize(bitmap_start + low.len().div_ceil(64) * 8, 0);
    compiled!(|| {
        let (mut bytes, mut last) = ([0; GROUP_BYTES], [0; 64]);
        let (whole, rest) = special.as_chunks();
        last[..rest.len()].copy_from_slice(rest);
        let groups = whole.iter().chain([&last]).take(special.len().div_ceil(64));
        for (group, words) in groups.enumerate() {
            let (occupied, used) = encode_group(words, &mut bytes);
            out[bitmap_start + 8 * group..][..8].copy_from_slice(&occupied.to_le_bytes());
            out.extend_from_slice(&bytes[..used]);
        }
    });
}

/// Returns the bitmap of the words, and how many bytes they took.
#[inline(always)]
fn encode_group(words: &[u64; 64], bytes: &mut [u8; GROUP_BYTES]) -> (u64, usize) {
    let (mut maps, mut occupied) = ([0; 64], 0u64);
    for (at, (&word, map)) in words.iter().zip(&mut maps).enumerate() {
        *map = nonzero_bytes(word);
        occupied |= u64::from(word != 0) << at;
    }
    let (mut left, mut used) = (occupied, 0);
    while left != 0 {
        let at = left.trailing_zeros() as usize;
        left &= left - 1;
        let (word, map) = (words[at], maps[at]);
        let mut present = u32::from(map);
        let mut next_byte = || {
            let byte = word.wrapping_shr(8 * present.trailing_zeros()) as u8;
            present &= present.wrapping_sub(1);
            byte
        };
        // Two bytes, wanted or not, spare most of the unpredictable branches.
        let end = used + 1 + map.count_ones() as usize;
        bytes[used..used + 3].copy_from_slice(&[map, next_byte(), next_byte()]);
        if end > used + 3 {
            bytes[used + 3..end].fill_with(next_byte);
        }
        used = end;
    }
    (occupied, used)
}

/// A bit for each byte that is not zero.
#[inline(always)]
fn nonzero_bytes(word: u64) -> u8 {
    const SEVEN_BITS: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    let tops = (((word & SEVEN_BITS) + SEVEN_BITS) | word) & !SEVEN_BITS;
    ((tops >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
}

/// Whether lz4 is worth a try: it finds little unless many whole words lie inside runs.
pub fn has_long_runs(symbols: &Symbols) -> bool {
    let [low, high, _] = symbols.planes();
    let uniform = compiled!(|| {
        low.iter()
            .zip(high)
            .map(|(low, high)| {
                usize::from(low.wrapping_add(1) <= 1) + usize::from(high.wrapping_add(1) <= 1)
            })
            .sum::<usize>()
    });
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
