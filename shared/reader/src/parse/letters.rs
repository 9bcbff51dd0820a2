//! What each byte means on a sequence line.

use crate::rules::{Meaning, ReadOptions};
use ibb_dna::alphabet::Symbol;
use ibb_dna::settings::Ambiguous;

/// The IUPAC codes for several bases, and `X` for a masked one.
const AMBIGUOUS_CODES: &[u8] = b"NRYSWKMBDHVX";

/// The bits of a byte's class. The first three are those of [`Symbol::bits`].
pub mod class {
    pub const LOW: u8 = 1;
    pub const HIGH: u8 = 2;
    pub const AMBIGUOUS: u8 = 4;
    /// It takes up a position. `U` and `.` lack this bit if the rules ignore them.
    pub const LETTER: u8 = 8;
    pub const URACIL: u8 = 16;
    pub const GAP: u8 = 32;
    pub const LINE_END: u8 = 64;

    /// A byte with any of these belongs to a sequence.
    pub const IN_SEQUENCE: u8 = LETTER | URACIL | GAP;
}

/// Lower-case letters, `-` and `.` have this bit, and `A` to `Z` do not.
pub const MASKED_BIT: u8 = 0x20;

/// The class of every byte, the same for both cases of a letter; 0 if it has no place in a
/// sequence.
pub fn classes(options: &ReadOptions) -> [u8; 256] {
    let mut classes = [0; 256];
    let mut define = |letters: &[u8], class: u8| {
        for letter in letters.iter().flat_map(|&upper| [upper, upper.to_ascii_lowercase()]) {
            classes[usize::from(letter)] = class;
        }
    };
    let class_of = |meaning: Meaning, kind: u8| match meaning {
        Meaning::Base => class::LETTER | Symbol::T.bits() | kind,
        Meaning::Ambiguous if options.ambiguous == Ambiguous::Error => 0,
        Meaning::Ambiguous => class::LETTER | Symbol::N.bits() | kind,
        Meaning::Ignored => kind,
    };
    for base in [Symbol::A, Symbol::C, Symbol::G, Symbol::T] {
        define(&[base.letter()], class::LETTER | base.bits());
    }
    define(AMBIGUOUS_CODES, class_of(Meaning::Ambiguous, 0));
    define(b"U", class_of(options.rules.uracil, class::URACIL));
    define(b"-", class_of(Meaning::Ambiguous, class::GAP));
    define(b".", class_of(options.rules.dot, class::GAP));
    define(b"\n\r", class::LINE_END);
    classes
}

/// Whether the byte is a letter of a sequence under some setting.
pub fn is_nucleotide(byte: u8) -> bool {
    let upper = byte.to_ascii_uppercase();
    b"ACGTU-.".contains(&upper) || AMBIGUOUS_CODES.contains(&upper)
}
