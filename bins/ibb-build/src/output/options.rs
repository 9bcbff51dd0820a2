//! The flags that say what to write, and where.

use std::path::{Path, PathBuf};

use ibb_dna::settings::spelling;
use ibb_formats::bwt::Format;
use ibb_runtime::error::Result;
use ibb_runtime::process::input::named;
use ibb_runtime::process::output::is_stream;
use ibb_runtime::process::{guard, report};
use ibb_runtime::usage;

#[derive(Clone, Debug, clap::Args)]
pub struct OutputOptions {
    /// The file to write, or the prefix of an aligner's files [default: standard output]
    #[arg(short, long, value_name = "BWT")]
    output: Option<PathBuf>,

    /// [default: from ibb-prep's --for, else the extension, else ibb]
    #[arg(long)]
    pub(super) format: Option<Format>,

    /// Add the sequences to this BWT (ibb, fmd, bre or text), which -o may name too
    #[arg(long, value_name = "OLD_BWT")]
    pub(super) append: Option<PathBuf>,

    /// Sample one suffix-array row in 2^S [default: as the tool of --for does]
    #[arg(long, alias = "ssa-shift", value_name = "S", value_parser = clap::value_parser!(u32).range(0..=30))]
    pub(super) sa_shift: Option<u32>,

    /// Write the large form of an index that has two [default: by the size of the input]
    #[arg(long)]
    pub(super) large_index: bool,
}

impl OutputOptions {
    /// `None` for standard output.
    pub(super) fn path(&self) -> Option<&Path> {
        named(self.output.as_deref())
    }

    /// `None` also for a pipe, a device or a descriptor, beside which no other files belong.
    pub(super) fn file_path(&self) -> Option<&Path> {
        self.path().filter(|path| !is_stream(path))
    }

    pub fn appends(&self) -> bool {
        self.append.is_some()
    }

    pub(super) fn replaces_old(&self) -> bool {
        let paths = self.file_path().zip(self.append.as_deref());
        paths.is_some_and(|(new, old)| guard::are_one_file(new, old))
    }

    pub(super) fn refuse_large_index(&self) -> Result<()> {
        if self.large_index {
            Err(usage!("this index has only one form; leave out --large-index"))
        } else {
            Ok(())
        }
    }

    pub(super) fn format_for(&self, by_preset: Option<Format>) -> Format {
        let by_extension = self.path().and_then(Format::of_extension);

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
