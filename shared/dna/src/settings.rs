//! The flags of `ibb-prep` that decide which BWT is built. Stores and `.ibb` files record them by
//! the numbers given here, which therefore never change.

use clap::ValueEnum;

use crate::alphabet::Collation;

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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Settings {
    pub strands: Strands,
    pub order: Order,
    pub ambiguous: Ambiguous,
    /// The code of the preset that `--for` named.
    pub preset: Option<u8>,
    pub collation: Collation,
    /// Whether a names attachment follows the data.
    pub has_names: bool,
}

/// A value as it is spelled on the command line.
pub fn spelling(value: &impl ValueEnum) -> String {
    value.to_possible_value().expect("no value is hidden").get_name().to_owned()
}
