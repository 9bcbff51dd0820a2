//! What the arguments of `extract` ask for: sequences by name or number, and regions of them.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::Write;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;

use ibb_presets::companions::NameReader;
use ibb_runtime::error::Result;
use ibb_runtime::failure;
use ibb_runtime::process::size::counted;
use ibb_runtime::process::{escape, report};

use crate::names::{Names, write_name};

/// Follows the name of a sequence that is the reverse complement of the input.
const REVERSED: &[u8] = b"/rc";
const WHOLE: Range<u64> = 0..u64::MAX;

/// One record of the output.
pub struct Request {
    pub sequence: u64,
    /// Counted from 0. It may reach past the end.
    letters: Range<u64>,
    /// What follows the `>`.
    pub label: Vec<u8>,
    /// The length of the sequence, if names are kept.
    pub length: Option<u64>,
}

impl Request {
    /// The letters that a sequence of this length has of those asked for.
    pub fn letters_within(&self, length: u64) -> Range<u64> {
        self.letters.start.min(length)..self.letters.end.min(length)
    }

    pub fn is_region(&self) -> bool {
        self.letters != WHOLE
    }

    pub fn warn_if_past(&self, length: u64) {
        let is_past = match self.letters.end {
            u64::MAX => self.letters.start >= length.max(1),
            end => end > length,
        };
        if is_past {
            let label = String::from_utf8_lossy(&self.label);
            let length = counted(length, "base");
            report::warning(&format!("{label}: cut short, as the sequence has only {length}"));
        }
    }
}

/// Writes the name of a sequence, or else its number. The sequences must come in order.
pub fn write_label(
    out: &mut impl Write,
    names: &Names,
    records: &mut Option<NameReader<'_>>,
    sequence: u64,
) -> Result<()> {
    let Some(records) = records else { return Ok(write!(out, "{sequence}")?) };
    let (record, is_reversed) = names.origin(sequence);
    records.advance_to(record)?;
    write_name(out, records.name())?;
    Ok(out.write_all(if is_reversed { REVERSED } else { b"" })?)
}

/// An argument is first tried as a name, as chromosomes are often called 1, 2 and so on, and names
/// may have a colon. `file` has so many `sequences`.
pub fn parse(
    arguments: &[OsString],
    file: &str,
    sequences: u64,
    names: &Names,
) -> Result<Vec<Request>> {
    let arguments = arguments.iter().map(|argument| argument.as_bytes());
    let labels = arguments
        .clone()
        .flat_map(|label| [Some(label), split_region(label).map(|(name, _)| name)]);
    let directory = Directory::new(labels.flatten(), names, sequences)?;
    // The first argument that was taken for a number although there are names, and its request.
    let mut first_numbered = None;
    let mut requests = Vec::new();
    for argument in arguments {
        let mut sequences = directory.find(argument);
        let mut letters = WHOLE;
        let mut suffix = &[][..];
        let mut name = argument;
        if let Some(parts) = split_region(argument).filter(|_| sequences.is_empty()) {
            (name, suffix) = parts;
            sequences = directory.find(name);
            match parse_range(&suffix[1..]) {
                Some(range) => letters = range,
                None if sequences.is_empty() => name = argument,
                None => {
                    return Err(failure!(
                        "'{}' is not a region: give NAME:FROM-TO, where the first base is 1 and \
                         TO is not below FROM",
                        escape::bytes(argument)
                    ));
                }
            }
        }
        if sequences.is_empty() {
            let name = escape::bytes(name);
            let count = counted(directory.sequences, "sequence");
            let or_names = if names.are_kept() { "or give a name" } else { "and keeps no names" };
            return Err(failure!(
                "{file}: no sequence '{name}'; it has {count}, numbered from 0, {or_names}"
            ));
        }
        if names.are_kept() && directory.records[name].is_empty() && !name.ends_with(REVERSED) {
            first_numbered.get_or_insert((name, requests.len()));
        }
        let request = |sequence| Request {
            sequence,
            letters: letters.clone(),
            label: suffix.to_vec(),
            length: None,
        };
        requests.extend(sequences.into_iter().map(request));
    }
    let mut in_order = Vec::from_iter(&mut requests);
    let mut records = names.records();
    in_order.sort_unstable_by_key(|request| request.sequence);
    for request in in_order {
        let suffix = std::mem::take(&mut request.label);
        write_label(&mut request.label, names, &mut records, request.sequence)?;
        request.label.extend(suffix);
        request.length = records.as_ref().map(NameReader::length);
    }
    if let Some((number, at)) = first_numbered {
        report::warning(&format!(
            "{file}: no sequence is named '{}', so it was taken for a number, counted from 0, and \
             gives '{}'; ibb-inspect stats --sequences lists the names",
            escape::bytes(number),
            String::from_utf8_lossy(&requests[at].label)
        ));
    }
    Ok(requests)
}

/// The name, and the last colon with what follows it. As for samtools, a name may be in braces.
fn split_region(argument: &[u8]) -> Option<(&[u8], &[u8])> {
    let (name, suffix) = argument.split_at(memchr::memrchr(b':', argument)?);
    Some((name.strip_prefix(b"{").and_then(|name| name.strip_suffix(b"}")).unwrap_or(name), suffix))
}

/// `FROM-TO` counts from 1 and includes both ends. Either may be left out, and may have commas.
fn parse_range(text: &[u8]) -> Option<Range<u64>> {
    let text = str::from_utf8(text).ok()?.replace(',', "");
    let (from, to) = text.split_once('-').unwrap_or((&text, ""));
    let number = |text: &str, default: u64| match text {
        "" => Some(default),
        _ => text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit())),
    };
    let from = number(from, 1)?;
    let to = number(to, WHOLE.end)?;
    (1..=to).contains(&from).then(|| from - 1..to)
}

/// The records that bear the names asked for.
struct Directory<'a> {
    records: HashMap<&'a [u8], Vec<u64>>,
    names: &'a Names,
    sequences: u64,
}

impl<'a> Directory<'a> {
    fn new(
        labels: impl Iterator<Item = &'a [u8]>,
        names: &'a Names,
        sequences: u64,
    ) -> Result<Self> {
        let keys = labels.flat_map(|label| [Some(label), label.strip_suffix(REVERSED)]).flatten();
        let mut bearers: HashMap<_, _> = keys.map(|key| (key, Vec::new())).collect();
        if let Some(mut records) = names.records() {
            let mut number = 0;
            while records.advance()? {
                if let Some(numbers) = bearers.get_mut(records.name()) {
                    numbers.push(number);
                }
                number += 1;
            }
        }
        Ok(Self { records: bearers, names, sequences })
    }

    /// The sequences of this name, or else the one of this number.
    fn find(&self, label: &[u8]) -> Vec<u64> {
        let mut found: Vec<_> =
            self.records[label].iter().map(|&n| self.names.first_strand(n)).collect();
        if let Some(name) = label.strip_suffix(REVERSED) {
            found.extend(self.records[name].iter().filter_map(|&n| self.names.reverse_strand(n)));
        }
        if found.is_empty() {
            let number = str::from_utf8(label).ok().and_then(|label| label.parse::<u64>().ok());
            found.extend(number.filter(|&number| number < self.sequences));
        }
        found
    }
}
