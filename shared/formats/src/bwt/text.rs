//! The text format: the symbols `$ACGTN` on one line, as ropebwt prints them. Letters are converted
//! to and from bit planes eight at a time, as the bytes of a machine word.

use std::io::Write;

use super::audit::Audit;
use super::foreign::ForeignFile;
use super::pipeline::encode_symbols;
use ibb_dna::alphabet::Symbol;
use ibb_dna::symbols::{Planes, SymbolSource, Symbols};
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::{escape, report, size};

/// Some editors put this before a text.
pub const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const BLOCK_SYMBOLS: usize = 1 << 19;
/// Blanks and empty lines after the symbols are passed over, up to this many bytes.
const LONGEST_ENDING: usize = 1 << 12;
/// The lowest bit of each byte.
const ONES: u64 = 0x0101_0101_0101_0101;

/// Writes the whole file.
pub fn write(
    source: &mut dyn SymbolSource,
    audit: Audit,
    out: &mut (impl Write + Send),
    resources: &Resources,
) -> Result<()> {
    encode_symbols(
        source,
        audit,
        BLOCK_SYMBOLS,
        resources,
        spell,
        |text| Ok(out.write_all(text)?),
    )?;
    Ok(out.write_all(b"\n")?)
}

/// Eight letters from their plane bits, which stand in the lowest bit of each byte.
#[inline]
fn letters_of(Planes { low, high, special }: Planes) -> u64 {
    let [marker, a, c, g, t, n] = Symbol::ALL.map(|symbol| u64::from(symbol.letter()));
    let bases = (ONES * a) ^ (low * (a ^ c)) ^ (high * (a ^ g)) ^ ((low & high) * (a ^ c ^ g ^ t));
    bases ^ (special * (a ^ marker)) ^ ((special & low) * (a ^ marker ^ t ^ n))
}

/// The inverse of [`letters_of`]; any other byte gets the bits of some letter.
#[inline]
fn bits_of(letters: u64) -> Planes {
    let bit = |index: u32| letters >> index & ONES;
    let (is_n, is_t, is_marker) = (bit(3), bit(4), bit(5));
    Planes {
        low: (bit(1) & !bit(2) | is_t | is_n) & !is_marker,
        high: (bit(2) | is_n) & !is_marker,
        special: is_n | is_marker,
    }
}

fn spell(symbols: &Symbols, text: &mut Vec<u8>) {
    static SPREAD: [u64; 256] = {
        let (mut spread, mut byte) = ([0; 256], 1);
        while byte < 256 {
            spread[byte] = spread[byte >> 1] << 8 | byte as u64 & 1;
            byte += 1;
        }
        spread
    };
    text.resize(symbols.len().next_multiple_of(64), 0);
    for (index, line) in text.as_chunks_mut::<64>().0.iter_mut().enumerate() {
        let word = symbols.limb(index);
        for (part, letters) in line.as_chunks_mut().0.iter_mut().enumerate() {
            let bits = word.map(|plane| SPREAD[(plane >> (8 * part)) as usize & 255]);
            *letters = letters_of(bits).to_le_bytes();
        }
    }
    text.truncate(symbols.len());
}

/// Appends the symbols up to the first byte that is none.
fn parse(text: &[u8], symbols: &mut Symbols) {
    for line in text.as_chunks::<64>().0 {
        let (mut word, mut misspelt) = (Planes::default(), 0);
        for (part, &letters) in line.as_chunks().0.iter().enumerate() {
            let letters = u64::from_le_bytes(letters);
            let bits = bits_of(letters);
            misspelt |= letters ^ letters_of(bits);
            let byte =
                bits.map(|bits| bits.wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * part));
            word.low |= byte.low;
            word.high |= byte.high;
            word.special |= byte.special;
        }
        if misspelt != 0 {
            break;
        }
        symbols.push_planes(word, 64);
    }
    let rest = text[symbols.len()..].iter().map_while(|&letter| Symbol::from_letter(letter));
    rest.for_each(|symbol| symbols.push(symbol));
}

pub struct Reader {
    file: ForeignFile,
    text: Vec<u8>,
    rows: u64,
    has_marker: bool,
    has_ended: bool,
}

impl Reader {
    pub fn new(file: ForeignFile) -> Self {
        Self { file, text: Vec::new(), rows: 0, has_marker: false, has_ended: false }
    }

    /// Checks that what follows the first `symbols` bytes of `text` ends the line and the file.
    fn read_ending(&mut self, symbols: usize) -> Result<()> {
        let mut ending = self.text.split_off(symbols);
        self.file.read_up_to(LONGEST_ENDING as u64, &mut self.text)?;
        ending.append(&mut self.text);
        let name = &self.file.name;
        if ending.len() >= LONGEST_ENDING || !matches!(ending.trim_ascii(), b"" | b"\x1a") {
            let (found, place) = (escape::bytes(&ending[..1]), size::grouped(self.rows + 1));
            return Err(failure!(
                "{name}: byte {place} is '{found}', but a BWT as text is one line of $ACGTN; if \
                 these are sequences, run ibb-prep on them"
            ));
        }
        if self.rows > 0 && !self.has_marker {
            return Err(failure!("{name}: not a BWT, as it has no $; for sequences, run ibb-prep"));
        }
        if !ending.iter().any(|byte| matches!(byte, b'\n' | b'\r')) {
            report::warning(&format!("{name}: no line feed at the end; it may be cut short"));
        }
        self.has_ended = true;
        Ok(())
    }
}

impl SymbolSource for Reader {
    fn next_chunk(&mut self, chunk: &mut Symbols) -> Result<bool> {
        chunk.clear();
        if !self.has_ended {
            self.file.read_up_to(BLOCK_SYMBOLS as u64, &mut self.text)?;
            parse(&self.text, chunk);
            self.rows += chunk.len() as u64;
            self.has_marker = self.has_marker || self.text.contains(&b'$');
            if chunk.len() < BLOCK_SYMBOLS {
                self.read_ending(chunk.len())?;
            }
        }
        Ok(!chunk.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_of_letters_convert_like_single_letters_and_stop_at_any_other_byte() {
        let mut random = fastrand::Rng::with_seed(3);
        for byte in 0..=255 {
            let mut text: Vec<u8> = (0..200).map(|_| b"$ACGTN"[random.usize(..6)]).collect();
            text[random.usize(..200)] = byte;
            let plain: Symbols = text.iter().map_while(|&byte| Symbol::from_letter(byte)).collect();
            let (mut parsed, mut spelled) = (Symbols::default(), Vec::new());
            parse(&text, &mut parsed);
            assert_eq!(parsed, plain);
            spell(&parsed, &mut spelled);
            assert_eq!(spelled, text[..plain.len()]);
        }
    }
}
