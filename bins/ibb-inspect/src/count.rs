//! `count`: how often each pattern occurs, which is the number of rows that begin with it.

use std::io::Write;

use ibb_runtime::error::Result;

use ibb_runtime::process::resources::Resources;

use crate::indexed::IndexedBwt;
use crate::patterns::{Patterns, Query};
use crate::text_output::TextOutput;

#[derive(clap::Args)]
#[command(
    before_help = "Example: ibb-inspect count reads.ibb GATTACA ACGT",
    after_help = "Prints each pattern or its name, a TAB, and its count."
)]
pub struct Options {
    #[command(flatten)]
    query: Query,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let mut out = TextOutput::standard()?;
    let patterns = Patterns::gather(&options.query, resources)?;
    let bwt = IndexedBwt::load(Some(&options.query.bwt), resources)?;

    patterns.search(&bwt, &bwt.spare, &mut |_| Ok(()), &mut |label, count| {
        out.write_all(label)?;
        Ok(writeln!(out, "\t{count}")?)
    })?;
    out.commit()
}
