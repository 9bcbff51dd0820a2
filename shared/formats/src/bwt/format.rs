//! The names of the formats, and what each can and cannot hold.

use std::path::Path;

use ibb_dna::alphabet::Collation;
use ibb_dna::settings::spelling;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::output::Content;
use ibb_runtime::process::{escape, report};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Ibb,
    Text,
    Fmd,
    Bre,
    Npy,
}

impl Format {
    pub fn extension(self) -> &'static str {
        [".ibb", ".txt", ".fmd", ".bre", ".npy"][self as usize]
    }

    pub fn of_extension(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        let mut all = <Self as clap::ValueEnum>::value_variants().iter().copied();
        all.find(|format| extension.eq_ignore_ascii_case(&format.extension()[1..]))
    }

    /// What to do instead, if `path` is named like a format that we do not write.
    pub fn remedy_for_name(path: &Path) -> Option<&'static str> {
        path.extension()?.eq_ignore_ascii_case("fmr").then_some(
            "IBB does not write ropebwt3's FMR format: write x.fmd, which ropebwt3 reads too, and \
             if you need FMR, run: ropebwt3 build -i x.fmd -bo x.fmr",
        )
    }

    /// Warns if a file in this format is about to get the name of one that we do not write.
    pub fn warn_of_misleading_name(self, path: &Path) {
        if let Some(remedy) = Self::remedy_for_name(path) {
            let (path, format) = (escape::path(path), spelling(&self));
            report::warning(&format!("{path}: this file will be in the {format} format; {remedy}"));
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
    pub fn admit_unknowns(self, collation: Collation) -> Result<()> {
        match self.collation().filter(|&assumed| assumed != collation) {
            None => Ok(()),
            Some(Collation::NBeforeT) => Err(failure!(
                "the sequences have N, which the npy format sorts before T, and they were not \
                 prepared for that; run: ibb-prep --for fmlrc2 FILE... | ibb-build -o \
                 comp_msbwt.npy"
            )),
            Some(Collation::NLast) => Err(failure!(
                "the sequences have N and were prepared for fmlrc2, which sorts it \
                 before T, but the {0} format sorts it last; use --format npy or ibb, or run: \
                 ibb-prep FILE... | ibb-build --format {0}",
                spelling(&self)
            )),
        }
    }
}
