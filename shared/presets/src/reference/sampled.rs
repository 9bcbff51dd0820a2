//! A finished BWT with its suffix-array samples, seen in the row order of an aligner's files.

use std::ops::Range;

use super::parallel::write_chunks;
use crate::stored::Sink;
use ibb_dna::alphabet::Symbol::{self, A, C, G, T};
use ibb_dna::digest::SequenceHash;
use ibb_dna::symbols::{Planes, Symbols};
use ibb_fmindex::{Helpers, RankIndex, Samples, Sequence};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::threads;

const BASES: [Symbol; 4] = [A, C, G, T];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowOrder {
    /// The marker sorts first, as it does for us.
    MarkerFirst,
    /// The same, but the file leaves the marker out of the BWT.
    MarkerRemoved,
    /// The marker sorts last. Complementing the text reverses the order of the bases, so our BWT of
    /// the complement is the tool's upside down, with each symbol complemented.
    MarkerLast,
}

/// How the samples are taken.
pub enum Sampling<'a> {
    SharedWith(&'a dyn Helpers),
    /// By this process alone, which also finds the hash of the text.
    Hashing(&'a mut SequenceHash),
}

/// All rows, bases and counts are the tool's.
pub struct SampledBwt<'a> {
    index: &'a RankIndex,
    order: RowOrder,
    samples: Samples,
    /// In our order.
    own_marker_row: u64,
    resources: Resources,
}

impl<'a> SampledBwt<'a> {
    /// Samples every `2^shift`th row of a BWT of one sequence. `resources` is what the index leaves.
    pub fn new(
        index: &'a RankIndex,
        order: RowOrder,
        shift: u32,
        sampling: Sampling<'_>,
        resources: &Resources,
    ) -> Result<Self> {
        let step = 1 << shift;
        let first = if order == RowOrder::MarkerLast { index.bases() % step } else { 0 };
        let for_encoding = (resources.memory / 4).min(64 << 20);
        let walking = resources.with_memory(resources.memory - for_encoding);
        let samples = match sampling {
            Sampling::SharedWith(helpers) => {
                Samples::regular(index, first, step, Some(helpers), &walking)?
            }
            Sampling::Hashing(hash) => {
                Samples::measured(index, first, step, &walking, |text: Sequence<SequenceHash>| {
                    *hash = text.measure;
                    Ok(())
                })?
            }
        };
        Ok(Self {
            index,
            order,
            own_marker_row: index.marker_row(0)?,
            resources: samples.spare(resources),
            samples,
        })
    }

    /// What is left for encoding.
    pub fn resources(&self) -> &Resources {
        &self.resources
    }

    /// The length of the text.
    pub fn bases(&self) -> u64 {
        self.index.bases()
    }

    fn is_upside_down(&self) -> bool {
        self.order == RowOrder::MarkerLast
    }

    fn own_symbol(&self, base: usize) -> Symbol {
        if self.is_upside_down() { BASES[base].complement() } else { BASES[base] }
    }

    pub fn marker_row(&self) -> u64 {
        if self.is_upside_down() { self.bases() - self.own_marker_row } else { self.own_marker_row }
    }

    pub fn counts(&self) -> [u64; 4] {
        std::array::from_fn(|base| self.index.counts()[self.own_symbol(base) as usize])
    }

    /// How many bases are smaller than each base, and then all of them.
    pub fn running_counts(&self) -> [u64; 5] {
        std::array::from_fn(|base| self.counts()[..base].iter().sum())
    }

    /// How many symbols of the BWT the file holds.
    pub(super) fn stored_length(&self) -> u64 {
        self.bases() + u64::from(self.order != RowOrder::MarkerRemoved)
    }

    /// Some of those symbols, and how often each base occurs before them.
    pub(super) fn stored(&self, range: Range<u64>) -> Result<(Symbols, [u64; 4])> {
        let rows = self.index.rows();
        let marker = self.own_marker_row;
        let own = match self.order {
            RowOrder::MarkerFirst => range,
            RowOrder::MarkerRemoved => {
                range.start + u64::from(range.start > marker)
                    ..range.end + u64::from(range.end > marker)
            }
            RowOrder::MarkerLast => rows - range.end..rows - range.start,
        };
        let mut symbols = Symbols::default();
        let mut stored = Symbols::default();
        self.index.read_rows(own.clone(), &mut symbols)?;
        match self.order {
            RowOrder::MarkerRemoved if own.contains(&marker) => {
                let at = (marker - own.start) as usize;
                stored.extend_from(&symbols, 0..at);
                stored.extend_from(&symbols, at + 1..symbols.len());
            }
            RowOrder::MarkerLast => {
                for end in (1..=symbols.len()).rev().step_by(64) {
                    let count = end.min(64);
                    let Planes { low, high, special } = symbols.window(end - count).reversed(count);
                    stored.push_planes(
                        Planes { low: !(low | special), high: !(high | special), special },
                        count,
                    );
                }
            }
            _ => stored = symbols,
        }
        let row = if self.is_upside_down() { own.end } else { own.start };
        let mut pages = self.index.pages().reader()?;
        let page = pages.at(row)?;
        let before = std::array::from_fn(|base| {
            let rank = self.index.rank(page, self.own_symbol(base), row);
            if self.is_upside_down() { self.counts()[base] - rank } else { rank }
        });
        Ok((stored, before))
    }

    /// Writes the low `width` bytes of what `field` makes of each sample but the first `skipped`.
    pub fn write_samples(
        &self,
        out: Sink<'_>,
        skipped: u64,
        width: usize,
        field: impl Fn(u64) -> u64 + Sync,
    ) -> Result<()> {
        let count = self.samples.count();
        // A sample takes more on the way than in the file.
        write_chunks(out, count - skipped, 16, &self.resources, |numbers, bytes| {
            let start = numbers.start + skipped;
            let end = numbers.end + skipped;
            let mut samples = Vec::new();
            self.samples.read(
                if self.is_upside_down() { count - end..count - start } else { start..end },
                &mut samples,
            )?;
            if self.is_upside_down() {
                samples.reverse();
            }
            bytes.resize(width * samples.len() + 8, 0);
            for (number, sample) in samples.iter().enumerate() {
                bytes[width * number..][..8].copy_from_slice(&field(sample.offset).to_le_bytes());
            }
            bytes.truncate(width * samples.len());
            Ok(())
        })
    }

    /// Up to `count` bases, as 0 to 3, from the end of the text backwards.
    pub fn last_bases(&self, count: usize) -> Result<Vec<u8>> {
        let mut pages = self.index.pages().reader()?;
        let mut row = 0;
        let mut bases = Vec::new();
        for _ in 0..self.bases().min(count as u64) {
            let (symbol, next) = self.index.lf(pages.at(row)?, row);
            bases.push(if self.is_upside_down() { symbol.complement() } else { symbol }.bits());
            row = next;
        }
        Ok(bases)
    }

    /// Shows `visit` the row at which each k-mer's rows begin, for all k-mers in sorted order.
    pub fn for_each_kmer_start(
        &self,
        letters: u32,
        mut visit: impl FnMut(u64) -> Result<()>,
    ) -> Result<()> {
        // The starts of the k-mers' last letters are kept, as many as fit twice.
        let kept = letters.min((self.resources.memory / 32).max(1 << 8).ilog2() / 2);
        let mut endings = vec![0];
        for _ in 0..kept {
            endings = endings.repeat(4);
            let quarter = endings.len() / 4;
            (0..4)
                .zip(endings.chunks_mut(quarter))
                .try_for_each(|(base, rows)| self.prepend(base, rows))?;
        }
        for beginning in 0..1usize << (2 * (letters - kept)) {
            let mut rows = endings.clone();
            (0..letters - kept)
                .try_for_each(|letter| self.prepend(beginning >> (2 * letter) & 3, &mut rows))?;
            rows.into_iter().try_for_each(&mut visit)?;
        }
        Ok(())
    }

    /// One step of backward search from each of `rows`.
    fn prepend(&self, base: usize, rows: &mut [u64]) -> Result<()> {
        let turn = |row: u64| if self.is_upside_down() { self.index.rows() - row } else { row };
        threads::try_for_each(rows.chunks_mut(1 << 12), |rows| {
            let mut pages = self.index.pages().reader()?;
            for row in rows {
                let own = turn(*row);
                *row = turn(self.index.extend(pages.at(own)?, self.own_symbol(base), own));
            }
            Ok(())
        })
    }
}
