//! `--for minibwa`: the two files of `minibwa index`, releases 0.2 to 0.7.
//!
//! The text is made as for bwa, with other pseudo-random bases. `.l2b` describes the reference, and
//! `.mbw` holds the BWT without its marker, and then the samples.

mod l2b;
pub(super) mod meth;

use std::ops::Range;

use super::builder::{Builder, Effect, Syntax};
use super::definition::{Preset, Product};
use super::reference::{
    Blocks, IndexFormat, Packing, Reference, RowOrder, SampledBwt, StoredBwt, Strand,
};
use super::stored::{Sink, StoredFile};
use ibb_formats::attachment::Attachments;
use ibb_reader::{HeaderText, LetterRules, Meaning, Unknowns};
use ibb_runtime::error::Result;
use ibb_runtime::fields::put_u64s;
use ibb_runtime::process::resources::Resources;

pub static PRESET: Preset = Preset {
    name: "minibwa",
    code: 5,
    letters: LETTERS,
    product: Product::Reference(REFERENCE),
    builder: Some(&BUILDER),
};

const BUILDER: Builder = Builder {
    program: "minibwa",
    syntax: Syntax::IndexFileAndPrefix,
    options: &[&[
        ("-t", Effect::Threads),
        ("-u", Effect::SaShift),
        ("--meth", Effect::Preset("minibwa-meth")),
        ("-l", Effect::Nothing),
        ("-b", super::bwa::BLOCK_SIZE),
        ("-s", Effect::Lacking),
    ]],
    ..Builder::USUAL
};

pub(super) const LETTERS: LetterRules = LetterRules {
    tool: "minibwa",
    uracil: Meaning::Ambiguous,
    unknowns: Unknowns::Drawn,
    header_text: HeaderText::Line,
    lists_holes: true,
    lists_masks: true,
    ..LetterRules::OWN
};

/// The files are `.l2b` and then one `.mbw` for each text.
pub(super) const REFERENCE: Reference = Reference {
    texts: &[&[Strand::FORWARD, Strand::REVERSE_COMPLEMENT]],
    mirrored_stretches: None,
    packing: Packing::LowFirst,
    row_order: RowOrder::MarkerRemoved,
    forms: &[&[".l2b", ".mbw"]],
    bases_file: 0,
    bwt_file: 1,
    large_above: u64::MAX,
    preferred_by_tool: &[],
    default_shift: 4,
    can_choose_shift: true,
    size: |bases, choices| bases / 4 + bases + ((16 * bases) >> choices.shift),
    describer: |scratch| Box::new(l2b::Tables::new(scratch)),
    format: |choices| Box::new(MinibwaFormat { shift: choices.shift }),
    outline: l2b::outline,
    stored_format: |files, _| {
        if matches!(files[1].bytes(0..4)?[..], [b'M', b'B', b'W', layout] if layout != SIGNATURE[3])
        {
            return Err(files[1].unsupported("a file of a minibwa before 0.2 or after 0.7"));
        }
        let shift = files[1].number(SIGNATURE.len() as u64, 4)?;
        files[1].require(shift < 48, "it states an impossible sampling rate")?;
        Ok(Box::new(MinibwaFormat { shift: shift as u32 }))
    },
};

const SIGNATURE: &[u8] = b"MBW\x02";
const HEADER_BYTES: u64 = 48;

/// Four counts and 128 bases. A count's top byte is that of the first 64 bases, if more follow.
const BLOCKS: Blocks = Blocks {
    bytes: 64,
    symbols: 128,
    encode: |counts, limbs, out| {
        let first_half =
            if limbs[1].special == u64::MAX { [0; 4] } else { Blocks::count_bases(limbs[0]) };
        put_u64s(
            out,
            &std::array::from_fn::<_, 4, _>(|base| counts[base] | first_half[base] << 56),
        );
        limbs.iter().for_each(|&limb| out.extend(Packing::LowFirst.pack(limb)));
    },
    decode: |block, limb| Packing::LowFirst.unpack(block.as_chunks().0[2 + limb]),
};

struct MinibwaFormat {
    shift: u32,
}

impl IndexFormat for MinibwaFormat {
    fn shift(&self) -> u32 {
        self.shift
    }

    fn write_reference(
        &self,
        bases: u64,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
        _: &Resources,
    ) -> Result<()> {
        l2b::write(bases, attachments, files[0])
    }

    fn write_bwt(
        &self,
        text: usize,
        bwt: &SampledBwt<'_>,
        _: &Attachments,
        files: &mut [Sink<'_>],
    ) -> Result<()> {
        let out = &mut *files[1 + text];
        let mut bytes = [SIGNATURE, &self.shift.to_le_bytes()].concat();
        put_u64s(&mut bytes, &[bwt.marker_row()]);
        put_u64s(&mut bytes, &bwt.running_counts()[1..]);
        out.write_all(&bytes)?;
        BLOCKS.write(bwt, bwt.bases().div_ceil(128), out)?;
        bytes.clear();
        put_u64s(&mut bytes, &bwt.counts());
        // All ones stand for the sample of the first row.
        put_u64s(&mut bytes, &[(bwt.bases() >> self.shift) + 1, u64::MAX]);
        out.write_all(&bytes)?;
        bwt.write_samples(out, 1, 8, |sample| sample)
    }

    fn read_reference(
        &self,
        bases: u64,
        files: &[StoredFile],
        attachments: &mut Attachments,
    ) -> Result<Range<u64>> {
        l2b::read(bases, &files[0], attachments)
    }

    fn find_bwt<'a>(&self, text: usize, files: &'a [StoredFile]) -> Result<StoredBwt<'a>> {
        let file = &files[1 + text];
        let [marker_row, bases] = [file.number(8, 8)?, file.number(40, 8)?];
        StoredBwt::new(file, HEADER_BYTES, BLOCKS, REFERENCE.row_order, bases, marker_row)
    }
}
