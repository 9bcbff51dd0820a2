//! The packing loop, written once. A processor's own code supplies only the look-up of classes.

use crate::batch::Hole;
use crate::parse::letters::{self, MASKED_BIT, class};
use crate::parse::portion::Portion;
use crate::rules::ReadOptions;
use ibb_dna::settings::Ambiguous;
use ibb_dna::symbols::{Planes, low_bits};

const EACH_BYTE: u64 = u64::MAX / 255;

/// Up to 64 bytes of text whose classes have been looked up. Each method gives a bit for each byte.
pub trait Block {
    /// The bytes whose class has any of these bits.
    fn in_class(&self, bits: u8) -> u64;

    /// The bytes that have [`MASKED_BIT`].
    fn masked(&self) -> u64;
}

pub struct Kernel {
    pub classes: [u8; 256],
    pub lists_holes: bool,
    pub lists_masks: bool,
}

impl Kernel {
    pub fn new(options: &ReadOptions) -> Self {
        // Offsets would mean nothing where letters are left out.
        let keeps_letters = matches!(options.ambiguous, Ambiguous::Keep | Ambiguous::Error);
        Self {
            classes: letters::classes(options),
            lists_holes: options.rules.lists_holes && keeps_letters,
            lists_masks: options.rules.lists_masks && keeps_letters,
        }
    }

    /// Packs `text` up to the first byte whose class has none of the `passable` bits, and returns
    /// the bytes passed. `select` is [`select_bits`].
    #[inline(always)]
    pub fn pack<B: Block>(
        &self,
        text: &[u8],
        passable: u8,
        portion: &mut Portion,
        look_up: impl Fn(&[u8]) -> B,
        select: impl Fn(u64, u64) -> u64,
    ) -> usize {
        let mut passed = 0;
        for bytes in text.chunks(64) {
            let block = look_up(bytes);
            let letters = block.in_class(class::LETTER);
            let rare = block.in_class(class::AMBIGUOUS | class::URACIL | class::GAP);
            let low = block.in_class(class::LOW);
            let high = block.in_class(class::HIGH);
            let mut planes = Planes { low, high, special: 0 };
            // Here the next block's place does not have to wait for this one's masks.
            if letters & !rare == low_bits(bytes.len()) {
                if self.lists_masks {
                    add_masks(block.masked(), portion);
                }
                portion.letters.push(planes, bytes.len());
                passed += bytes.len();
                continue;
            }
            let length = block.in_class(passable).trailing_ones() as usize;
            let letters = letters & low_bits(length);
            if rare & low_bits(length) != 0 {
                let ambiguous = block.in_class(class::AMBIGUOUS) & letters;
                let uracil = block.in_class(class::URACIL) & low_bits(length);
                let gaps = block.in_class(class::GAP) & low_bits(length);
                planes.special = ambiguous;
                let counts = &mut portion.counts;
                counts.ambiguous += u64::from(ambiguous.count_ones());
                counts.gaps += u64::from((gaps & letters).count_ones());
                counts.ignored_dots += u64::from((gaps & !letters).count_ones());
                counts.u_as_t += u64::from((uracil & letters & !ambiguous).count_ones());
                counts.u_as_n += u64::from((uracil & ambiguous).count_ones());
                counts.ignored_u += u64::from((uracil & !letters).count_ones());
                if self.lists_holes {
                    add_holes(bytes, letters, ambiguous, portion);
                }
            }
            if self.lists_masks {
                add_masks(select(block.masked(), letters), portion);
            }
            let planes = planes.map(|plane| select(plane, letters));
            portion.letters.push(planes, letters.count_ones() as usize);
            passed += length;
            if length < bytes.len() {
                break;
            }
        }
        passed
    }

    pub fn pack_portably(&self, text: &[u8], passable: u8, portion: &mut Portion) -> usize {
        let look_up = |text: &[u8]| {
            let mut block = PortableBlock { bytes: [0; 64], classes: [0; 64] };
            for (class, &byte) in block.classes.iter_mut().zip(text) {
                *class = self.classes[usize::from(byte)];
            }
            if self.lists_masks {
                block.bytes[..text.len()].copy_from_slice(text);
            }
            block
        };
        self.pack(text, passable, portion, look_up, select_bits)
    }
}

struct PortableBlock {
    bytes: [u8; 64],
    classes: [u8; 64],
}

impl Block for PortableBlock {
    #[inline(always)]
    fn in_class(&self, bits: u8) -> u64 {
        having_any(&self.classes, bits)
    }

    #[inline(always)]
    fn masked(&self) -> u64 {
        having_any(&self.bytes, MASKED_BIT)
    }
}

/// A bit for each byte that has any of `bits`, which leave out the top one.
#[inline(always)]
fn having_any(bytes: &[u8; 64], bits: u8) -> u64 {
    /// Multiplying by this brings the top bits of all eight bytes together in the top byte.
    const GATHER: u64 = 0x0002_0408_1020_4081;
    bytes.as_chunks().0.iter().rev().fold(0, |marks, &eight| {
        let chosen = u64::from_le_bytes(eight) & (EACH_BYTE * u64::from(bits));
        let top_bits = (chosen + EACH_BYTE * 0x7f) & (EACH_BYTE * 0x80);
        marks << 8 | top_bits.wrapping_mul(GATHER) >> 56
    })
}

/// The bits of `word` that `mask` marks, moved together. Quick for the few gaps of line ends.
#[inline]
pub fn select_bits(word: u64, mask: u64) -> u64 {
    let mut word = word & mask;
    let mut gaps = !mask & low_bits(64 - mask.leading_zeros() as usize);
    while gaps != 0 {
        let below = low_bits(gaps.ilog2() as usize);
        word = word & below | word >> 1 & !below;
        gaps &= below;
    }
    word
}

/// Where the lowest run of ones in `bits` starts and ends. It is cleared.
#[inline(always)]
fn take_run(bits: &mut u64) -> (usize, usize) {
    let start = bits.trailing_zeros() as usize;
    let end = start + (*bits >> start).trailing_ones() as usize;
    *bits &= !low_bits(end);
    (start, end)
}

/// `masked` has a bit for each of the letters that are about to be appended.
#[inline(always)]
fn add_masks(mut masked: u64, portion: &mut Portion) {
    let offset = portion.letters.len();
    while masked != 0 {
        let (start, end) = take_run(&mut masked);
        portion.add_mask((offset + start) as u64..(offset + end) as u64);
    }
}

/// `letters` and `ambiguous` have a bit for each of `bytes`.
#[inline(always)]
fn add_holes(bytes: &[u8], letters: u64, mut ambiguous: u64, portion: &mut Portion) {
    while ambiguous != 0 {
        let (first, end) = take_run(&mut ambiguous);
        let mut start = portion.letters.len() as u64;
        start += u64::from((letters & low_bits(first)).count_ones());
        let run = &bytes[first..end];
        let is_uniform = run[1..] == run[..run.len() - 1];
        for part in run.chunks(if is_uniform { run.len() } else { 1 }) {
            portion.add_hole(Hole { start, length: part.len() as u64, character: part[0] });
            start += part.len() as u64;
        }
    }
}
