//! ropebwt3's names and lengths, `x.fmd.len.gz`.
//!
//! Nothing ties that file to its index, so after a rebuild it may describe other records, or the
//! same ones in another order. It is therefore compared with the BWT before it is used.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::ssa::{Ssa, open};
use crate::companions::names::{Mismatch, NameList, fields};
use ibb_dna::settings::Strands;
use ibb_fmindex::RankIndex;
use ibb_runtime::error::Result;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::scratch::Scratch;
use ibb_runtime::process::size::grouped;
use ibb_runtime::spill::Spool;

/// Far above any real name; it bounds what a damaged file can make us hold.
const LONGEST_LINE: u64 = 1 << 21;

/// As for ropebwt3, the file need not be compressed, and further columns are ignored.
pub fn read_names(path: &Path, scratch: &Scratch) -> Result<Result<NameList, Mismatch>> {
    Ok(match open(path)? {
        Some(file) => parse(file, scratch),
        None => Err("cannot open it".to_owned()),
    })
}

fn parse(file: impl Read, scratch: &Scratch) -> Result<NameList, Mismatch> {
    let unreadable = |error: io::Error| format!("cannot read it: {error}");
    let mut file = BufReader::new(file);
    let mut text: Box<dyn BufRead> = match file.fill_buf().map_err(unreadable)? {
        [0x1f, 0x8b, ..] => Box::new(BufReader::new(MultiGzDecoder::new(file))),
        _ => Box::new(file),
    };
    let mut spool = Spool::new(scratch, 1 << 19);
    let mut line = Vec::new();
    for number in 1.. {
        line.clear();
        let read = text.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line);
        if read.map_err(unreadable)? == 0 {
            break;
        }
        if line.trim_ascii().is_empty() {
            continue;
        }
        let Some((name, length)) = fields(&line) else {
            return Err(format!("line {} is not a name and a length", grouped(number)));
        };
        let written = spool.write_all(name).and_then(|()| writeln!(spool, "\t{length}"));
        written.map_err(|error| error.to_string())?;
    }
    Ok(NameList::from_lines(spool))
}

/// Samples give all lengths without a walk through the whole BWT, which for a large pangenome
/// would take far longer than any query. They can only accept a list, as they may be wrong too.
pub fn compare_names(
    list: &NameList,
    samples: Option<&Path>,
    index: &RankIndex,
    resources: &Resources,
) -> Result<Option<Mismatch>> {
    if list.compare_totals(index, Strands::Both)?.is_none()
        && let Some(ssa) = Ssa::open(samples, index, resources)?
        && let Some(lengths) = ssa.lengths(resources)?
        && ssa.shows_both_strands()?
    {
        let mut records = list.records();
        let mut agree = true;
        for pair in lengths.chunks(2) {
            agree &= records.advance()? && *pair == [records.length(); 2];
        }
        if agree {
            return Ok(None);
        }
    }
    list.compare(index, Strands::Both, resources)
}
