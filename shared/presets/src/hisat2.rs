//! `--for hisat2`: the eight files of `hisat2-build` for a reference without variants or splice
//! sites. With those the index is of a graph, which is not the BWT of any text.
//!
//! The first four files are nearly Bowtie 2's, with no mirror. `.5` and `.6` hold a small *local
//! index* for each window of a record, and `.7` and `.8` are the empty lists of variants.

mod local_index;
mod suffixes;
mod windows;

use self::local_index::LocalOptions;
use super::bowtie2::fragments::{self, FragmentTable, Fragments, RecordsWithoutBases};
use super::bowtie2::index_file::{self, IndexFile};
use super::bowtie2::width::{self, Width};
use super::bowtie2::{self, INDEX, SAMPLES};
use super::builder::{Builder, Effect, Syntax};
use super::definition::{Preset, Product};
use super::reference::{IndexFormat, Reference, SampledBwt, StoredBwt, Strand, side_by_side};
use super::stored::{Sink, StoredFile};
use ibb_formats::attachment::Attachments;
use ibb_reader::LetterRules;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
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
    reads_gzip: false,
    siblings: &["hisat2", "hisat2-inspect"],
    ..Builder::USUAL
};

const REFERENCE: Reference = Reference {
    texts: &[&[Strand::COMPLEMENT]],
    forms: &[
        &[".3.ht2", ".4.ht2", ".2.ht2", ".1.ht2", ".5.ht2", ".6.ht2", ".7.ht2", ".8.ht2"],
        &[".3.ht2l", ".4.ht2l", ".2.ht2l", ".1.ht2l", ".5.ht2l", ".6.ht2l", ".7.ht2l", ".8.ht2l"],
    ],
    describer: |scratch| Box::new(Fragments::new(RecordsWithoutBases::Dropped, scratch)),
    format: |choices| {
        let index = index_file(
            Width::of_form(choices.is_large),
            (choices.shift, index_file::TABLE_LETTERS),
        );
        Box::new(Hisat2Format {
            index,
            release: RELEASE,
            local: LocalOptions { shift: 3, table_letters: 6 },
        })
    },
    stored_format,
    ..bowtie2::REFERENCE
};

/// The header names the release whose files these equal: 2.2.1.
const RELEASE: i32 = 0x0202_0100;
const LOCAL_INDEXES: usize = 4;
const VARIANTS: usize = 6;

struct Hisat2Format {
    index: IndexFile,
    release: i32,
    local: LocalOptions,
}

fn index_file(width: Width, (shift, table_letters): (u32, u32)) -> IndexFile {
    IndexFile {
        width,
        shift,
        table_letters,
        header_bytes: 28 + 4 * width.bytes(),
        is_graph_layout: true,
    }
}

fn stored_format(files: &[StoredFile], is_large: bool) -> Result<Box<dyn IndexFormat>> {
    let (width, file, local) = (Width::of_form(is_large), &files[INDEX], &files[LOCAL_INDEXES]);
    let (bases, rows) = (width.read(file, 8)?, width.read(file, 8 + width.bytes())?);
    if rows != bases + 1 && width.read(&files[VARIANTS], 4)? > 0 {
        return Err(failure!(
            "{}: this is the index of a graph (hisat2-build --snp or --ss), which is not the BWT of \
             a text and cannot be checked",
            file.name
        ));
    }
    let index = index_file(width, index_file::read_options(file, 16 + 3 * width.bytes())?);
    let (shift, table_letters) = index_file::read_options(local, 12 + width.bytes())?;
    local.require(table_letters <= 8, "it states impossible options")?;
    Ok(Box::new(Hisat2Format {
        index,
        release: file.number(4, 4)? as i32,
        local: LocalOptions { shift, table_letters },
    }))
}

impl IndexFormat for Hisat2Format {
    fn shift(&self) -> u32 {
        self.index.shift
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
        for (out, lists) in [(variants, &[0, 0][..]), (variant_names, &[0])] {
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
        let IndexFile { width, shift, table_letters, .. } = self.index;
        let [out, samples] = files.get_disjoint_mut([INDEX, SAMPLES]).expect("two of the files");
        width::write_i32s(out, &[1, self.release])?;
        width.write(out, &[bwt.bases(), bwt.bases() + 1, bwt.bases() + 1])?;
        width::write_i32s(out, &[self.index.block_bits(), 2, shift as i32, table_letters as i32])?;
        width.write(out, &[2 * u64::from(table_letters)])?;
        width::write_i32s(out, &[-1])?;
        let write_body = || self.index.write_body(bwt, false, attachments, *out);
        side_by_side(bwt.resources(), write_body, || self.index.write_samples(bwt, *samples))
    }

    fn read_reference(
        &self,
        bases: u64,
        files: &[StoredFile],
        attachments: &mut Attachments,
    ) -> Result<()> {
        let names_start = self.index.locate(&files[INDEX], bases)?.names;
        fragments::read(self.index.width, bases, files, (&files[INDEX], names_start), attachments)
    }

    fn find_bwt<'a>(&self, _: usize, files: &'a [StoredFile]) -> Result<StoredBwt<'a>> {
        self.index.find_bwt(&files[INDEX], self.index.width.read(&files[INDEX], 8)?)
    }
}
