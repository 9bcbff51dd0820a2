//! `--for bowtie2`: the six files of `bowtie2-build`.
//!
//! Ambiguous letters are cut out, and what is left of all records is one text. A second index, the
//! *mirror*, is of that text backwards. Bowtie sorts the marker last, so we build the BWT of the
//! complement and read it upside down ([`RowOrder::MarkerLast`]).

pub(super) mod fragments;
pub(super) mod index_file;
pub(super) mod kmer_table;
mod paired_blocks;
pub(super) mod width;

use std::ops::Range;

use self::fragments::{Fragments, RecordsWithoutBases};
use self::index_file::{IndexFile, IndexOptions, Layout};
use self::width::Width;
use super::builder::{Builder, Effect, Gzip, Options, Syntax};
use super::definition::{Preset, Product};
use super::reference::{
    Choices, IndexFormat, Packing, Reference, RowOrder, SampledBwt, StoredBwt, Strand, side_by_side,
};
use super::stored::{Sink, StoredFile};
use ibb_formats::attachment::Attachments;
use ibb_reader::{HeaderText, LetterRules, Meaning, Unknowns};
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

pub static PRESET: Preset = Preset {
    name: "bowtie2",
    code: 7,
    letters: LETTERS,
    product: Product::Reference(REFERENCE),
    builder: Some(&BUILDER),
};

pub(super) const BUILDER: Builder = Builder {
    program: "bowtie2-build",
    syntax: Syntax::ListAndPrefix,
    options: &[FAMILY_OPTIONS, &[("-p --packed", Effect::Nothing)]],
    gzip: Gzip::ByExtension,
    siblings: &["bowtie2", "bowtie2-inspect"],
    rsem_flags: Some(["--bowtie2", "--bowtie2-path"]),
    ..Builder::USUAL
};

/// Those that the builders of Bowtie, Bowtie 2 and HISAT2 have in common.
pub(super) const FAMILY_OPTIONS: Options = &[
    ("--threads", Effect::Threads),
    ("-q --quiet", Effect::Quiet),
    ("-o --offrate", Effect::SaShift),
    ("--large-index", Effect::LargeIndex),
    ("-f -a --noauto --nodc --verbose", Effect::Nothing),
    ("--bmax --bmaxdivn", Effect::ANY_NUMBER),
    ("--seed", Effect::NothingWith(|seed| seed.parse::<u32>().is_ok())),
    (
        "--dcv",
        Effect::NothingWith(|period| {
            period.parse::<u32>().is_ok_and(|n| n > 2 && n <= 4096 && n.is_power_of_two())
        }),
    ),
    ("--wrapper", Effect::NothingWith(|_| true)),
    ("-c -t --ftabchars -r --noref -3 --justref --ntoa", Effect::Lacking),
];

pub(super) const LETTERS: LetterRules = LetterRules {
    tool: "Bowtie 2",
    uracil: Meaning::Ignored,
    dot: Meaning::Ignored,
    unknowns: Unknowns::Unindexed,
    header_text: HeaderText::Line,
    drops_blank_records: true,
    drops_final_gap: true,
    ..LetterRules::OWN
};

pub(super) const REFERENCE: Reference = Reference {
    texts: &[&[Strand::COMPLEMENT], &[Strand::REVERSE_COMPLEMENT]],
    mirrored_stretches: None,
    packing: Packing::LowFirst,
    row_order: RowOrder::MarkerLast,
    forms: &[
        &[".3.bt2", ".4.bt2", ".2.bt2", ".1.bt2", ".rev.2.bt2", ".rev.1.bt2"],
        &[".3.bt2l", ".4.bt2l", ".2.bt2l", ".1.bt2l", ".rev.2.bt2l", ".rev.1.bt2l"],
    ],
    bases_file: 1,
    bwt_file: INDEX,
    large_above: (1 << 32) - 200,
    preferred_by_tool: &[],
    default_shift: 4,
    can_choose_shift: true,
    size: |bases, choices| bases / 4 + 2 * text_size(bases, choices),
    describer: |scratch| Box::new(Fragments::new(RecordsWithoutBases::Kept, scratch)),
    outline: fragments::outline,
    format: |choices| BowtieFormat::chosen(Layout::Bowtie2, choices),
    stored_format: |files, is_large| BowtieFormat::stored(Layout::Bowtie2, files, is_large),
};

/// The places of the first text's `.2` and `.1` among the files. The mirror's follow them.
pub(super) const SAMPLES: usize = 2;
pub(super) const INDEX: usize = 3;

/// About the bytes of one text's blocks, samples and table.
pub(super) fn text_size(bases: u64, choices: Choices) -> u64 {
    let width = Width::of_form(choices.is_large);
    let kmers = 1 << (2 * IndexOptions::new(width, choices.shift).table_letters);
    bases / 3 + ((bases >> choices.shift) + kmers) * width.bytes()
}

/// The files of either Bowtie.
pub(super) struct BowtieFormat(IndexFile);

impl BowtieFormat {
    fn boxed(layout: Layout, width: Width, options: IndexOptions) -> Box<dyn IndexFormat> {
        Box::new(Self(IndexFile { width, options, header_bytes: 24 + width.bytes(), layout }))
    }

    pub fn chosen(layout: Layout, choices: Choices) -> Box<dyn IndexFormat> {
        let width = Width::of_form(choices.is_large);
        Self::boxed(layout, width, IndexOptions::new(width, choices.shift))
    }

    pub fn stored(
        layout: Layout,
        files: &[StoredFile],
        is_large: bool,
    ) -> Result<Box<dyn IndexFormat>> {
        let width = Width::of_form(is_large);
        width::require_little_endian(&files[INDEX])?;
        Ok(Self::boxed(layout, width, IndexOptions::read(&files[INDEX], 4 + width.bytes(), width)?))
    }
}

impl IndexFormat for BowtieFormat {
    fn shift(&self) -> u32 {
        self.0.options.shift
    }

    fn options(&self) -> Vec<(&'static str, u64)> {
        self.0.describe()
    }

    fn write_reference(
        &self,
        _: u64,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
        _: &Resources,
    ) -> Result<()> {
        fragments::write(self.0.width, attachments, files)
    }

    fn write_bwt(
        &self,
        text: usize,
        bwt: &SampledBwt<'_>,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
    ) -> Result<()> {
        let IndexFile { width, options, layout, .. } = self.0;
        // Bowtie 1's mirror has its fragments in their order, and is described like the first text.
        let is_mirror = text == 1 && layout == Layout::Bowtie2;
        let flags = if is_mirror { -5 } else { -1 };
        let [out, samples] = files
            .get_disjoint_mut([INDEX + 2 * text, SAMPLES + 2 * text])
            .expect("two of the files");
        width::write_i32s(out, &[1])?;
        width.write(out, &[bwt.bases()])?;
        width::write_i32s(out, &options.fields(layout))?;
        width::write_i32s(out, &[flags])?;
        let write_body = || self.0.write_body(bwt, is_mirror, attachments, *out);
        side_by_side(bwt.resources(), write_body, || self.0.write_samples(bwt, *samples))
    }

    fn read_reference(
        &self,
        bases: u64,
        files: &[StoredFile],
        attachments: &mut Attachments,
    ) -> Result<Range<u64>> {
        let IndexFile { width, header_bytes, layout, .. } = self.0;
        let index = &files[INDEX];
        let names = self.0.locate(index, bases)?.names;
        let lengths = (layout == Layout::Bowtie1).then_some(header_bytes + width.bytes());
        fragments::read(
            width,
            bases,
            files,
            fragments::Lists { index, names, lengths },
            attachments,
        )
    }

    fn find_bwt<'a>(&self, text: usize, files: &'a [StoredFile]) -> Result<StoredBwt<'a>> {
        let file = &files[INDEX + 2 * text];
        self.0.find_bwt(file, self.0.width.read(file, 4)?)
    }
}
