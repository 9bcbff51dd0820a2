//! `convert`: writes the same BWT in another format, as a stream and without an index.

use std::path::PathBuf;

use ibb_formats::bwt::{self, Format};
use ibb_presets::companions::warn_if_names_are_lost;
use ibb_runtime::error::Result;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::{escape, report};
use ibb_runtime::usage;

use crate::indexed::companions_of;
use crate::target::open_bwt;

#[derive(clap::Args)]
#[command(before_help = "Example: ibb-inspect convert reads.ibb --format fmd -o reads.fmd")]
pub struct Options {
    /// The BWT [default: standard input]
    bwt: Option<PathBuf>,

    /// The format to write [default: from the extension of -o]
    #[arg(long)]
    format: Option<Format>,

    /// Where to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let target = options.output.as_deref();
    let format = options.format.or_else(|| Format::of_extension(target?));
    let format = format.ok_or_else(|| {
        let remedy = target.and_then(Format::remedy_for_name);
        let remedy = remedy.map_or_else(String::new, |remedy| format!("; {remedy}"));
        usage!("say what to write: --format ibb, text, fmd, bre or npy{remedy}")
    })?;
    target.into_iter().for_each(|path| format.warn_of_misleading_name(path));
    let mut output = Output::create(target, format.content())?;
    let reader = open_bwt(options.bwt.as_deref(), resources)?;
    if reader.manifest().is_some_and(|manifest| manifest.settings.has_names) {
        warn_if_names_are_lost(format);
    } else if let Some(names) = companions_of(options.bwt.as_deref(), reader.format()).names {
        let names = escape::path(&names);
        report::warning(&format!(
            "the names in {names} are not carried over; beside an fmd or bre file, a copy will do"
        ));
    }
    bwt::convert(reader, format, &mut output, resources)?;
    output.commit()
}
