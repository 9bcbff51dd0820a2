//! How input records became the sequences of a BWT. The settings travel in stores and `.ibb`
//! files as their discriminants, which therefore never change.

use clap::ValueEnum;

use crate::dna::alphabet::Collation;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Strands {
    #[default]
    Forward = 0,
    // Each sequence is followed by its reverse complement.
    Both = 1,
    Reverse = 2,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Order {
    #[default]
    Input = 0,
    Rlo = 1,
    Rclo = 2,
    Sorted = 3,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Ambiguous {
    #[default]
    Keep = 0,
    Drop = 1,
    Split = 2,
    Skip = 3,
    Error = 4,
}

/// The tool that `--for` names. No preset is stored as 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Preset {
    Ropebwt3 = 1,
    Fmlrc2 = 2,
    Bwa = 3,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    pub strands: Strands,
    pub order: Order,
    pub ambiguous: Ambiguous,
    pub preset: Option<Preset>,
    pub collation: Collation,
    /// Whether a names attachment follows the data.
    pub has_names: bool,
}

/// A value as it is spelled on the command line.
pub fn spelling(value: &impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
