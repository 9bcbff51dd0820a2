//! `--for fmlrc2`: the file of `msbwt2-build`, with which fmlrc and fmlrc2 correct long reads.

use super::advice::SORTS_N_BEFORE_T;
use super::definition::{BwtFile, Preset, Product};
use crate::dna::alphabet::Collation;
use crate::formats::bwt::Format;
use crate::sequences::LetterRules;
use crate::settings::{Order, Strands};

pub static PRESET: Preset = Preset {
    name: SORTS_N_BEFORE_T,
    code: 2,
    letters: LetterRules::OWN,
    product: Product::Bwt(BwtFile {
        strands: Strands::Forward,
        order: Order::Sorted,
        collation: Collation::NBeforeT,
        format: Format::Npy,
        companions: None,
    }),
};
