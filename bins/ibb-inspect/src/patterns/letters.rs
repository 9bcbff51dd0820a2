//! What a pattern may consist of, and what each of its letters matches.

use ibb_dna::alphabet::Symbol;
use ibb_runtime::process::escape;
use ibb_runtime::process::size::grouped;

/// The longest pattern in a plain list or on the command line.
pub const LONGEST_PATTERN: usize = 1 << 20;

/// The symbols that one letter matches: a bit each for `A`, `C`, `G`, `T` and `N`, from the lowest.
pub type SymbolSet = u8;

/// The set of each byte; empty for one that is no letter.
pub struct Alphabet([SymbolSet; 256]);

static EXACT: Alphabet = Alphabet::of(b"-AC-G---T-------N");
/// IUPAC's `N` stands for any base. Like the other codes, it does not match an `N` in the text.
static DEGENERATE: Alphabet = Alphabet::of(b"-ACMGRSVTWYHKDBN");

impl Alphabet {
    pub fn chosen(is_degenerate: bool) -> &'static Self {
        if is_degenerate { &DEGENERATE } else { &EXACT }
    }

    /// Each letter's place among the `letters` is its set.
    const fn of(letters: &[u8]) -> Self {
        let mut sets = [0; 256];
        let mut set = 0;
        while set < letters.len() {
            if letters[set] != b'-' {
                sets[letters[set] as usize] = set as u8;
                sets[letters[set].to_ascii_lowercase() as usize] = set as u8;
            }
            set += 1;
        }
        sets[b'U' as usize] = sets[b'T' as usize];
        sets[b'u' as usize] = sets[b'T' as usize];
        Self(sets)
    }

    #[inline]
    pub fn set(&self, letter: u8) -> SymbolSet {
        self.0[usize::from(letter)]
    }

    /// The error is worded to follow the pattern, or its place in a file. Without `--degenerate`
    /// a code such as `R` is refused, because whoever types one expects it to match `A` and `G`.
    pub fn check(&self, pattern: &[u8]) -> Result<(), String> {
        if let Some(&stray) = pattern.iter().find(|&&letter| self.set(letter) == 0) {
            let remedy = match DEGENERATE.set(stray) {
                0 => {
                    "give only the letters ACGTN, or IUPAC codes with --degenerate, one pattern at a time"
                }
                _ => "for IUPAC codes, add --degenerate",
            };
            return Err(format!(
                "is not a pattern: it has '{}'; {remedy}",
                escape::bytes(&[stray])
            ));
        }
        match pattern.len() {
            1..=LONGEST_PATTERN => Ok(()),
            _ => Err(format!(
                "is not a pattern: give 1 to {} letters",
                grouped(LONGEST_PATTERN as u64)
            )),
        }
    }
}

pub fn complement(set: SymbolSet) -> SymbolSet {
    set & 16 | set.reverse_bits() >> 4
}

/// The members of a set, as indexes into [`Symbol::ALL`].
pub fn members(set: SymbolSet) -> impl Iterator<Item = u8> {
    (1..Symbol::ALL.len() as u8).filter(move |symbol| set >> (symbol - 1) & 1 == 1)
}
