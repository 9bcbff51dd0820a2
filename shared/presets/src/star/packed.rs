//! STAR's packed arrays: entries of a fixed number of bits, as one little-endian number.

use crate::stored::Sink;
use ibb_runtime::error::Result;

/// An entry is read and written as eight bytes, of which up to seven bits are another's.
pub const MOST_WIDTH: u64 = 56;

/// The mapper works out the number of entries from this, so it must be exact.
pub fn file_size(entries: u64, width: u64) -> u64 {
    entries.saturating_sub(1) * width / 8 + 8
}

/// The entry that begins at `bit`.
#[inline]
pub fn entry(bytes: &[u8], bit: u64, width: u64) -> u64 {
    let eight = bytes[(bit / 8) as usize..].first_chunk().expect("the file has room for eight");
    u64::from_le_bytes(*eight) >> (bit % 8) & ((1 << width) - 1)
}

/// Packs a part of an array as if it began the file, so that any thread can do it.
pub struct Part<'a> {
    bytes: &'a mut [u8],
    bits: u64,
    /// The bits after the last whole byte.
    rest: u64,
}

impl<'a> Part<'a> {
    pub fn new(bytes: &'a mut Vec<u8>, most_entries: usize, width: u64) -> Self {
        bytes.resize(most_entries * width as usize / 8 + 24, 0);
        bytes[..8].fill(0);
        Self { bytes, bits: 0, rest: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, value: u64, width: u64) {
        let used = self.bits % 8;
        self.rest |= value << used;
        self.bytes[(self.bits / 8) as usize..][..8].copy_from_slice(&self.rest.to_le_bytes());
        self.rest >>= (used + width) & !7;
        self.bits += width;
    }

    /// The number of bits, for [`Writer::append`].
    pub fn finish(mut self) -> u64 {
        self.push(0, 0);
        self.bits
    }
}

/// Joins parts into a file.
pub struct Writer<'a> {
    out: Sink<'a>,
    width: u64,
    bits: u64,
    rest: u8,
}

impl<'a> Writer<'a> {
    pub fn new(out: Sink<'a>, width: u64) -> Self {
        Self { out, width, bits: 0, rest: 0 }
    }

    /// Moves the part up, in place, to follow the bits that fill no whole byte yet.
    pub fn append(&mut self, part: &mut [u8], bits: u64) -> Result<()> {
        let shift = self.bits % 8;
        let whole = ((shift + bits) / 8) as usize;
        if shift > 0 {
            let mut carry = u64::from(self.rest);
            for eight in &mut part.as_chunks_mut().0[..=whole / 8] {
                let limb = u64::from_le_bytes(*eight);
                *eight = (limb << shift | carry).to_le_bytes();
                carry = limb >> (64 - shift);
            }
        }
        self.rest = part[whole];
        self.bits += bits;
        Ok(self.out.write_all(&part[..whole])?)
    }

    pub fn finish(self) -> Result<()> {
        let missing = file_size(self.bits / self.width, self.width) - self.bits / 8;
        Ok(self.out.write_all(&u64::from(self.rest).to_le_bytes()[..missing as usize])?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_join_to_the_array_that_single_bits_give() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in 33..=MOST_WIDTH {
            let (mut file, mut bytes, mut all) = (Vec::new(), Vec::new(), Vec::new());
            let mut writer = Writer::new(&mut file, width);
            for count in [1, 0, 7, 64, 0, 3, random.usize(..40)] {
                let mut part = Part::new(&mut bytes, count, width);
                for _ in 0..count {
                    all.push(random.u64(..1 << width));
                    part.push(all[all.len() - 1], width);
                }
                let bits = part.finish();
                writer.append(&mut bytes, bits).unwrap();
            }
            writer.finish().unwrap();
            let mut plain = vec![0; (all.len() - 1) * width as usize / 8 + 8];
            for bit in 0..all.len() as u64 * width {
                let is_set = all[(bit / width) as usize] >> (bit % width) & 1;
                plain[bit as usize / 8] |= (is_set as u8) << (bit % 8);
            }
            assert_eq!(file, plain);
            assert!((0..).zip(all).all(|(at, value)| entry(&file, at * width, width) == value));
        }
    }
}
