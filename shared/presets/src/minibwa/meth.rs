//! `--for minibwa-meth`: the files of `minibwa index --meth`, for bisulfite reads.
//!
//! Bisulfite turns `C` into `T`, which on the other strand reads as `G` into `A`. So beside
//! minibwa's usual files there is the BWT of a text with both conversions of both strands.

use crate::definition::{Preset, Product};
use crate::minibwa;
use crate::reference::{Reference, Strand};
use ibb_dna::symbols::Planes;

pub static PRESET: Preset = Preset {
    name: "minibwa-meth",
    code: 6,
    letters: minibwa::LETTERS,
    product: Product::Reference(Reference {
        texts: &[CONVERTED, minibwa::REFERENCE.texts[0]],
        forms: &[&[".l2b", ".meth.mbw", ".mbw"]],
        size: |bases, choices| bases / 4 + 3 * (bases + ((16 * bases) >> choices.shift)),
        ..minibwa::REFERENCE
    }),
    builder: None,
};

const CONVERTED: &[Strand] = &[
    Strand { is_reversed: false, change: c_to_t },
    Strand { is_reversed: false, change: g_to_a },
    Strand { is_reversed: true, change: |planes| g_to_a(planes).complement() },
    Strand { is_reversed: true, change: |planes| c_to_t(planes).complement() },
];

fn c_to_t(planes: Planes) -> Planes {
    Planes { high: planes.high | planes.low, ..planes }
}

fn g_to_a(planes: Planes) -> Planes {
    Planes { high: planes.high & planes.low, ..planes }
}
