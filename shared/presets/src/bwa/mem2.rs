//! `--for bwa-mem2`: the five files of `bwa-mem2 index`, releases 2.1 to 2.3.
//!
//! The text and three of the files are bwa's. `.0123` is the text at a byte a base, and
//! `.bwt.2bit.64` holds the BWT as one bit mask for each base, and then the samples.

use std::ops::Range;

use crate::builder::{Builder, Effect};
use crate::bwa::{self, records};
use crate::definition::{Preset, Product};
use crate::reference::{
    Blocks, IndexFormat, Reference, RowOrder, SampledBwt, StoredBwt, write_chunks,
};
use crate::stored::{Sink, StoredFile};
use ibb_dna::symbols::Planes;
use ibb_formats::attachment::Attachments;
use ibb_reader::LetterRules;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::fields::put_u64s;
use ibb_runtime::process::resources::Resources;

pub static PRESET: Preset = Preset {
    name: "bwa-mem2",
    code: 4,
    letters: LetterRules { tool: "bwa-mem2", ..bwa::LETTERS },
    product: Product::Reference(REFERENCE),
    builder: Some(&BUILDER),
};

const BUILDER: Builder = Builder {
    program: "bwa-mem2",
    options: &[&[("-p", Effect::Prefix)]],
    needs_own_path: true,
    ..Builder::USUAL
};

const REFERENCE: Reference = Reference {
    row_order: RowOrder::MarkerFirst,
    forms: &[&[".pac", ".ann", ".amb", ".0123", ".bwt.2bit.64"]],
    preferred_by_tool: &[],
    default_shift: 3,
    can_choose_shift: false,
    size: |bases, _| bases / 2 * 11,
    format: |_| Box::new(BwaMem2Format),
    stored_format: |files, _| {
        // Release 2.0 keeps a sample of five bytes for every row.
        let rows = files[BWT].number(0, 8)?;
        let samples = files[BWT].size.saturating_sub(HEADER_BYTES + 64 * (rows / 64 + 1));
        if rows > 8 && samples >= 5 * rows {
            return Err(files[BWT].unsupported("a file of bwa-mem2 2.0"));
        }
        Ok(Box::new(BwaMem2Format))
    },
    ..bwa::REFERENCE
};

const TEXT: usize = 3;
const BWT: usize = 4;
const HEADER_BYTES: u64 = 48;
/// The tool reads the top byte of a 40-bit sample as a signed one.
const MOST_ROWS: u64 = 1 << 39;

/// Four counts, then a mask for each base with the first row in its top bit.
const BLOCKS: Blocks = Blocks {
    bytes: 64,
    symbols: 64,
    encode: |counts, limbs, out| {
        let Planes { low, high, special } = limbs[0].map(u64::reverse_bits);
        put_u64s(out, counts);
        put_u64s(out, &[!(low | high | special), low & !high, high & !low, low & high]);
    },
    decode: |block, _| {
        let [c, g, t] = [5, 6, 7].map(|field| u64::from_le_bytes(block.as_chunks().0[field]));
        Planes { low: c | t, high: g | t, special: 0 }.map(u64::reverse_bits)
    },
};

/// Each of eight bits in a byte of its own.
static BITS_AS_BYTES: [u64; 256] = {
    let (mut table, mut bits) = ([0; 256], 1usize);
    while bits < 256 {
        table[bits] = table[bits & (bits - 1)] | 1 << (8 * bits.trailing_zeros());
        bits += 1;
    }
    table
};

struct BwaMem2Format;

impl IndexFormat for BwaMem2Format {
    fn shift(&self) -> u32 {
        REFERENCE.default_shift
    }

    fn write_reference(
        &self,
        length: u64,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
        resources: &Resources,
    ) -> Result<()> {
        if 2 * length >= MOST_ROWS {
            return Err(failure!("bwa-mem2 takes fewer than 2^38 bases; split the reference"));
        }
        records::write(attachments, files)?;
        let bases = REFERENCE.bases(attachments, length)?;
        for &strand in REFERENCE.texts[0] {
            write_chunks(files[TEXT], length, 1, resources, |range, out| {
                let letters = bases.read_strand(strand, range)?;
                let [low, high, _] = letters.planes();
                for (low, high) in low.iter().zip(high) {
                    let spread = |plane: &u64, byte: usize| {
                        BITS_AS_BYTES[usize::from(plane.to_le_bytes()[byte])]
                    };
                    put_u64s(
                        out,
                        &std::array::from_fn::<_, 8, _>(|byte| {
                            spread(low, byte) | spread(high, byte) << 1
                        }),
                    );
                }
                out.truncate(letters.len());
                Ok(())
            })?;
        }
        Ok(())
    }

    fn write_bwt(
        &self,
        _: usize,
        bwt: &SampledBwt<'_>,
        _: &Attachments,
        files: &mut [Sink<'_>],
    ) -> Result<()> {
        let rows = bwt.bases() + 1;
        let out = &mut *files[BWT];
        out.write_all(&rows.to_le_bytes())?;
        out.write_all(bwt.running_counts().map(u64::to_le_bytes).as_flattened())?;
        BLOCKS.write(bwt, rows / 64 + 1, out)?;
        bwt.write_samples(out, 0, 1, |sample| sample >> 32)?;
        bwt.write_samples(out, 0, 4, |sample| sample)?;
        Ok(out.write_all(&bwt.marker_row().to_le_bytes())?)
    }

    fn read_reference(
        &self,
        bases: u64,
        files: &[StoredFile],
        attachments: &mut Attachments,
    ) -> Result<Range<u64>> {
        records::read(bases, files, attachments)
    }

    fn find_bwt<'a>(&self, _: usize, files: &'a [StoredFile]) -> Result<StoredBwt<'a>> {
        let file = &files[BWT];
        let rows = file.number(0, 8)?;
        let end = HEADER_BYTES + 64 * (rows / 64 + 1) + 5 * (rows / 8 + 1);
        let [marker_row, bases] = [file.number(end, 8)?, rows.saturating_sub(1)];
        StoredBwt::new(file, HEADER_BYTES, BLOCKS, REFERENCE.row_order, bases, marker_row)
    }
}
