//! The flags that say what to write, and where.

use std::path::{Path, PathBuf};

use ibb_shared::formats::bwt::Format;
use ibb_shared::process::input::named;
use ibb_shared::process::report;
use ibb_shared::settings::{Preset, spelling};

#[derive(Clone, Debug, clap::Args)]
pub struct OutputOptions {
    /// The file to write, or bwa's prefix [default: standard output]
    #[arg(short, long, value_name = "BWT")]
    output: Option<PathBuf>,

    /// [default: from ibb-prep's --for, else the extension, else ibb]
    #[arg(long)]
    pub(super) format: Option<Format>,

    /// Add the sequences to this BWT (ibb, fmd, bre or text), which -o may name too
    #[arg(long, value_name = "OLD_BWT")]
    pub(super) append: Option<PathBuf>,

    /// For ropebwt3, sample one row in 2^S, like its ssa -s [default: 8]
    #[arg(long, value_name = "S", value_parser = clap::value_parser!(u32).range(0..=30))]
    pub(super) ssa_shift: Option<u32>,
}

impl OutputOptions {
    /// `None` for standard output.
    pub(super) fn path(&self) -> Option<&Path> {
        named(self.output.as_deref())
    }

    pub(super) fn format_for(&self, preset: Option<Preset>) -> Format {
        let by_extension = self.path().and_then(Format::of_extension);
        let by_preset = match preset {
            Some(Preset::Ropebwt3) => Some(Format::Fmd),
            Some(Preset::Fmlrc2) => Some(Format::Npy),
            Some(Preset::Bwa) | None => None,
        };
        if let (None, Some(chosen), Some(named)) = (self.format, by_preset, by_extension)
            && chosen != named
        {
            let (chosen, named) = (spelling(&chosen), spelling(&named));
            report::warning(&format!(
                "writing {chosen}, as ibb-prep's --for asks, whatever the extension; for {named}, \
                 add --format {named}"
            ));
        }
        self.format.or(by_preset).or(by_extension).unwrap_or(Format::Ibb)
    }
}
