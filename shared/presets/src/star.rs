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

use super::definition::{Folder, Preset, Product};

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
    }),
    builder: Some(&command_line::BUILDER),
};
