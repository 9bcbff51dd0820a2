//! The file of one array: unsigned little-endian integers of one width, bare or as a NumPy array.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::output::{Content, Output};
use ibb_runtime::process::report::Progress;
use ibb_runtime::process::size::{counted, grouped};
use ibb_runtime::spill::{Part, Shuffle};
use ibb_runtime::usage;

/// The memory of an entry in a part that is being written: as a number, and encoded.
pub const ENTRY_BYTES: u64 = 16;

/// Sees or changes the values of a part, which has these indexes.
pub type PartVisitor<'a> = dyn Fn(Range<u64>, &mut [u64]) -> Result<()> + Sync + 'a;

/// Writes the array to `file`, whose width has been chosen. An index without an entry has the
/// value that `before` gives it, or 0.
pub fn write_shuffled(
    shuffle: &Shuffle<'_, '_>,
    file: &mut ArrayFile,
    before: &PartVisitor<'_>,
) -> Result<()> {
    let parts = shuffle.parts;
    let encoder = file.begin(parts.len())?;
    let progress = Progress::start("writing", Some(parts.len()));
    let assemble = |Part { number, values, bytes, .. }: &mut Part| {
        let range = parts.range(*number);
        values.clear();
        values.resize((range.end - range.start) as usize, 0);
        before(range, values)?;
        shuffle.fill(*number, values)?;
        encoder.encode(values, bytes);
        progress.advance(values.len() as u64);
        Ok(())
    };
    parts.assemble(&mut (0..parts.count()), &assemble, &mut |part| file.write(&part.bytes))
}

pub struct ArrayFile {
    output: Output,
    /// The array as messages call it.
    noun: &'static str,
    is_numpy: bool,
    asked_width: Option<usize>,
    width: usize,
}

impl ArrayFile {
    pub fn create(path: &Path, noun: &'static str, width: Option<u8>) -> Result<Self> {
        let is_numpy = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("npy"));
        if is_numpy && width.is_some_and(|width| !width.is_power_of_two()) {
            return Err(usage!("NumPy has integers of 1, 2, 4 or 8 bytes; give such a --width"));
        }
        let output = Output::create(Some(path), Content::Binary)?;
        Ok(Self { output, noun, is_numpy, asked_width: width.map(usize::from), width: 0 })
    }

    /// Comes before [`Self::begin`]. Refuses a `--width` that `largest` does not fit.
    pub fn choose_width(&mut self, largest: u64) -> Result<()> {
        self.width = fitting_width(largest, self.asked_width).map_err(|needed| {
            // The usual widths come first, as other programs can read those.
            let usual = needed.next_power_of_two();
            let least = match needed < usual && !self.is_numpy {
                true => format!(" (or {needed}, the least that does)"),
                false => String::new(),
            };
            let noun = self.noun;
            let largest = grouped(largest);
            failure!("the {noun} has values up to {largest}, which need --width {usual}{least}")
        })?;
        Ok(())
    }

    /// Writes the header, if there is one, and gives the encoder of the entries that must follow.
    pub fn begin(&mut self, entries: u64) -> Result<Encoder> {
        self.output.reserve(entries * self.width as u64);
        if self.is_numpy {
            let order = if self.width == 1 { '|' } else { '<' };
            let width = self.width;
            let fields = format!(
                "{{'descr': '{order}u{width}', 'fortran_order': False, 'shape': ({entries},), }}"
            );
            // Version 1.0, and blanks up to 128 bytes, so that the entries are aligned.
            self.output.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
            self.output.write_all(format!("{fields:<117}\n").as_bytes())?;
        }
        Ok(Encoder { width: self.width })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        Ok(self.output.write_all(bytes)?)
    }

    /// The output, yet to be committed, and a remark for the summary line.
    pub fn finish(self) -> (Output, String) {
        (self.output, format!("{} in {} an entry", self.noun, counted(self.width as u64, "byte")))
    }
}

/// The error is the least width that would do.
fn fitting_width(largest: u64, asked: Option<usize>) -> Result<usize, usize> {
    let needed = (largest | 1).ilog2() as usize / 8 + 1;
    match asked {
        None => Ok(needed.next_power_of_two().max(4)),
        Some(asked) if asked >= needed => Ok(asked),
        Some(_) => Err(needed),
    }
}

#[derive(Clone, Copy)]
pub struct Encoder {
    width: usize,
}

impl Encoder {
    /// Replaces `bytes` with the entries.
    pub fn encode(self, values: &[u64], bytes: &mut Vec<u8>) {
        bytes.resize(values.len() * self.width, 0);
        let encode =
            [cut::<1>, cut::<2>, cut::<3>, cut::<4>, cut::<5>, cut::<6>, cut::<7>, cut::<8>];
        encode[self.width - 1](values, bytes);
    }
}

fn cut<const WIDTH: usize>(values: &[u64], bytes: &mut [u8]) {
    for (entry, value) in bytes.as_chunks_mut::<WIDTH>().0.iter_mut().zip(values) {
        entry.copy_from_slice(&value.to_le_bytes()[..WIDTH]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_from_two_to_the_32_on_get_eight_bytes() {
        assert_eq!(fitting_width(0, None), Ok(4));
        assert_eq!(fitting_width((1 << 32) - 1, None), Ok(4));
        assert_eq!(fitting_width(1 << 32, None), Ok(8));
        assert_eq!(fitting_width(1 << 32, Some(4)), Err(5));
        let mut bytes = Vec::new();
        Encoder { width: 5 }.encode(&[(7 << 32) + 1, 2], &mut bytes);
        assert_eq!(bytes, [1, 0, 0, 0, 7, 2, 0, 0, 0, 0]);
    }
}
