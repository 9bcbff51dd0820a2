//! What each byte means on a sequence line.

use super::{Meaning, ReadOptions};
use crate::dna::alphabet::Symbol;
use crate::settings::Ambiguous;

/// The IUPAC codes for several bases, and `X` for a masked one.
const AMBIGUOUS_CODES: &[u8] = b"NRYSWKMBDHVX";
const GAPS: &[u8] = b"-.";

/// The bits of a byte's class. The first three are those of [`Symbol::bits`].
pub mod class {
    pub const LOW: u8 = 1;
    pub const HIGH: u8 = 2;
    pub const AMBIGUOUS: u8 = 4;
    pub const LETTER: u8 = 8;
    pub const URACIL: u8 = 16;
    pub const GAP: u8 = 32;
    pub const LINE_END: u8 = 64;
}

/// The class of every byte, the same for both cases of a letter; 0 if it has no place in a
/// sequence.
pub fn classes(options: &ReadOptions) -> [u8; 256] {
    let mut classes = [0; 256];
    let mut define = |letters: &[u8], symbol: Symbol, extra: u8| {
        if symbol == Symbol::N && options.ambiguous == Ambiguous::Error {
            return;
        }
        for letter in letters.iter().flat_map(|&upper| [upper, upper.to_ascii_lowercase()]) {
            classes[usize::from(letter)] = class::LETTER | symbol.bits() | extra;
        }
    };
    for base in [Symbol::A, Symbol::C, Symbol::G, Symbol::T] {
        define(&[base.letter()], base, 0);
    }
    let uracil = if options.rules.uracil == Meaning::Base { Symbol::T } else { Symbol::N };
    define(b"U", uracil, class::URACIL);
    define(AMBIGUOUS_CODES, Symbol::N, 0);
    define(GAPS, Symbol::N, class::GAP);
    classes[usize::from(b'\n')] = class::LINE_END;
    classes[usize::from(b'\r')] = class::LINE_END;
    classes
}

/// Whether the byte is a letter of a sequence under some setting.
pub fn is_nucleotide(byte: u8) -> bool {
    let upper = byte.to_ascii_uppercase();
    [b"ACGTU", AMBIGUOUS_CODES, GAPS].iter().any(|letters| letters.contains(&upper))
}
