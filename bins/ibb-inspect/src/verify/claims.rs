//! The flags with which a user says how another tool's BWT was built, since its file does not.

use ibb_dna::settings::{Ambiguous, Order, Strands};
use ibb_presets::Preset;

#[derive(clap::Args)]
#[command(next_help_heading = "How it was built, for --against on a file that does not say")]
pub struct Claims {
    /// [default: worked out]
    #[arg(long, requires = "against")]
    pub strands: Option<Strands>,

    /// [default: worked out]
    #[arg(long, requires = "against")]
    pub order: Option<Order>,

    /// [default: keep]
    #[arg(long, requires = "against")]
    pub ambiguous: Option<Ambiguous>,

    /// Read letters as it does; of several indexes, check only this tool's
    #[arg(long = "for", value_name = "TOOL", value_parser = ibb_presets::parser())]
    pub preset: Option<&'static Preset>,
}
