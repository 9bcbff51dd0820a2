//! The joined records at four bases a byte, which is how every aligner keeps its reference.

use std::io::Read;
use std::ops::Range;

use super::strand::Strand;
use ibb_dna::digest::SequenceHash;
use ibb_dna::symbols::{Planes, Symbols, low_bits};
use ibb_runtime::compiled;
use ibb_runtime::error::Result;
use ibb_runtime::spill::Spool;
use ibb_runtime::threads;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    /// A byte's first base is in its lowest two bits.
    LowFirst,
    /// It is in the highest two, and a closing byte says how many bases the one before it has.
    HighFirst,
}

/// Each step moves the upper half of every group of bits up, until a gap follows each bit.
const SPREAD: [(u32, u64); 5] = [
    (16, 0x0000_ffff_0000_ffff),
    (8, 0x00ff_00ff_00ff_00ff),
    (4, 0x0f0f_0f0f_0f0f_0f0f),
    (2, 0x3333_3333_3333_3333),
    (1, 0x5555_5555_5555_5555),
];

#[inline(always)]
fn spread(bits: u64) -> u64 {
    SPREAD.iter().fold(bits & low_bits(32), |bits, (shift, mask)| (bits | bits << shift) & mask)
}

#[inline(always)]
fn gather(mut bits: u64) -> u64 {
    for (shift, mask) in SPREAD.into_iter().rev() {
        bits &= mask;
        bits |= bits >> shift;
    }
    bits & low_bits(32)
}

impl Packing {
    /// Reverses the four bases of each byte if need be; it is its own inverse.
    #[inline(always)]
    fn arrange(self, pairs: u64) -> u64 {
        let swap =
            |bits: u64, (shift, mask): (u32, u64)| (bits & mask) << shift | bits >> shift & mask;
        if self == Self::LowFirst { pairs } else { swap(swap(pairs, SPREAD[2]), SPREAD[3]) }
    }

    #[inline(always)]
    pub fn pack(self, planes: Planes) -> [u8; 16] {
        let half =
            |shift| self.arrange(spread(planes.low >> shift) | spread(planes.high >> shift) << 1);
        bytemuck::cast([half(0).to_le_bytes(), half(32).to_le_bytes()])
    }

    /// The first `limbs` times 64 of some bases.
    pub(super) fn pack_all(self, bases: &Symbols, limbs: usize) -> Vec<[u8; 16]> {
        let ([low, high, _], mut packed) = (bases.planes(), vec![[0; 16]; limbs]);
        compiled!(|| {
            for (packed, (&low, &high)) in packed.iter_mut().zip(low.iter().zip(high)) {
                *packed = self.pack(Planes { low, high, special: 0 });
            }
        },);
        packed
    }

    #[inline(always)]
    pub fn unpack(self, bytes: [u8; 16]) -> Planes {
        let halves: [[u8; 8]; 2] = bytemuck::cast(bytes);
        let [first, second] = halves.map(|half| self.arrange(u64::from_le_bytes(half)));
        let plane = |shift| gather(first >> shift) | gather(second >> shift) << 32;
        Planes { low: plane(0), high: plane(1), special: 0 }
    }

    /// The bytes after the last whole limb of 64 bases.
    pub(super) fn ending(self, rest: &Symbols) -> Vec<u8> {
        let packed = self.pack(rest.limb(0));
        match self {
            Self::LowFirst => packed[..rest.len().div_ceil(4)].to_vec(),
            Self::HighFirst => [&packed[..=rest.len() / 4], &[(rest.len() % 4) as u8]].concat(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct PackedBases<'a> {
    pub bytes: &'a Spool,
    pub packing: Packing,
    pub length: u64,
}

impl PackedBases<'_> {
    pub fn read(&self, range: Range<u64>) -> Result<Symbols> {
        let skipped = (range.start % 4) as usize;
        let count = (range.end - range.start) as usize;
        let mut limbs = vec![[0; 16]; (skipped + count).div_ceil(64)];
        let wanted = &mut limbs.as_flattened_mut()[..(skipped + count).div_ceil(4)];
        self.bytes.reader_at(range.start / 4).read_exact(wanted)?;
        let (low, high): (Vec<_>, Vec<_>) = limbs
            .into_iter()
            .map(|bytes| self.packing.unpack(bytes))
            .map(|limb| (limb.low, limb.high))
            .unzip();
        let mut bases = Symbols::default();
        bases.extend_from_planes([&low, &high, &[]], skipped..skipped + count);
        Ok(bases)
    }

    /// A stretch of one strand, counted from where the strand begins.
    pub fn read_strand(&self, strand: Strand, range: Range<u64>) -> Result<Symbols> {
        let mirrored = self.length - range.end..self.length - range.start;
        Ok(strand.apply(&self.read(if strand.is_reversed { mirrored } else { range })?))
    }

    /// Whether the bytes hold exactly `length` bases, and nothing else.
    pub fn is_well_formed(&self) -> Result<bool> {
        let whole = self.length / 64 * 64;
        if self.bytes.len() < self.length.div_ceil(4) {
            return Ok(false);
        }
        let mut ending = Vec::new();
        self.bytes.reader_at(whole / 4).take(64).read_to_end(&mut ending)?;
        Ok(ending == self.packing.ending(&self.read(whole..self.length)?))
    }

    /// The hash of a text that is made of these strands of some of the bases.
    pub fn hash(&self, text: &[Strand], range: Range<u64>) -> Result<SequenceHash> {
        const CHUNK: u64 = 1 << 19;
        let length = range.end - range.start;
        let starts = (0..length).step_by(CHUNK as usize);
        let chunks = text.iter().flat_map(|&strand| starts.clone().map(move |at| (strand, at)));
        let hashes = threads::try_map(chunks, |(strand, start)| {
            let first = if strand.is_reversed { self.length - range.end } else { range.start };
            let bases =
                self.read_strand(strand, first + start..first + length.min(start + CHUNK))?;
            Ok(SequenceHash::of(&bases, 0..bases.len()))
        })?;
        Ok(hashes.into_iter().fold(SequenceHash::default(), SequenceHash::followed_by))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packing_agrees_with_a_loop_over_single_bases() {
        let mut random = fastrand::Rng::with_seed(1);
        for (packing, shifts) in
            [(Packing::LowFirst, [0, 2, 4, 6]), (Packing::HighFirst, [6, 4, 2, 0])]
        {
            for _ in 0..100 {
                let planes = Planes { low: random.u64(..), high: random.u64(..), special: 0 };
                let mut bytes = [0; 16];
                (0..64).for_each(|at| bytes[at / 4] |= planes.get(at).bits() << shifts[at % 4]);
                assert_eq!(packing.pack(planes), bytes);
                assert_eq!(packing.unpack(bytes), planes);
            }
        }
    }
}
