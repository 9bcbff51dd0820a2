//! The threshold θ, below which a suffix is a cut. The text is in bit planes, so one chain of bit
//! operations compares up to 64 suffixes with it at once.

use ibb_dna::alphabet::{Collation, Symbol};
use ibb_dna::symbols::{Planes, low_bits};

const MAX_LETTERS: usize = 8;

/// Every suffix that is smaller than this short string is a cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Threshold {
    /// Two bits a letter, the last letter lowest.
    code: u16,
    letters: usize,
}

impl Threshold {
    /// The suffixes that begin in so many letters of a window have all that matters of them inside it.
    pub const STRIDE: u64 = 64 - MAX_LETTERS as u64;

    /// How many letters after a suffix's first can decide whether it is a cut.
    pub const REACH: u64 = MAX_LETTERS as u64 - 1;

    pub fn new(code: u16, letters: usize) -> Self {
        Self { code, letters }
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let append = |code: u16, letter| match Symbol::from_letter(letter)?.bits() {
            bits @ 0..4 => Some(code << 2 | u16::from(bits)),
            _ => None,
        };
        match text.bytes().try_fold(0, append) {
            Some(code) if (1..=MAX_LETTERS).contains(&text.len()) => {
                Ok(Self::new(code, text.len()))
            }
            _ => Err(format!("write 1 to {MAX_LETTERS} of the letters ACGT")),
        }
    }

    pub fn letters(&self) -> usize {
        self.letters
    }

    /// How many leading bits are zero in the two-bit key of every cut.
    pub fn zero_bits(&self) -> u32 {
        self.code.leading_zeros() - 2 * (MAX_LETTERS - self.letters) as u32
    }

    /// For each block but the last, a bit for each letter that begins a cut. That holds where
    /// neither an `N` nor the end of a sequence is within [`Self::REACH`].
    #[inline(always)]
    pub fn plain_cuts(&self, blocks: &[[u64; 2]], cuts: &mut [u64]) {
        let padded = self.code << (2 * (MAX_LETTERS - self.letters));
        let bits: [u64; 16] =
            std::array::from_fn(|bit| u64::from(padded >> (15 - bit) & 1).wrapping_neg());
        for (cuts, (block, next)) in cuts.iter_mut().zip(blocks.iter().zip(&blocks[1..])) {
            // The borrows of 64 subtractions at once, from the last bit of θ to the first.
            let mut smaller = 0;
            for bit in (0..16).rev() {
                let plane = 1 - bit % 2;
                let shift = bit / 2;
                let own = block[plane] >> shift | next[plane] << 1 << (63 - shift);
                smaller = !own & bits[bit] | (!own | bits[bit]) & smaller;
            }
            *cuts = smaller;
        }
    }

    /// A bit for each of the first [`Self::STRIDE`] letters of the window that begins a cut, where
    /// the sequence has `left` more letters.
    #[inline(always)]
    pub fn cuts(&self, window: Planes, left: u64, collation: Collation) -> u64 {
        let Planes { low, high, special } = window;
        let inside = low_bits(left.min(64) as usize);
        let n_below_t = if collation == Collation::NBeforeT { special } else { 0 };
        let below = [0, !(low | high), !high, !(low & high) | n_below_t].map(|bits| bits | !inside);
        let at_most = [!(low | high), !high, !(low & high), !special | n_below_t];
        let mut smaller = 0;
        for from_end in 0..self.letters {
            let letter = usize::from(self.code >> (2 * from_end) & 3);
            smaller = below[letter] | at_most[letter] & smaller >> 1;
        }
        smaller & inside & low_bits(Self::STRIDE as usize)
    }
}

#[cfg(test)]
mod tests {
    use ibb_dna::symbols::Symbols;

    use super::*;

    #[test]
    fn the_test_of_a_window_equals_that_of_each_suffix() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut draw = |letters: &[u8], most: usize| -> Vec<u8> {
            (0..random.usize(1..=most)).map(|_| letters[random.usize(..letters.len())]).collect()
        };
        for collation in [Collation::NLast, Collation::NBeforeT].repeat(2000) {
            let text = draw(b"AAACGTTTN", 80);
            let letters = draw(b"AACGTT", MAX_LETTERS);
            let order = collation.ascending().map(Symbol::letter);
            let rank = |letter: &u8| order.iter().position(|known| known == letter);
            let is_cut = |&at: &usize| text[at..].iter().map(rank).lt(letters.iter().map(rank));
            let expected =
                (0..text.len().min(56)).filter(is_cut).fold(0, |cuts, at| cuts | 1 << at);

            let window = Symbols::from_letters(&[&text[..], &[b'N'; 64]].concat()).unwrap().limb(0);
            let threshold = Threshold::parse(str::from_utf8(&letters).unwrap()).unwrap();
            assert_eq!(threshold.cuts(window, text.len() as u64, collation), expected);
        }
    }
}
