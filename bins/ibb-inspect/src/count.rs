//! `count`: how often each pattern occurs.

use std::io::{BufWriter, Write};

use ibb_shared::error::Result;
use ibb_shared::process::output::{Content, Output};
use ibb_shared::process::resources::Resources;

use crate::indexed::IndexedBwt;
use crate::patterns::{Patterns, Query};

#[derive(clap::Args)]
#[command(
    before_help = "Example: ibb-inspect count reads.ibb GATTACA ACGT",
    after_help = "Prints each pattern, a TAB, and its count in the strands that were indexed."
)]
pub struct Options {
    #[command(flatten)]
    query: Query,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let patterns = Patterns::gather(&options.query, resources)?;
    let bwt = IndexedBwt::load(Some(&options.query.bwt), resources)?;
    let mut out = BufWriter::with_capacity(1 << 16, Output::create(None, Content::Text)?);
    patterns.search(&bwt.index, &bwt.spare, |matches| {
        for found in matches {
            out.write_all(found.pattern)?;
            writeln!(out, "\t{}", found.count())?;
        }
        Ok(())
    })?;
    Ok(out.flush()?)
}
