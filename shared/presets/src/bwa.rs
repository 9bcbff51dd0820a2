//! `--for bwa`: the five files of `bwa index`.
//!
//! The text is all records and then their reverse complement, with a pseudo-random base for each
//! ambiguous one. `.bwt` holds its BWT without the marker, and `.sa` the suffix-array samples.

pub mod mem2;
mod records;

use std::io::Write;
use std::ops::Range;

use self::records::RecordLists;
use super::builder::{Builder, Effect};
use super::definition::{Preset, Product};
use super::reference::{
    Blocks, IndexFormat, Packing, Reference, RowOrder, SampledBwt, StoredBwt, Strand, side_by_side,
};
use super::stored::{Sink, StoredFile};
use ibb_formats::attachment::Attachments;
use ibb_reader::{HeaderText, LetterRules, Meaning, Unknowns};
use ibb_runtime::error::Result;
use ibb_runtime::fields::put_u64s;
use ibb_runtime::process::resources::Resources;

pub static PRESET: Preset = Preset {
    name: "bwa",
    code: 3,
    letters: LETTERS,
    product: Product::Reference(REFERENCE),
    builder: Some(&BUILDER),
};

const BUILDER: Builder = Builder {
    program: "bwa",
    options: &[&[
        ("-p", Effect::Prefix),
        ("-6", Effect::PrefixEnding(".64")),
        ("-a", Effect::NothingWith(|algorithm| ["is", "bwtsw", "rb2"].contains(&algorithm))),
        ("-b", BLOCK_SIZE),
    ]],
    ..Builder::USUAL
};

pub(super) const BLOCK_SIZE: Effect = Effect::NothingWith(|size| {
    let digits = size.strip_suffix(['K', 'M', 'G', 'k', 'm', 'g']).unwrap_or(size);
    digits.parse::<u32>().is_ok_and(|number| number > 0)
});

pub(super) const LETTERS: LetterRules = LetterRules {
    tool: "bwa",
    uracil: Meaning::Ambiguous,
    unknowns: Unknowns::Drawn,
    header_text: HeaderText::Line,
    lists_holes: true,
    ..LetterRules::OWN
};

pub(super) const REFERENCE: Reference = Reference {
    texts: &[&[Strand::FORWARD, Strand::REVERSE_COMPLEMENT]],
    mirrored_stretches: None,
    packing: Packing::HighFirst,
    row_order: RowOrder::MarkerRemoved,
    forms: &[&[".pac", ".ann", ".amb", ".sa", ".bwt"]],
    bases_file: 0,
    bwt_file: BWT,
    large_above: u64::MAX,
    preferred_by_tool: &[".64.bwt"],
    default_shift: 5,
    can_choose_shift: true,
    size: |bases, choices| bases / 4 + bases + ((16 * bases) >> choices.shift),
    describer: |scratch| Box::new(RecordLists::new(scratch)),
    format: |choices| Box::new(BwaFormat { shift: choices.shift }),
    outline: records::outline,
    stored_format: |files, _| {
        // With numbers of 32 bits, the length comes before the interval and again after it.
        let short = |field: u64| files[SA].number(4 * field, 4);
        if short(4)? == short(6)? && short(5)?.is_power_of_two() {
            return Err(files[SA].unsupported("a file of bwa 0.5 or older"));
        }
        let interval = files[SA].number(HEADER_BYTES, 8)?;
        files[SA].require(interval.is_power_of_two(), "it states an impossible sampling rate")?;
        Ok(Box::new(BwaFormat { shift: interval.ilog2() }))
    },
};

const SA: usize = 3;
const BWT: usize = 4;
/// The marker's row and four running counts, in both files.
const HEADER_BYTES: u64 = 40;

/// Four counts, then groups of 32 bits that each have their first base at the top.
const BLOCKS: Blocks = Blocks {
    bytes: 64,
    symbols: 128,
    encode: |counts, limbs, out| {
        put_u64s(out, counts);
        limbs.iter().for_each(|&limb| out.extend(swap_bytes(Packing::HighFirst.pack(limb))));
    },
    decode: |block, limb| Packing::HighFirst.unpack(swap_bytes(block.as_chunks().0[2 + limb])),
};

fn swap_bytes(bytes: [u8; 16]) -> [u8; 16] {
    bytemuck::cast(bytemuck::cast::<_, [u32; 4]>(bytes).map(u32::swap_bytes))
}

struct BwaFormat {
    shift: u32,
}

impl IndexFormat for BwaFormat {
    fn shift(&self) -> u32 {
        self.shift
    }

    fn write_reference(
        &self,
        _: u64,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
        _: &Resources,
    ) -> Result<()> {
        records::write(attachments, files)
    }

    fn write_bwt(
        &self,
        _: usize,
        bwt: &SampledBwt<'_>,
        _: &Attachments,
        files: &mut [Sink<'_>],
    ) -> Result<()> {
        let mut header = Vec::new();
        put_u64s(&mut header, &[bwt.marker_row()]);
        put_u64s(&mut header, &bwt.running_counts()[1..]);
        let [samples, blocks_file] = files.get_disjoint_mut([SA, BWT]).expect("two of the files");
        blocks_file.write_all(&header)?;
        put_u64s(&mut header, &[1 << self.shift, bwt.bases()]);
        samples.write_all(&header)?;
        let write_blocks = || {
            // The last block has only the groups that it needs.
            let blocks = bwt.bases().div_ceil(128);
            let unused = bwt.bases().wrapping_neg() % 128 / 16 * 4;
            let mut out = Shortened { out: *blocks_file, left: 64 * blocks - unused };
            BLOCKS.write(bwt, blocks, &mut out)?;
            Ok(blocks_file.write_all(bwt.counts().map(u64::to_le_bytes).as_flattened())?)
        };
        side_by_side(
            bwt.resources(),
            || bwt.write_samples(*samples, 1, 8, |sample| sample),
            write_blocks,
        )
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
        let [marker_row, bases] = [file.number(0, 8)?, file.number(32, 8)?];
        StoredBwt::new(file, HEADER_BYTES, BLOCKS, REFERENCE.row_order, bases, marker_row)
    }
}

/// Passes on only so many bytes.
struct Shortened<'a> {
    out: Sink<'a>,
    left: u64,
}

impl Write for Shortened<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let kept = self.left.min(bytes.len() as u64);
        self.left -= kept;
        self.out.write_all(&bytes[..kept as usize]).map(|()| bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush()
    }
}
