//! `--for star`: the folder of `STAR --runMode genomeGenerate`. `docs/star.md` describes it.
//!
//! The index is a whole suffix array of both strands and of the sequences around the annotated
//! splice junctions. [`prepare`] turns that text into [`strings`] whose BWT has STAR's order of
//! rows, and [`write`] streams the array from the BWT. [`shape`] explains the terms.

mod annotation;
mod command_line;
mod files;
mod genome;
mod heads;
mod layout;
mod options;
mod packed;
mod prefix_table;
mod prepare;
mod shape;
mod stored;
mod strings;
mod varints;
mod write;

use self::options::{Options, fitted_prefix_length};
use super::definition::{Folder, FolderInput, Preset, Product};
use ibb_formats::manifest::Manifest;
use ibb_runtime::error::Result;

pub static PRESET: Preset = Preset {
    name: "star",
    code: 10,
    letters: prepare::LETTERS,
    product: Product::Folder(Folder {
        files: files::ALL,
        prepare: prepare::prepare,
        write: write::write,
        find: stored::find,
        least_memory: write::least_memory,
        ample_memory: write::ample_memory,
        size,
    }),
    builder: Some(&command_line::BUILDER),
};

/// `Genome` has a byte a letter, `SA` 33 bits a row, and `SAindex` 35 bits a prefix.
fn size(manifest: &Manifest, letters: u64, input: &FolderInput<'_>) -> Result<u64> {
    let options = Options::parse(input.annotation.map(Into::into), input.options)?;
    let prefix_length = options.prefix_length.unwrap_or(fitted_prefix_length(letters));
    let genome = letters.max(manifest.bases() / 2);
    Ok(genome + manifest.bases() * 33 / 8 / options.sparsity + (35 << (2 * prefix_length)) / 6)
}
