//! The table from which Bowtie and HISAT2 take the rows of a pattern's last `k` letters (their
//! "ftab"). It follows from how often each k-mer occurs, and from the end of the text.
//!
//! Entry `i` is the first row of k-mer `i`, which is also where the rows of the k-mer before it end.
//! Where suffixes of fewer than `k` letters lie between the two, the entry points to a pair of rows
//! in a side table instead.

use std::io::Write;

use super::width::Width;
use crate::reference::SampledBwt;
use ibb_runtime::error::Result;

/// Writes the table of a text whose bases are given as 0 to 3.
pub fn write_for_text(text: &[u8], letters: u32, width: Width, out: &mut impl Write) -> Result<()> {
    let (mut counts, mut kmer) = (vec![0; 1 << (2 * letters)], 0);
    let mask = counts.len() - 1;
    for (at, &base) in text.iter().enumerate() {
        kmer = (kmer << 2 | usize::from(base)) & mask;
        counts[kmer] += u64::from(at + 1 >= letters as usize);
    }
    let last_bases = text.iter().rev().take(letters as usize - 1).copied();
    let mut table = KmerTable::new(letters, last_bases, width, out);
    counts.into_iter().try_for_each(|count| table.push(count))?;
    table.finish()
}

/// The same by backward search, which takes a time that does not grow with the text.
pub fn write_for_bwt(
    bwt: &SampledBwt<'_>,
    letters: u32,
    width: Width,
    out: &mut impl Write,
) -> Result<()> {
    let mut table = KmerTable::new(letters, bwt.last_bases(letters as usize - 1)?, width, out);
    // From a k-mer's first row to the next one's lie its own rows, and then the short suffixes that
    // fill up to it.
    let mut previous = None;
    let mut end_kmer = |next_start: u64| {
        let Some(start) = previous.replace(next_start) else { return Ok(()) };
        let short = table.short_suffixes.iter().filter(|&&suffix| suffix == table.kmer).count();
        table.push(next_start - start - short as u64)
    };
    bwt.for_each_kmer_start(letters, &mut end_kmer)?;
    end_kmer(bwt.bases() + 1)?;
    table.finish()
}

struct KmerTable<'a, W> {
    letters: u32,
    width: Width,
    out: &'a mut W,
    /// The next k-mer, and the row after those of the last.
    kmer: usize,
    row: u64,
    /// The suffixes of fewer than `k` letters that have no row yet, each filled up with `T`, from
    /// the largest to the smallest.
    short_suffixes: Vec<usize>,
    side_table: Vec<u64>,
}

impl<'a, W: Write> KmerTable<'a, W> {
    /// `last_bases` are up to `k - 1` bases from the end of the text backwards.
    fn new(
        letters: u32,
        last_bases: impl IntoIterator<Item = u8>,
        width: Width,
        out: &'a mut W,
    ) -> Self {
        let mut suffixes = vec![(1 << (2 * letters)) - 1];
        for base in last_bases {
            suffixes
                .push(usize::from(base) << (2 * letters - 2) | suffixes[suffixes.len() - 1] >> 2);
        }
        suffixes.sort_unstable_by(|a, b| b.cmp(a));
        Self {
            letters,
            width,
            out,
            kmer: 0,
            row: 0,
            short_suffixes: suffixes,
            side_table: Vec::new(),
        }
    }

    /// Writes the entry of the next k-mer, which occurs `count` times.
    fn push(&mut self, count: u64) -> Result<()> {
        let mut first_row = self.row;
        while self.short_suffixes.pop_if(|suffix| count > 0 && *suffix < self.kmer).is_some() {
            first_row += 1;
        }
        let mut entry = self.row;
        if first_row > self.row {
            entry = !(self.side_table.len() as u64 / 2);
            self.side_table.extend([self.row, first_row]);
        }
        (self.kmer, self.row) = (self.kmer + 1, first_row + count);
        Ok(self.width.write(self.out, &[entry])?)
    }

    fn finish(mut self) -> Result<()> {
        // One more entry closes the rows of the last k-mer.
        self.push(1)?;
        self.side_table.resize(2 * self.letters as usize, 0);
        Ok(self.width.write(self.out, &self.side_table)?)
    }
}
