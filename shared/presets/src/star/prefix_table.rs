//! `SAindex`: for each k-mer of each length (*level*), the first row that begins with it.
//!
//! A k-mer that begins no row is marked *absent*, and has the number of the next present one. A
//! short head sets the *N mark* on the last present k-mer before it in each longer level.
//!
//! STAR makes the table from the genome rows, whose k-mers are *old*, and then patches in the *new*
//! k-mers of the junction rows. Both steps have quirks at the ends of the array, which the comments
//! below name. All are reproduced, in one pass over the rows.

use std::ops::Range;

use super::heads::Head;
use super::packed::{self, Part};
use super::shape::Shape;
use super::varints::Varints;
use crate::stored::Sink;
use ibb_dna::symbols::low_bits;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::resources::Resources;

/// For 64 rows, a bit for each genome row and a bit for each junction row. A row with neither is
/// not in `SA`.
pub type RowKinds = [u64; 2];

/// Numbers of rows before some point.
#[derive(Clone, Copy, Default)]
struct Tally {
    rows: u64,
    junction_rows: u64,
    /// The genome rows, but for one that STAR overlooks.
    noticed: u64,
}

#[derive(Clone, Copy)]
struct PresentKmer {
    kmer: u64,
    number: u64,
    has_n_mark: bool,
}

struct Level {
    /// Where the k-mer of the latest head began.
    opened: Tally,
    /// The last old k-mer and the new ones after it, which may yet get an N mark.
    recent: Vec<PresentKmer>,
    /// The present k-mers before those, each as its difference from `last_listed`.
    list: Varints,
    listed: u64,
    last_listed: PresentKmer,
    /// The rows that the patching has *passed*: all before the last present k-mer's, and that one
    /// too if the k-mer is new.
    passed: Tally,
    has_first_kmer: bool,
    marks_level_before: bool,
    /// The row that `A...A` wrongly gets, and the last k-mer whose number is then too high.
    false_first: Option<(u64, u64)>,
}

pub struct PrefixTable {
    shape: Shape,
    /// Level `k` is at `k - 1`.
    levels: Vec<Level>,
    head: Head,
    seen: Tally,
    /// The head of the latest genome row, and how many have it.
    genome_head: (Head, u64),
    /// From the first genome row to the last, as far as those have come.
    inner: Range<u64>,
    overlooked_row: Option<u64>,
}

impl PrefixTable {
    /// The lists keep to `resources.memory`.
    pub fn new(shape: &Shape, resources: &Resources) -> Self {
        let memory = |level| (resources.memory / 4 * 3) >> (2 * (shape.prefix_length - 1 - level));
        let level = |level| Level {
            opened: Tally::default(),
            recent: Vec::new(),
            list: Varints::new(&resources.scratch, memory(level)),
            listed: 0,
            last_listed: PresentKmer { kmer: 0, number: 0, has_n_mark: false },
            passed: Tally::default(),
            has_first_kmer: false,
            marks_level_before: false,
            false_first: None,
        };
        Self {
            shape: *shape,
            levels: (0..shape.prefix_length).map(level).collect(),
            head: Head::default(),
            seen: Tally::default(),
            genome_head: (Head::default(), 0),
            inner: u64::MAX..u64::MAX,
            overlooked_row: None,
        }
    }

    pub fn file_size(shape: &Shape) -> u64 {
        let entries = entries_up_to(shape.prefix_length);
        8 * (shape.prefix_length + 2) + packed::file_size(entries, shape.offset_bits + 3)
    }

    /// Takes the next rows, which have one head. More with that head may follow.
    #[inline(always)]
    pub fn add(&mut self, head: Head, kinds: &[RowKinds], rows: Range<usize>) -> Result<()> {
        let mut counts = [0; 2];
        let mut row = rows.start;
        while row < rows.end {
            let count = (64 - row % 64).min(rows.end - row);
            for (total, bits) in counts.iter_mut().zip(kinds[row / 64]) {
                *total += u64::from((bits >> (row % 64) & low_bits(count)).count_ones());
            }
            row += count;
        }
        let [genome_rows, junction_rows] = counts;
        let genome_before = self.seen.rows - self.seen.junction_rows;
        let is_ordinary = genome_before > 0
            && genome_before + genome_rows < self.shape.genome_rows
            && (junction_rows == 0 || self.seen.junction_rows > 0);
        match is_ordinary {
            true => self.add_counted(head, genome_rows, junction_rows),
            false => self.add_singly(head, kinds, rows),
        }
    }

    /// The places of the first and last genome row, and of the first junction row, matter.
    #[cold]
    fn add_singly(&mut self, head: Head, kinds: &[RowKinds], rows: Range<usize>) -> Result<()> {
        for row in rows {
            let [genome, junction] = kinds[row / 64].map(|bits| bits >> (row % 64) & 1);
            self.add_counted(head, genome, junction)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn add_counted(&mut self, head: Head, genome_rows: u64, junction_rows: u64) -> Result<()> {
        if genome_rows + junction_rows == 0 {
            return Ok(());
        }
        self.turn_to(head)?;
        let noticed = if genome_rows > 0 { self.notice(head, genome_rows)? } else { 0 };
        if head.length < self.shape.prefix_length {
            self.mark_short(head, noticed > 0, junction_rows > 0)?;
        }
        self.seen.rows += genome_rows + junction_rows;
        self.seen.junction_rows += junction_rows;
        self.seen.noticed += noticed;
        Ok(())
    }

    /// Closes the k-mers that `head` does not begin with, and opens its own.
    #[inline(always)]
    fn turn_to(&mut self, head: Head) -> Result<()> {
        let full = self.shape.prefix_length;
        let old = std::mem::replace(&mut self.head, head);
        let differing = u64::from(u64::BITS - (old.code ^ head.code).leading_zeros()).div_ceil(2);
        let common = (full - differing).min(old.length).min(head.length);
        for level in common..old.length {
            self.close(level as usize, old.code >> (2 * (full - 1 - level)))?;
        }
        for level in &mut self.levels[common as usize..head.length as usize] {
            level.opened = self.seen;
        }
        Ok(())
    }

    /// How many of these genome rows STAR notices. It strides over the rows, and stops short of the
    /// last one if a stride ends just before it.
    #[inline(always)]
    fn notice(&mut self, head: Head, rows: u64) -> Result<u64> {
        let before = self.seen.rows - self.seen.junction_rows;
        if before == 0 {
            self.inner.start = self.seen.rows;
            if head.length < self.shape.prefix_length {
                return Err(self.too_long());
            }
        }
        let (previous, previous_rows) = self.genome_head;
        self.genome_head = (head, rows + if head == previous { previous_rows } else { 0 });
        if before + rows == self.shape.genome_rows {
            self.inner.end = self.seen.rows + rows;
            let stride = (self.shape.genome_rows >> (2 * self.shape.prefix_length)) + 1;
            if head != previous && previous_rows % stride == 1 {
                self.overlooked_row = Some(self.seen.rows);
                return Ok(0);
            }
        }
        Ok(rows)
    }

    fn too_long(&self) -> Error {
        failure!(
            "STAR cannot index so small a genome with genomeSAindexNbases {}; give ibb-prep a \
             lower one, with --set genomeSAindexNbases=N",
            self.shape.prefix_length
        )
    }

    #[inline(always)]
    fn close(&mut self, level: usize, kmer: u64) -> Result<()> {
        let own = &mut self.levels[level];
        let opened = own.opened;
        if self.seen.noticed > opened.noticed {
            own.list_recent()?;
            own.recent.push(PresentKmer { kmer, number: opened.rows, has_n_mark: false });
            own.passed = opened;
            own.has_first_kmer |= kmer == 0;
        } else if self.seen.junction_rows > opened.junction_rows {
            let rows = opened.rows + u64::from(self.overlooked_row == Some(opened.rows));
            self.add_new(level, kmer, Tally { rows, ..opened })?;
        }
        Ok(())
    }

    /// STAR's search for a k-mer's place goes wrong for junction rows outside the genome rows.
    fn add_new(&mut self, level: usize, kmer: u64, before: Tally) -> Result<()> {
        let row = before.rows;
        let passed = self.levels[level].passed.rows;
        // Such a row that has not been passed hides all later new k-mers, up to the next old one.
        if passed < self.inner.start.min(row) || passed.max(self.inner.end) < row {
            return Ok(());
        }
        let number = match row < self.inner.end {
            true => row,
            false => before.junction_rows.checked_sub(2).ok_or_else(|| self.too_long())?,
        };
        let own = &mut self.levels[level];
        own.recent.push(PresentKmer { kmer, number, has_n_mark: false });
        own.passed = Tally { rows: row + 1, junction_rows: before.junction_rows + 1, ..before };
        Ok(())
    }

    fn mark_short(&mut self, head: Head, in_genome: bool, in_junction: bool) -> Result<()> {
        let is_all_a = head.code >> (2 * (self.shape.prefix_length - head.length)) == 0;
        for level in head.length as usize..self.levels.len() {
            if in_junction && self.seen.junction_rows == 0 && is_all_a {
                self.add_false_first(level)?;
            }
            let own = &mut self.levels[level];
            // The first genome row has a full head, so an old k-mer has come.
            if in_genome {
                own.recent[0].has_n_mark = true;
            }
            match own.recent.last_mut() {
                Some(last) => last.has_n_mark |= in_junction,
                None => own.marks_level_before = true,
            }
        }
        Ok(())
    }

    /// STAR takes a first junction row with a short head of `A` alone for one of `A...A`.
    fn add_false_first(&mut self, level: usize) -> Result<()> {
        let row = self.seen.rows;
        let own = &mut self.levels[level];
        match own.recent.last() {
            _ if own.has_first_kmer => Ok(()),
            Some(last) if row < self.inner.end => {
                own.false_first = Some((row, last.kmer));
                own.passed = Tally { rows: row + 1, junction_rows: 1, ..self.seen };
                Ok(())
            }
            Some(_) => Err(self.too_long()),
            None => self.add_new(level, 0, self.seen),
        }
    }

    pub fn write(mut self, out: Sink<'_>) -> Result<()> {
        self.turn_to(Head::default())?;
        let Self { shape, mut levels, seen, .. } = self;
        if (seen.rows, seen.junction_rows) != (shape.rows(), shape.junction_rows) {
            return Err(failure!("internal error: the suffix array has the wrong rows"));
        }
        for level in 1..levels.len() {
            let has_mark = levels[level].marks_level_before;
            if let Some(last) = levels[level - 1].recent.last_mut() {
                last.has_n_mark |= has_mark;
            }
        }
        out.write_all(&shape.prefix_length.to_le_bytes())?;
        for length in 0..=shape.prefix_length {
            out.write_all(&entries_up_to(length).to_le_bytes())?;
        }
        let mut entries = Entries {
            file: packed::Writer::new(out, shape.offset_bits + 3),
            width: shape.offset_bits + 3,
            waiting: Vec::new(),
            bytes: Vec::new(),
        };
        for (length, level) in (1..).zip(levels) {
            level.write(1 << (2 * length), &shape, &mut entries)?;
        }
        entries.flush()?;
        entries.file.finish()
    }
}

fn entries_up_to(length: u64) -> u64 {
    ((4 << (2 * length)) - 4) / 3
}

impl Level {
    #[inline(always)]
    fn list_recent(&mut self) -> Result<()> {
        for present in &self.recent {
            let last = std::mem::replace(&mut self.last_listed, *present);
            self.list.push((present.kmer - last.kmer) << 1 | u64::from(present.has_n_mark))?;
            self.list.push(present.number.wrapping_sub(last.number))?;
        }
        self.listed += self.recent.len() as u64;
        self.recent.clear();
        Ok(())
    }

    fn write(mut self, kmers: u64, shape: &Shape, entries: &mut Entries<'_>) -> Result<()> {
        self.list_recent()?;
        let n_mark = 2 << shape.offset_bits;
        let absent = 4 << shape.offset_bits;
        let mut list = self.list.reader();
        let [mut written, mut kmer, mut number, mut raised_below] = [0u64; 4];
        if let Some((row, last)) = self.false_first {
            entries.push(row, 1)?;
            written = 1;
            raised_below = last + 1;
        }
        for _ in 0..self.listed {
            let step = list.number()?;
            kmer += step >> 1;
            number = number.wrapping_add(list.number()?);
            let number = number + u64::from(kmer < raised_below);
            entries.push(number | absent, kmer - written)?;
            entries.push(number | ((step & 1) * n_mark), 1)?;
            written = kmer + 1;
        }
        // STAR moves the last absent k-mers only if it has passed every junction row.
        let is_moved = self.passed.junction_rows == shape.junction_rows;
        let end = if is_moved { shape.rows() } else { shape.genome_rows };
        entries.push(end | absent, kmers - written)
    }
}

struct Entries<'a> {
    file: packed::Writer<'a>,
    width: u64,
    waiting: Vec<u64>,
    bytes: Vec<u8>,
}

impl Entries<'_> {
    const AT_ONCE: usize = 1 << 15;

    #[inline(always)]
    fn push(&mut self, entry: u64, times: u64) -> Result<()> {
        for _ in 0..times {
            self.waiting.push(entry);
            if self.waiting.len() == Self::AT_ONCE {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let mut part = Part::new(&mut self.bytes, self.waiting.len(), self.width);
        self.waiting.drain(..).for_each(|entry| part.push(entry, self.width));
        let bits = part.finish();
        self.file.append(&mut self.bytes, bits)
    }
}

#[cfg(test)]
mod tests {
    use ibb_runtime::process::scratch::Scratch;

    use super::*;

    #[test]
    fn rows_beyond_32_bits_keep_their_numbers() {
        const EACH: u64 = (1 << 30) + 7;
        let shape =
            Shape { offset_bits: 34, prefix_length: 2, genome_rows: 15 * EACH, ..Shape::default() };
        let scratch = Scratch::new(&std::env::temp_dir());
        let mut table = PrefixTable::new(&shape, &Resources { threads: 1, memory: 0, scratch });
        for code in (0..16).filter(|&code| code != 9) {
            table.add_counted(Head { code, length: 2 }, EACH, 0).unwrap();
        }
        let mut file = Vec::new();
        table.write(&mut file).unwrap();
        assert_eq!(file.len() as u64, PrefixTable::file_size(&shape));

        let first_level = [0, 4, 8, 11].map(|heads| heads * EACH);
        let second_level = (0..16).map(|code| match code {
            ..9 => code * EACH,
            9 => (9 * EACH) | (1 << 36),
            _ => (code - 1) * EACH,
        });
        let entries = (0..20).map(|at| packed::entry(&file[32..], 37 * at, 37));
        assert!(entries.eq(first_level.into_iter().chain(second_level)));
    }
}
