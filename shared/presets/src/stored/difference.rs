//! Says how the reference in an index differs from sequence files: at which record and position,
//! and whether in the bases, a name, a length, the order, or only a comment or a mask.

use std::path::PathBuf;

use super::contents::{Contents, LetterReader, RecordList};
use crate::records::Record;
use ibb_reader::LetterRules;
use ibb_runtime::error::{Error, Result};
use ibb_runtime::failure;
use ibb_runtime::process::escape;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::{counted, grouped};

/// Of a header, a message shows at most this many bytes.
const LONGEST_QUOTE: usize = 200;

pub(super) fn not_their_index(name: &str, cause: &str) -> Error {
    failure!("{name}: not the index of these files: {cause}; check the files and their order")
}

impl Contents {
    /// For an index that holds `N` for each ambiguous letter. `name` is the index's.
    pub fn compare_with_files(
        &self,
        name: &str,
        paths: &[PathBuf],
        rules: LetterRules,
        resources: &Resources,
    ) -> Result<()> {
        self.compare(name, &Self::of_files(paths, rules, resources)?).map(drop)
    }

    /// Returns how many records without bases the index lacks, if its tool may leave those out.
    pub(super) fn compare(&self, name: &str, files: &Self) -> Result<u64> {
        let mut own_records = self.records.reader();
        let mut their_records = files.records.reader();
        let mut letters = [self, files].map(|side| LetterReader::new(&*side.letters));
        // A difference that no alignment depends on is reported only if there is no other.
        let mut slight = None;
        let mut number = 0;
        let mut lacking = 0;
        while let Some(theirs) = their_records.read()? {
            number += 1;
            if self.records.may_lack_gap_records && !has_bases(&theirs, &mut letters[1])? {
                lacking += 1;
                continue;
            }
            let record = || format!("record {} ({})", grouped(number), quoted(name_of(&theirs)));
            let Some(own) = own_records.read()? else {
                let cause = format!("{} comes after the index's last record", record());
                return Err(not_their_index(name, &cause));
            };
            // A tool that calls a nameless record by its number counts only those that it keeps.
            let is_numbered = lacking > 0
                && theirs.header == (number - 1).to_string().as_bytes()
                && own.header == (number - 1 - lacking).to_string().as_bytes();
            let [in_base, in_case] = first_differences([&own, &theirs], &mut letters)?;
            let cause = if name_of(&own) != name_of(&theirs) && !is_numbered {
                let has_same_bases = in_base.is_none() && own.length == theirs.length;
                let lists = [&self.records, &files.records];
                explain_name(&record(), [&own, &theirs], lists, has_same_bases)?
            } else if own.length != theirs.length {
                let position = in_base.map_or(own.length.min(theirs.length), |found| found.0);
                format!(
                    "a length differs: {} has {} in the index and {} in the files, and they part \
                     at position {}",
                    record(),
                    counted(own.length, "base"),
                    grouped(theirs.length),
                    grouped(position + 1)
                )
            } else if let Some(found) = in_base {
                format!("the bases differ: {} {}", record(), explain_letter(found))
            } else {
                if let Some(found) = in_case.filter(|_| slight.is_none()) {
                    let letter = explain_letter(found);
                    slight = Some(format!("only the case differs: {} {letter}", record()));
                } else if slight.is_none() && own.header != theirs.header && !is_numbered {
                    let [own, theirs] = [own.header, theirs.header].map(quoted);
                    slight = Some(format!(
                        "only a comment differs: {} has the header {own} in the index and {theirs} \
                         in the files",
                        record()
                    ));
                }
                continue;
            };
            return Err(not_their_index(name, &cause));
        }
        if let Some(own) = own_records.read()? {
            let surplus = counted(self.records.count() - (number - lacking), "record");
            slight = Some(format!("it has {surplus} more, from {} on", quoted(name_of(&own))));
        }
        slight.map_or(Ok(lacking), |cause| Err(not_their_index(name, &cause)))
    }
}

fn name_of<'a>(record: &Record<'a>) -> &'a [u8] {
    record.name_and_comment()[0]
}

fn quoted(text: &[u8]) -> String {
    format!("'{}'", escape::bytes(&text[..text.len().min(LONGEST_QUOTE)]))
}

fn has_bases(record: &Record<'_>, letters: &mut LetterReader<'_>) -> Result<bool> {
    let mut at = record.start;
    while at < record.end() {
        let some = letters.first_of(at..record.end())?;
        if some.iter().any(|&letter| letter != b'N') {
            return Ok(true);
        }
        at += some.len() as u64;
    }
    Ok(false)
}

/// An offset in a record, and the letters there of the index and of the files.
type Unlike = (u64, [u8; 2]);

/// The first letter that differs, and the first before it that differs only in case.
fn first_differences(
    [own, theirs]: [&Record<'_>; 2],
    [own_letters, their_letters]: &mut [LetterReader<'_>; 2],
) -> Result<[Option<Unlike>; 2]> {
    let mut at = 0;
    let mut in_case = None;
    while at < own.length.min(theirs.length) {
        let first = own_letters.first_of(own.start + at..own.end())?;
        let second = their_letters.first_of(theirs.start + at..theirs.end())?;
        let count = first.len().min(second.len());
        if first[..count] != second[..count] {
            for (offset, (&a, &b)) in (at..).zip(first.iter().zip(second)) {
                if !a.eq_ignore_ascii_case(&b) {
                    return Ok([Some((offset, [a, b])), in_case]);
                }
                in_case = in_case.or((a != b).then_some((offset, [a, b])));
            }
        }
        at += count as u64;
    }
    Ok([None, in_case])
}

fn explain_letter((offset, letters): Unlike) -> String {
    let [own, theirs] = letters.map(char::from);
    format!("has at position {} {own} in the index and {theirs} in the files", grouped(offset + 1))
}

/// Tells a record that was renamed from one that was moved, added or left out.
fn explain_name(
    record: &str,
    [own, theirs]: [&Record<'_>; 2],
    [own_list, their_list]: [&RecordList; 2],
    has_same_bases: bool,
) -> Result<String> {
    let own_name = quoted(name_of(own));
    Ok(match (find(own_list, name_of(theirs))?, find(their_list, name_of(own))?) {
        (Some(number), Some(_)) => {
            format!("the order differs: {record} is record {} of the index", grouped(number))
        }
        (None, Some(_)) if !has_same_bases => format!("{record} is not in the index"),
        (Some(_), None) if !has_same_bases => {
            format!("the index has {own_name} before {record}, and the files lack it")
        }
        _ => {
            let bases = if has_same_bases { "the same" } else { "other" };
            format!("a name differs: {record} is {own_name} in the index, with {bases} bases")
        }
    })
}

/// The number of the first record of this name, counted from 1.
fn find(list: &RecordList, name: &[u8]) -> Result<Option<u64>> {
    let mut records = list.reader();
    let mut number = 1;
    while let Some(record) = records.read()? {
        if name_of(&record) == name {
            return Ok(Some(number));
        }
        number += 1;
    }
    Ok(None)
}
