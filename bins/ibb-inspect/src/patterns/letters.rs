//! What a pattern may consist of.

use ibb_dna::alphabet::Symbol;
use ibb_runtime::process::escape;
use ibb_runtime::process::size::grouped;

/// The longest pattern in a plain list or on the command line.
pub const LONGEST_PATTERN: usize = 1 << 20;

/// The symbol of each letter of a pattern; a marker for any other byte.
pub static SYMBOLS: [Symbol; 256] = {
    let (mut symbols, mut code) = ([Symbol::Marker; 256], 1);
    while code < Symbol::ALL.len() {
        let symbol = Symbol::ALL[code];
        symbols[symbol.letter() as usize] = symbol;
        symbols[symbol.letter().to_ascii_lowercase() as usize] = symbol;
        code += 1;
    }
    (symbols[b'U' as usize], symbols[b'u' as usize]) = (Symbol::T, Symbol::T);
    symbols
};

/// The error is worded to follow the pattern, or its place in a file. Codes such as `R` are
/// refused, because whoever types one expects it to match `A` and `G`.
pub fn check(pattern: &[u8]) -> Result<(), String> {
    let stray = pattern.iter().find(|&&byte| SYMBOLS[usize::from(byte)] == Symbol::Marker);
    match (stray, pattern.len()) {
        (Some(&byte), _) => Err(format!(
            "is not a pattern: it has '{}'; give only the letters ACGTN, one pattern at a time",
            escape::bytes(&[byte])
        )),
        (None, 1..=LONGEST_PATTERN) => Ok(()),
        (None, _) => {
            Err(format!("is not a pattern: give 1 to {} letters", grouped(LONGEST_PATTERN as u64)))
        }
    }
}
