//! From letters to bit planes, 64 bytes at a time.

mod planes;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use planes::GrowingPlanes;

use super::ReadOptions;
use super::letters::{self, class};
use super::piece::Piece;
use crate::cpu::Cpu;
use crate::dna::symbols::{Planes, low_bits};
use crate::settings::Ambiguous;

pub struct Packer {
    classes: [u8; 256],
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    cpu: Cpu,
    marks_holes: bool,
    keeps_headers: bool,
}

impl Packer {
    pub fn new(options: &ReadOptions, cpu: Cpu) -> Self {
        let ReadOptions { ambiguous, rules, keep_headers } = *options;
        let marks_holes = rules.lists_holes && ambiguous == Ambiguous::Keep;
        Self { classes: letters::classes(options), cpu, marks_holes, keeps_headers: keep_headers }
    }

    pub fn keeps_headers(&self) -> bool {
        self.keeps_headers
    }

    /// Appends the letters that `text` begins with, and returns their number.
    #[inline]
    pub fn pack_letters(&self, text: &[u8], piece: &mut Piece) -> usize {
        self.pack(text, class::LETTER, piece)
    }

    /// Like [`Self::pack_letters`], but goes on over line ends. Returns the bytes passed.
    #[inline]
    pub fn pack_lines(&self, text: &[u8], piece: &mut Piece) -> usize {
        self.pack(text, class::LETTER | class::LINE_END, piece)
    }

    #[inline]
    fn pack(&self, text: &[u8], passable: u8, piece: &mut Piece) -> usize {
        #[cfg(target_arch = "x86_64")]
        if let Some(passed) = x86::pack(self, text, passable, piece) {
            return passed;
        }
        self.pack_with(text, passable, piece, |block| self.classify(block), select_bits)
    }

    /// `classify` takes up to 64 bytes, and gives a function that marks those among them that
    /// have any of some class bits. `select` is [`select_bits`].
    #[inline(always)]
    fn pack_with<Marks: Fn(u8) -> u64>(
        &self,
        text: &[u8],
        passable: u8,
        piece: &mut Piece,
        classify: impl Fn(&[u8]) -> Marks,
        select: impl Fn(u64, u64) -> u64,
    ) -> usize {
        let mut passed = 0;
        for block in text.chunks(64) {
            let marks = classify(block);
            let (letters, rare) = (marks(class::LETTER), marks(class::AMBIGUOUS | class::URACIL));
            let mut planes =
                Planes { low: marks(class::LOW), high: marks(class::HIGH), special: 0 };
            // Here the next block's place does not have to wait for this one's masks.
            if letters & !rare == low_bits(block.len()) {
                piece.letters.push(planes, block.len());
                passed += block.len();
                continue;
            }
            let length = marks(passable).trailing_ones() as usize;
            let letters = letters & low_bits(length);
            if rare & letters != 0 {
                let [ambiguous, uracil, gaps] =
                    [class::AMBIGUOUS, class::URACIL, class::GAP].map(|bit| marks(bit) & letters);
                planes.special = ambiguous;
                piece.counts.ambiguous += u64::from(ambiguous.count_ones());
                piece.counts.gaps += u64::from(gaps.count_ones());
                piece.counts.u_as_t += u64::from((uracil & !ambiguous).count_ones());
                piece.counts.u_as_n += u64::from((uracil & ambiguous).count_ones());
                if self.marks_holes {
                    mark_holes(block, letters, ambiguous, piece);
                }
            }
            let planes = planes.map(|plane| select(plane, letters));
            piece.letters.push(planes, letters.count_ones() as usize);
            passed += length;
            if length < block.len() {
                break;
            }
        }
        passed
    }

    #[inline]
    fn classify(&self, block: &[u8]) -> impl Fn(u8) -> u64 + use<> {
        const EACH_BYTE: u64 = u64::MAX / 255;
        /// Multiplying by this brings the top bits of all eight bytes together in the top byte.
        const GATHER: u64 = 0x0002_0408_1020_4081;
        let mut classes = [0; 64];
        for (class, &byte) in classes.iter_mut().zip(block) {
            *class = self.classes[usize::from(byte)];
        }
        move |bits| {
            classes.as_chunks().0.iter().rev().fold(0, |marks, &eight| {
                let chosen = u64::from_le_bytes(eight) & (EACH_BYTE * u64::from(bits));
                let top_bits = (chosen + EACH_BYTE * 0x7f) & (EACH_BYTE * 0x80);
                marks << 8 | top_bits.wrapping_mul(GATHER) >> 56
            })
        }
    }
}

/// The bits of `word` that `mask` marks, moved together. Quick for the few gaps of line ends.
#[inline]
fn select_bits(word: u64, mask: u64) -> u64 {
    let mut word = word & mask;
    let mut gaps = !mask & low_bits(64 - mask.leading_zeros() as usize);
    while gaps != 0 {
        let below = low_bits(gaps.ilog2() as usize);
        word = word & below | word >> 1 & !below;
        gaps &= below;
    }
    word
}

#[inline]
fn mark_holes(block: &[u8], letters: u64, mut ambiguous: u64, piece: &mut Piece) {
    while ambiguous != 0 {
        let at = ambiguous.trailing_zeros() as usize;
        let letters_before = (letters & low_bits(at)).count_ones() as usize;
        piece.mark_hole(piece.letters.len() + letters_before, block[at]);
        ambiguous &= ambiguous - 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::alphabet::Symbol;

    fn pack_plainly(packer: &Packer, text: &[u8], passable: u8, piece: &mut Piece) -> usize {
        let class_of = |byte: u8| packer.classes[usize::from(byte)];
        let passed = text.iter().take_while(|&&byte| class_of(byte) & passable != 0).count();
        for &byte in text[..passed].iter().filter(|&&byte| class_of(byte) != class::LINE_END) {
            let has = |bit: u8| u64::from(class_of(byte) & bit != 0);
            if packer.marks_holes && has(class::AMBIGUOUS) == 1 {
                piece.mark_hole(piece.letters.len(), byte);
            }
            piece
                .letters
                .push(Planes::repeat(Symbol::from_bits(class_of(byte))).map(|plane| plane & 1), 1);
            piece.counts.ambiguous += has(class::AMBIGUOUS);
            piece.counts.gaps += has(class::GAP);
            piece.counts.u_as_n += has(class::URACIL) & has(class::AMBIGUOUS);
            piece.counts.u_as_t += has(class::URACIL) & !has(class::AMBIGUOUS);
        }
        passed
    }

    #[test]
    fn every_kernel_packs_like_a_loop_over_bytes() {
        let mut random = fastrand::Rng::with_seed(5);
        for round in 0..256 * 12 {
            let choices = [&b"ACGT"[..], b"ACGTacgt\n", b"ACGTNNnUuRy-.\r\n"][round % 3];
            let mut text: Vec<u8> =
                (0..random.usize(1..200)).map(|_| *random.choice(choices).unwrap()).collect();
            let at = random.usize(..text.len());
            text[at] = (round / 12) as u8;
            let rules =
                crate::sequences::LetterRules { lists_holes: random.bool(), ..Default::default() };
            let passable = class::LETTER | if random.bool() { class::LINE_END } else { 0 };
            for cpu in Cpu::available() {
                let packer = Packer::new(&ReadOptions { rules, ..ReadOptions::default() }, cpu);
                let (mut fast, mut plain) = (Piece::default(), Piece::default());
                for _ in 0..2 {
                    let passed = packer.pack(&text, passable, &mut fast);
                    assert_eq!(passed, pack_plainly(&packer, &text, passable, &mut plain));
                }
                let [fast, plain] = [fast, plain]
                    .map(|piece| (piece.letters.into_symbols(), piece.holes, piece.counts));
                assert_eq!(fast, plain, "{cpu:?} on {}", text.escape_ascii());
            }
        }
    }
}
