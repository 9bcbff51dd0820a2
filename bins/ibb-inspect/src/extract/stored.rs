//! The reference of an aligner's index, which is stored beside the BWT and takes no walk.

use std::ffi::OsString;
use std::io::{self, Write};

use ibb_presets::stored::{Contents, LetterReader, StoredIndex};
use ibb_runtime::error::Result;
use ibb_runtime::process::escape;
use ibb_runtime::process::resources::Resources;

use super::requests;
use crate::names::Names;

pub fn write(
    index: &dyn StoredIndex,
    wanted: &[OsString],
    resources: &Resources,
    out: &mut impl Write,
) -> Result<()> {
    let Contents { records: list, letters } = index.contents(resources)?;
    let mut letters = LetterReader::new(&*letters);
    let mut write_record = |header: &[u8], range| -> Result<()> {
        out.write_all(b">")?;
        write_header(out, header)?;
        out.write_all(b"\n")?;
        letters.copy(range, out)?;
        Ok(out.write_all(b"\n")?)
    };
    let mut records = list.reader();
    if wanted.is_empty() {
        while let Some(record) = records.read()? {
            write_record(record.header, record.start..record.end())?;
        }
        return Ok(());
    }
    let names = Names::of_records(&list, &resources.scratch)?;
    let requests = requests::parse(wanted, &index.name(), list.count(), &names)?;
    let mut in_order = Vec::from_iter(0..requests.len());
    in_order.sort_by_key(|&at| requests[at].sequence);
    let mut in_order = in_order.into_iter().peekable();
    let mut ranges = vec![0..0; requests.len()];
    for number in 0.. {
        let Some(record) = records.read()? else { break };
        while let Some(at) = in_order.next_if(|&at| requests[at].sequence == number) {
            requests[at].warn_if_past(record.length);
            let within = requests[at].letters_within(record.length);
            ranges[at] = record.start + within.start..record.start + within.end;
        }
    }
    requests.iter().zip(ranges).try_for_each(|(request, range)| write_record(&request.label, range))
}

/// Keeps every byte, so that a second build gives the same index, unless one could drive a terminal.
fn write_header(out: &mut impl Write, header: &[u8]) -> io::Result<()> {
    let is_control = |character: char| character.is_control() && character != '\t';
    match header.utf8_chunks().any(|chunk| chunk.valid().contains(is_control)) {
        true => out.write_all(escape::bytes(header).as_bytes()),
        false => out.write_all(header),
    }
}
