//! `arrays`: the LCP array, the suffix array and the document array that go with a BWT.
//!
//! The last two are streamed by the index (`suffixes`). There are two ways to the LCP array.
//! The search in `levels` is fast and small, but it jumps about in the index, which must therefore
//! be in memory. Without that memory, `comparison` compares suffixes in the text, and reads its
//! temporary files only in order. Both find their values out of order, and a shuffle brings
//! them into the order of the rows.

mod comparison;
mod file;
mod levels;
mod suffixes;

use std::path::PathBuf;

use ibb_runtime::error::Result;
use ibb_runtime::process::output::Output;
use ibb_runtime::process::report;
use ibb_runtime::process::resources::Resources;

use crate::indexed::IndexedBwt;
use crate::layout::Layout;
use file::ArrayFile;
use suffixes::SuffixFiles;

#[derive(clap::Args)]
#[command(
    before_help = "Example: ibb-inspect arrays genome.ibb --lcp lcp.npy --sa sa.npy",
    after_help = "Each array has one little-endian unsigned integer for each row of the BWT, and \
                  no header. A FILE that ends in .npy is a NumPy array, and - is standard output."
)]
pub struct Options {
    /// The BWT [default: standard input]
    bwt: Option<PathBuf>,

    #[command(flatten)]
    files: ArrayPaths,

    /// The size of an entry, 1 to 8 [default: 4, or 8 if the values need it]
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u8).range(1..=8))]
    width: Option<u8>,
}

#[derive(clap::Args)]
#[group(required = true, multiple = true)]
struct ArrayPaths {
    /// Write how many letters each suffix shares with the one in the row before
    #[arg(long, value_name = "FILE")]
    lcp: Option<PathBuf>,

    /// Write where each suffix begins, in the sequences and their end markers laid end to end
    #[arg(long, value_name = "FILE")]
    sa: Option<PathBuf>,

    /// Write the number of each suffix's sequence
    #[arg(long, value_name = "FILE")]
    da: Option<PathBuf>,
}

pub fn run(options: &Options, resources: &Resources) -> Result<()> {
    let ArrayPaths { lcp, sa, da } = &options.files;
    let create = |path: &Option<PathBuf>, noun| {
        let Some(path) = path else { return Ok(None) };
        ArrayFile::create(path, noun, options.width).map(Some)
    };
    let mut lcp = create(lcp, "LCP")?;
    let mut sa = create(sa, "SA")?;
    let mut da = create(da, "DA")?;

    // An index that barely fits would leave too little for the arrays, so it goes to a file sooner.
    let for_index = resources.with_memory(resources.memory / 3 * 2);
    let IndexedBwt { index, name, .. } = IndexedBwt::load(options.bwt.as_deref(), &for_index)?;
    let rows = index.rows();
    let spare = index.spare(resources);
    // A width that is too small is refused before the work, where the largest value is known.
    sa.iter_mut().try_for_each(|sa| sa.choose_width(rows.saturating_sub(1)))?;
    da.iter_mut().try_for_each(|da| da.choose_width(index.sequences().saturating_sub(1)))?;

    let mut to_compare = lcp.as_mut();
    if let Some(lcp) = to_compare.take_if(|_| levels::fit(&index, &spare)) {
        levels::write(&index, &name, lcp, &spare)?;
    }
    let files = SuffixFiles { sa: sa.as_mut(), da: da.as_mut() };
    if let Some(lcp) = to_compare {
        resources.scratch.expect(32 * rows);
        let layout = Layout::of(&index, &spare, |_, _| {})?;
        comparison::write(&index, &layout, lcp, files, &layout.spare(&spare))?;
    } else if files.sa.is_some() && files.da.is_some() && !index.is_resident() {
        // The two arrays share the first of their two walks through the file.
        let layout = Layout::of(&index, &spare, |_, _| {})?;
        suffixes::write(&index, Some(&layout), files, None, &layout.spare(&spare))?;
    } else {
        suffixes::write(&index, None, files, None, &spare)?;
    }
    let files = [lcp, sa, da].into_iter().flatten();
    let (outputs, remarks): (Vec<_>, Vec<_>) = files.map(ArrayFile::finish).unzip();
    Output::commit_all(outputs)?;
    report::summary(index.sequences(), index.bases(), &remarks);
    Ok(())
}
