//! `--for hisat2`: the eight files of `hisat2-build` for a reference without variants or splice
//! sites. With those the index is of a graph, which is not the BWT of any text.
//!
//! The first four files are nearly Bowtie 2's, with no mirror. `.5` and `.6` hold a small *local
//! index* for each window of a record, and `.7` and `.8` are the empty lists of variants.

mod local_index;
mod suffixes;
mod windows;

use std::ops::Range;

use super::bowtie2::fragments::{self, FragmentTable, Fragments, RecordsWithoutBases};
use super::bowtie2::index_file::{IndexFile, IndexOptions, Layout};
use super::bowtie2::width::{self, Width};
use super::bowtie2::{self, INDEX, SAMPLES};
use super::builder::{Builder, Effect, Gzip, Syntax};
use super::definition::{Preset, Product};
use super::reference::{IndexFormat, Reference, SampledBwt, StoredBwt, Strand, side_by_side};
use super::stored::{Sink, StoredFile};
use ibb_formats::attachment::Attachments;
use ibb_reader::LetterRules;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;

pub static PRESET: Preset = Preset {
    name: "hisat2",
    code: 8,
    letters: LetterRules { tool: "HISAT2", ..bowtie2::LETTERS },
    product: Product::Reference(REFERENCE),
    builder: Some(&BUILDER),
};

const BUILDER: Builder = Builder {
    program: "hisat2-build",
    syntax: Syntax::ListAndPrefix,
    options: &[
        bowtie2::FAMILY_OPTIONS,
        &[
            ("-p", Effect::Threads),
            ("--ss --exon --snp --haplotype --localoffrate --localftabchars", Effect::Lacking),
        ],
    ],
    gzip: Gzip::Never,
    siblings: &["hisat2", "hisat2-inspect"],
    rsem_flags: Some(["--hisat2-hca", "--hisat2-path"]),
    ..Builder::USUAL
};

const REFERENCE: Reference = Reference {
    texts: &[&[Strand::COMPLEMENT]],
    forms: &[
        &[".3.ht2", ".4.ht2", ".2.ht2", ".1.ht2", ".5.ht2", ".6.ht2", ".7.ht2", ".8.ht2"],
        &[".3.ht2l", ".4.ht2l", ".2.ht2l", ".1.ht2l", ".5.ht2l", ".6.ht2l", ".7.ht2l", ".8.ht2l"],
    ],
    size: |bases, choices| bases / 4 + bowtie2::text_size(bases, choices) + bases / 10 * 7,
    describer: |scratch| Box::new(Fragments::new(RecordsWithoutBases::Dropped, scratch)),
    format: |choices| {
        let width = Width::of_form(choices.is_large);
        Box::new(Hisat2Format {
            index: index_file(width, IndexOptions::new(width, choices.shift)),
            release: RELEASE,
            local: local_index::DEFAULTS,
            lists_haplotypes: true,
            variants: 0,
        })
    },
    stored_format,
    ..bowtie2::REFERENCE
};

/// The header names the release whose files these equal: 2.2.1.
const RELEASE: i32 = 0x0202_0100;
/// From 2.1.0 on, `.7` has a list of haplotypes after that of the variants.
const FIRST_WITH_HAPLOTYPES: i32 = 0x0201_0000;
const LOCAL_INDEXES: usize = 4;
const VARIANTS: usize = 6;

struct Hisat2Format {
    index: IndexFile,
    release: i32,
    local: IndexOptions,
    lists_haplotypes: bool,
    /// With splice sites and exons. IBB writes none, and checks no index that has any.
    variants: u64,
}

fn index_file(width: Width, options: IndexOptions) -> IndexFile {
    IndexFile { width, options, header_bytes: 28 + 4 * width.bytes(), layout: Layout::Hisat2 }
}

fn stored_format(files: &[StoredFile], is_large: bool) -> Result<Box<dyn IndexFormat>> {
    let width = Width::of_form(is_large);
    let [file, local_file, variants] = [INDEX, LOCAL_INDEXES, VARIANTS].map(|at| &files[at]);
    width::require_little_endian(file)?;
    let release = file.number(4, 4)? as i32;
    let local = IndexOptions::read(local_file, 4 + width.bytes(), Width::Local)?;
    local_file.require(local.table_letters <= 8, "it states impossible options")?;
    let has_variants = variants.size > 4 + 2 * width.bytes();
    Ok(Box::new(Hisat2Format {
        index: index_file(width, IndexOptions::read(file, 8 + 3 * width.bytes(), width)?),
        release,
        local,
        lists_haplotypes: release >= FIRST_WITH_HAPLOTYPES || variants.size != 4 + width.bytes(),
        variants: if has_variants { width.read(variants, 4)? } else { 0 },
    }))
}

impl Hisat2Format {
    /// A graph has more rows than its text. Each takes four bits, and a block has six counts.
    fn names_start(&self, file: &StoredFile, bases: u64) -> Result<u64> {
        let IndexFile { width, options, .. } = self.index;
        let bytes = width.bytes();
        let rows = width.read(file, 8 + bytes)?;
        if self.variants == 0 || rows == bases + 1 {
            return Ok(self.index.locate(file, bases)?.names);
        }
        let block_bytes = 1 << options.block_bits;
        let blocks = rows / (2 * (block_bytes - 6 * bytes)) + 1;
        let markers = self.index.blocks_start(file)? + blocks * block_bytes;
        let table = (1 << (2 * options.table_letters)) + 1 + width.read(file, 24 + 3 * bytes)?;
        Ok(markers + bytes * (1 + width.read(file, markers)? + 5 + table))
    }
}

impl IndexFormat for Hisat2Format {
    fn shift(&self) -> u32 {
        self.index.options.shift
    }

    fn options(&self) -> Vec<(&'static str, u64)> {
        [self.index.describe(), vec![("variants", self.variants)]].concat()
    }

    fn obstacle(&self) -> Option<&'static str> {
        (self.variants > 0).then_some(
            "this is the index of a graph (hisat2-build --snp, --ss or --exon), which is not the \
             BWT of a text and cannot be checked",
        )
    }

    fn indexed_length(&self, files: &[StoredFile]) -> Result<u64> {
        self.index.width.read(&files[INDEX], 8)
    }

    fn write_reference(
        &self,
        length: u64,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
        resources: &Resources,
    ) -> Result<()> {
        let width = self.index.width;
        fragments::write(width, attachments, files)?;
        let [.., indexes, samples, variants, variant_names] = files else {
            unreachable!("there are eight files")
        };
        let counts: &[u64] = if self.lists_haplotypes { &[0, 0] } else { &[0] };
        for (out, lists) in [(variants, counts), (variant_names, &[0])] {
            width::write_i32s(out, &[1])?;
            width.write(out, lists)?;
        }
        let bases = REFERENCE.bases(attachments, length)?;
        let table = FragmentTable::new(attachments, &resources.scratch)?;
        local_index::write_all(self.local, width, &table, bases, [*indexes, *samples], resources)
    }

    fn write_bwt(
        &self,
        _: usize,
        bwt: &SampledBwt<'_>,
        attachments: &Attachments,
        files: &mut [Sink<'_>],
    ) -> Result<()> {
        let IndexFile { width, options, .. } = self.index;
        let [out, samples] = files.get_disjoint_mut([INDEX, SAMPLES]).expect("two of the files");
        width::write_i32s(out, &[1, self.release])?;
        width.write(out, &[bwt.bases(), bwt.bases() + 1, bwt.bases() + 1])?;
        width::write_i32s(out, &options.fields(Layout::Hisat2))?;
        width.write(out, &[2 * u64::from(options.table_letters)])?;
        width::write_i32s(out, &[-1])?;
        let write_body = || self.index.write_body(bwt, false, attachments, *out);
        side_by_side(bwt.resources(), write_body, || self.index.write_samples(bwt, *samples))
    }

    fn read_reference(
        &self,
        bases: u64,
        files: &[StoredFile],
        attachments: &mut Attachments,
    ) -> Result<Range<u64>> {
        let names = self.names_start(&files[INDEX], bases)?;
        let lists = fragments::Lists { index: &files[INDEX], names, lengths: None };
        fragments::read(self.index.width, bases, files, lists, attachments)
    }

    fn find_bwt<'a>(&self, _: usize, files: &'a [StoredFile]) -> Result<StoredBwt<'a>> {
        self.index.find_bwt(&files[INDEX], self.indexed_length(files)?)
    }
}
