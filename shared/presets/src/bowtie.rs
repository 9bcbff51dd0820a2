//! `--for bowtie`: the six files of Bowtie 1's `bowtie-build`.
//!
//! They are those of [`bowtie2`] but for the layout of the blocks, the records without bases, and
//! the mirror, in which each fragment is turned in its place.

use super::bowtie2::fragments::{self, Fragments, RecordsWithoutBases};
use super::bowtie2::index_file::Layout;
use super::bowtie2::{self, BowtieFormat};
use super::builder::Builder;
use super::definition::{Preset, Product};
use super::reference::Reference;
use ibb_reader::LetterRules;

pub static PRESET: Preset = Preset {
    name: "bowtie",
    code: 9,
    letters: LetterRules { tool: "Bowtie", joins_dropped_names: true, ..bowtie2::LETTERS },
    product: Product::Reference(REFERENCE),
    builder: Some(&Builder {
        program: "bowtie-build",
        siblings: &["bowtie", "bowtie-inspect"],
        rsem_flags: Some(["--bowtie", "--bowtie-path"]),
        ..bowtie2::BUILDER
    }),
};

const REFERENCE: Reference = Reference {
    mirrored_stretches: Some(fragments::for_each_length),
    forms: &[
        &[".3.ebwt", ".4.ebwt", ".2.ebwt", ".1.ebwt", ".rev.2.ebwt", ".rev.1.ebwt"],
        &[".3.ebwtl", ".4.ebwtl", ".2.ebwtl", ".1.ebwtl", ".rev.2.ebwtl", ".rev.1.ebwtl"],
    ],
    default_shift: 5,
    size: |bases, choices| bases / 4 + 2 * (bowtie2::text_size(bases, choices) - bases / 21),
    describer: |scratch| Box::new(Fragments::new(RecordsWithoutBases::Unlisted, scratch)),
    format: |choices| BowtieFormat::chosen(Layout::Bowtie1, choices),
    stored_format: |files, is_large| BowtieFormat::stored(Layout::Bowtie1, files, is_large),
    ..bowtie2::REFERENCE
};
