//! `--for fmlrc2`: the file of `msbwt2-build`, with which fmlrc and fmlrc2 correct long reads.

use super::definition::{BwtFile, Preset, Product};
use ibb_dna::alphabet::Collation;
use ibb_dna::settings::{Order, Strands};
use ibb_formats::bwt::Format;
use ibb_reader::LetterRules;

pub static PRESET: Preset = Preset {
    name: "fmlrc2",
    code: 2,
    letters: LetterRules::OWN,
    product: Product::Bwt(BwtFile {
        strands: Strands::Forward,
        order: Order::Sorted,
        collation: Collation::NBeforeT,
        format: Format::Npy,
        companions: None,
    }),
    builder: None,
};
