//! The flags with which a user says how another tool's BWT was built, since its file does not.

use ibb_shared::presets::{self, Preset};
use ibb_shared::settings::{Ambiguous, Order, Strands};

#[derive(clap::Args)]
#[command(next_help_heading = "How it was built, for --against on a file that does not say")]
#[group(requires = "against", multiple = true)]
pub struct Claims {
    /// [default: worked out]
    #[arg(long)]
    pub strands: Option<Strands>,

    /// [default: worked out]
    #[arg(long)]
    pub order: Option<Order>,

    /// [default: keep]
    #[arg(long)]
    pub ambiguous: Option<Ambiguous>,

    /// Read letters as it does
    #[arg(long = "for", value_name = "TOOL", value_parser = presets::parser())]
    pub preset: Option<&'static Preset>,
}
