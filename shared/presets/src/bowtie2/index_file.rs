//! The files `.1` and `.2` of Bowtie, Bowtie 2 and HISAT2, which differ in little but their headers.
//!
//! After the header, `.1` has the records' lengths, the fragments, the BWT, the marker's row, the
//! counts of the bases, the k-mer table and the names. `.2` has the samples.

use std::io::{BufWriter, Write};

use super::fragments::{Fragment, FragmentTable};
use super::width::{self, Width};
use super::{kmer_table, paired_blocks};
use crate::reference::{Blocks, Packing, RowOrder, SampledBwt, StoredBwt, copy_attached};
use crate::stored::{Sink, StoredFile};
use ibb_formats::attachment::{Attachment, Attachments};
use ibb_runtime::error::Result;

/// What the builders' flags choose, and the headers state.
#[derive(Clone, Copy)]
pub struct IndexOptions {
    /// A block has `2^block_bits` bytes.
    pub block_bits: u32,
    pub shift: u32,
    /// The length of the k-mers in the table.
    pub table_letters: u32,
}

impl IndexOptions {
    /// The tools' defaults, but for the shift.
    pub fn new(width: Width, shift: u32) -> Self {
        Self { block_bits: (16 * width.bytes()).ilog2(), shift, table_letters: 10 }
    }

    /// Reads the four numbers that [`Self::fields`] gives.
    pub fn read(file: &StoredFile, offset: u64, width: Width) -> Result<Self> {
        let field = |number: u64| file.number(offset + 4 * number, 4).map(|value| value as u32);
        let options = Self { block_bits: field(0)?, shift: field(2)?, table_letters: field(3)? };
        let is_possible = ((8 * width.bytes()).ilog2()..=16).contains(&options.block_bits)
            && options.shift < 48
            && (1..=16).contains(&options.table_letters);
        file.require(is_possible, "it states impossible options").map(|()| options)
    }

    pub fn fields(self, layout: Layout) -> [i32; 4] {
        let lines = if layout == Layout::Bowtie1 { 1 } else { 2 };
        [self.block_bits, lines, self.shift, self.table_letters].map(|field| field as i32)
    }
}

#[derive(Clone, Copy)]
pub struct IndexFile {
    pub width: Width,
    pub options: IndexOptions,
    pub header_bytes: u64,
    pub layout: Layout,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// Blocks come in pairs.
    Bowtie1,
    Bowtie2,
    /// That of a graph's index, which counts the markers, and allows for one more row.
    Hisat2,
}

/// Where the parts of a stored `.1` begin.
pub struct Offsets {
    blocks: u64,
    marker_row: u64,
    pub names: u64,
}

/// A block has its symbols, and then four counts.
const fn blocks<const WIDTH: usize>(bytes: usize) -> Blocks {
    Blocks {
        bytes,
        symbols: 4 * (bytes - 4 * WIDTH),
        encode: |counts, limbs, out| {
            limbs.iter().for_each(|&limb| out.extend(Packing::LowFirst.pack(limb)));
            counts.iter().for_each(|count| out.extend(&count.to_le_bytes()[..WIDTH]));
        },
        decode: |block, limb| Packing::LowFirst.unpack(block.as_chunks().0[limb]),
    }
}

impl IndexFile {
    fn blocks(&self) -> Blocks {
        let bytes = 1 << self.options.block_bits;
        match (self.layout, self.width) {
            (Layout::Bowtie1, Width::Large) => paired_blocks::of::<8>(bytes),
            (Layout::Bowtie1, _) => paired_blocks::of::<4>(bytes),
            (_, Width::Large) => blocks::<8>(bytes),
            _ => blocks::<4>(bytes),
        }
    }

    fn is_graph(&self) -> bool {
        self.layout == Layout::Hisat2
    }

    /// Under the keys of `stats`.
    pub fn describe(&self) -> Vec<(&'static str, u64)> {
        vec![
            ("table_letters", self.options.table_letters.into()),
            ("position_bits", 8 * self.width.bytes()),
        ]
    }

    fn block_count(&self, bases: u64) -> u64 {
        (bases + u64::from(self.is_graph())) / self.blocks().symbols as u64 + 1
    }

    /// Writes all of `.1` after its header.
    pub fn write_body(
        &self,
        bwt: &SampledBwt<'_>,
        is_mirror: bool,
        attachments: &Attachments,
        out: Sink<'_>,
    ) -> Result<()> {
        let width = self.width;
        let mut out = BufWriter::with_capacity(1 << 16, out);
        let table = FragmentTable::new(attachments, &bwt.resources().scratch)?;
        let FragmentTable { record_lengths, fragments, .. } = &table;
        width.write(&mut out, &[record_lengths.len()])?;
        record_lengths.iter().try_for_each(|length| width.write(&mut out, &[length?]))?;
        width.write(&mut out, &[fragments.len()])?;
        const AT_A_TIME: u64 = 1 << 12;
        for done in (0..fragments.len()).step_by(AT_A_TIME as usize) {
            let count = (fragments.len() - done).min(AT_A_TIME);
            let first = if is_mirror { fragments.len() - done - count } else { done };
            let mut some = fragments.load(first..first + count)?;
            if is_mirror {
                some.reverse();
            }
            for Fragment { text_offset, record, record_offset, length } in some {
                let offset =
                    if is_mirror { bwt.bases() - text_offset - length } else { text_offset };
                let added = if is_mirror { table.added_length(record) } else { 0 };
                width.write(&mut out, &[offset, record, record_offset + added])?;
            }
        }
        self.blocks().write(bwt, self.block_count(bwt.bases()), &mut out)?;
        if self.is_graph() {
            width.write(&mut out, &[1])?;
        }
        width.write(&mut out, &[bwt.marker_row()])?;
        width.write(&mut out, &bwt.running_counts())?;
        kmer_table::write_for_bwt(bwt, self.options.table_letters, width, &mut out)?;
        copy_attached(attachments, Attachment::Annotations, &mut out)?;
        out.write_all(&[0])?;
        Ok(out.flush()?)
    }

    pub fn write_samples(&self, bwt: &SampledBwt<'_>, out: Sink<'_>) -> Result<()> {
        width::write_i32s(out, &[1])?;
        bwt.write_samples(out, 0, self.width as usize, |sample| sample)
    }

    /// Where the BWT begins in a stored `.1`.
    pub fn blocks_start(&self, file: &StoredFile) -> Result<u64> {
        let bytes = self.width.bytes();
        let fragments =
            self.header_bytes + bytes * (1 + self.width.read(file, self.header_bytes)?);
        Ok(fragments + bytes * (1 + 3 * self.width.read(file, fragments)?))
    }

    pub fn locate(&self, file: &StoredFile, bases: u64) -> Result<Offsets> {
        let bytes = self.width.bytes();
        let blocks = self.blocks_start(file)?;
        let marker_row = blocks
            + self.block_count(bases) * self.blocks().bytes as u64
            + bytes * u64::from(self.is_graph());
        let table_numbers =
            (1 << (2 * self.options.table_letters)) + 1 + 2 * u64::from(self.options.table_letters);
        let names = marker_row + bytes * (6 + table_numbers);
        file.require(names < file.size, "the file is cut short").map(|()| Offsets {
            blocks,
            marker_row,
            names,
        })
    }

    pub fn find_bwt<'a>(&self, file: &'a StoredFile, bases: u64) -> Result<StoredBwt<'a>> {
        let offsets = self.locate(file, bases)?;
        let marker_row = self.width.read(file, offsets.marker_row)?;
        StoredBwt::new(file, offsets.blocks, self.blocks(), RowOrder::MarkerLast, bases, marker_row)
    }
}
