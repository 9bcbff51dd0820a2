//! `stats --sequences`: the name and the length of each record, as in a `chrom.sizes` file.

use std::io::Write;
use std::path::Path;

use ibb_fmindex::Sequence;
use ibb_presets::stored::StoredIndex;
use ibb_runtime::error::Result;
use ibb_runtime::process::escape;
use ibb_runtime::process::resources::Resources;
use serde_json::json;

use crate::indexed::IndexedBwt;
use crate::names::{Names, write_name};
use crate::records::RecordChoice;

/// Those of the aligner's `index`, or else of the BWT at `path`.
pub fn list(
    index: Option<Box<dyn StoredIndex>>,
    path: Option<&Path>,
    as_json: bool,
    resources: &Resources,
    out: &mut impl Write,
) -> Result<()> {
    let mut print = |name: &[u8], length: u64| -> Result<()> {
        if as_json {
            return Ok(writeln!(
                out,
                "{}",
                json!({ "name": escape::bytes(name), "length": length })
            )?);
        }
        write_name(out, name)?;
        Ok(writeln!(out, "\t{length}")?)
    };
    if let Some(index) = index {
        let contents = index.contents(resources)?;
        let mut records = contents.records.reader();
        while let Some(record) = records.read()? {
            print(record.name_and_comment()[0], record.length)?;
        }
        return Ok(());
    }
    let mut bwt = IndexedBwt::load(path, resources)?;
    let names = Names::of(&mut bwt)?;
    if let Some(mut records) = names.records() {
        while records.advance()? {
            print(records.name(), records.length())?;
        }
        return Ok(());
    }
    let choice = RecordChoice::of(&bwt, &names)?;
    let mut is_chosen = choice.flags();
    ibb_fmindex::measure(&bwt.index, &bwt.spare, |Sequence { number, measure, .. }| {
        if is_chosen()? { print(number.to_string().as_bytes(), measure) } else { Ok(()) }
    })
}
