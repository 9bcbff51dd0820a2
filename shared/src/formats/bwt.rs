//! The five formats of a BWT: our own, and those of other tools.

mod blocks;
mod bre;
mod fmd;
mod foreign;
mod ibb;
mod late_header;
mod npy;
mod reader;
mod runs;
mod text;
mod writer;

use std::path::Path;

pub use blocks::{LEAST_WRITER_MEMORY, ample_writer_memory};
pub use ibb::KIND;
pub use reader::BwtReader;
pub use runs::Run;
pub use writer::{check_counts, convert, write};

use crate::dna::alphabet::Collation;
use crate::process::output::Content;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Ibb,
    Text,
    Fmd,
    Bre,
    Npy,
}

impl Format {
    pub fn of_extension(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "ibb" => Some(Self::Ibb),
            "txt" => Some(Self::Text),
            "fmd" => Some(Self::Fmd),
            "bre" => Some(Self::Bre),
            "npy" => Some(Self::Npy),
            _ => None,
        }
    }

    pub fn content(self) -> Content {
        if self == Self::Text { Content::Text } else { Content::Binary }
    }

    /// Where the format's readers take `N` to sort; a `.ibb` file says so itself.
    pub fn collation(self) -> Option<Collation> {
        match self {
            Self::Ibb => None,
            Self::Text | Self::Fmd | Self::Bre => Some(Collation::NLast),
            Self::Npy => Some(Collation::NBeforeT),
        }
    }

    /// Refuses a BWT with `N` that this format's readers would miscount without noticing.
    pub fn admit_unknowns(self, collation: Collation) -> crate::error::Result<()> {
        match self.collation().filter(|&assumed| assumed != collation) {
            None => Ok(()),
            Some(Collation::NBeforeT) => Err(crate::failure!(
                "the sequences have N, which the npy format sorts before T, and they were not \
                 prepared for that; run: ibb-prep --for fmlrc2 FILE... | ibb-build -o comp_msbwt.npy"
            )),
            Some(Collation::NLast) => Err(crate::failure!(
                "the sequences have N and were prepared for fmlrc2, which sorts it before T, but \
                 the {0} format sorts it last; use --format npy or ibb, or run: ibb-prep FILE... | \
                 ibb-build --format {0}",
                crate::settings::spelling(&self)
            )),
        }
    }
}
