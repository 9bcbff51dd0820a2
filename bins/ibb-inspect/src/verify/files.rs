//! Reads the sequence files of `--against`, and keeps only a fingerprint of each strand.

use std::io::{BufRead, Write};
use std::ops::Range;
use std::path::PathBuf;

use ibb_dna::digest::SequenceHash;
use ibb_dna::settings::{Ambiguous, Strands};
use ibb_dna::symbols::Symbols;
use ibb_formats::attachment::Attachments;
use ibb_presets::Record;
use ibb_presets::companions::NameList;
use ibb_presets::reference::{Reference, ReferenceReader};
use ibb_reader::{LetterRules, ReadOptions};
use ibb_runtime::error::{Error, Result};
use ibb_runtime::process::escape;
use ibb_runtime::process::resources::Resources;
use ibb_runtime::process::size::grouped;
use ibb_runtime::spill::List;
use ibb_runtime::spill::Spool;

use super::fingerprint::{Fingerprint, list_memory};
use crate::indexed::is_standard_input;

pub struct SequenceFiles {
    /// The forward and the reverse strand; the second is empty if it is not wanted.
    prints: List<[Fingerprint; 2]>,
    headers: Spool,
    /// Each file's name, and the number of its first sequence.
    firsts: Vec<(String, u64)>,
    sequences_are_records: bool,
}

impl SequenceFiles {
    pub fn read(
        paths: &[PathBuf],
        options: &ReadOptions,
        wants_reverse: bool,
        resources: &Resources,
    ) -> Result<Self> {
        let mut files = Self {
            prints: List::new(&resources.scratch, list_memory(resources)),
            headers: Spool::new(&resources.scratch, list_memory(resources)),
            firsts: Vec::new(),
            sequences_are_records: !matches!(options.ambiguous, Ambiguous::Split | Ambiguous::Skip),
        };
        let mut hashes = [SequenceHash::default(); 2];
        let tally = ibb_reader::read(paths, options, resources, |batch| {
            let mut start = 0;
            for end in batch.ends.iter().map(|&end| end as usize) {
                extend(&mut hashes, &batch.letters, start..end, wants_reverse);
                files.prints.push(std::mem::take(&mut hashes).map(Fingerprint::of))?;
                start = end;
            }
            extend(&mut hashes, &batch.letters, start..batch.letters.len(), wants_reverse);
            Ok(files.headers.write_all(&batch.headers)?)
        })?;
        let names = paths.iter().map(|path| match is_standard_input(Some(path)) {
            true => "standard input".to_owned(),
            false => escape::path(path),
        });
        files.firsts = names.zip(std::iter::once(0).chain(tally.file_ends)).collect();
        Ok(files)
    }

    /// The sequences that these strands give, in input order, each with its number in the files.
    pub fn stranded(&self, strands: Strands) -> impl Iterator<Item = Result<(u64, Fingerprint)>> {
        let sides = match strands {
            Strands::Forward => 0..1,
            Strands::Both => 0..2,
            Strands::Reverse => 1..2,
        };
        (0..).zip(self.prints.iter()).flat_map(move |(number, pair)| {
            let pair = pair.map_err(Error::from);
            sides.clone().map(move |side| Ok((number, pair.clone()?[side])))
        })
    }

    /// Describes the first sequence that has another name in the list.
    pub fn other_name(&self, list: &NameList) -> Result<Option<String>> {
        let mut listed = list.records();
        for (number, header) in (0..).zip(self.headers.reader().split(b'\n')) {
            let header = header?;
            let [name, _] = Record { header: &header, start: 0, length: 0 }.name_and_comment();
            if listed.advance()? && listed.name() != name {
                let other = escape::bytes(listed.name());
                return Ok(Some(format!("{} is '{other}' in the index", self.describe(number)?)));
            }
        }
        Ok(None)
    }

    /// File, record and name of a sequence.
    pub fn describe(&self, number: u64) -> Result<String> {
        let (file, first) = &self.firsts[self.firsts.partition_point(|file| file.1 <= number) - 1];
        let mut headers = self.headers.reader();
        let mut header = Vec::new();
        (0..number).try_for_each(|_| headers.skip_until(b'\n').map(drop))?;
        headers.read_until(b'\n', &mut header)?;
        let end = header.iter().take_while(|byte| !byte.is_ascii_whitespace()).count();
        let name = escape::bytes(&header[..end.min(200)]);
        let noun = if self.sequences_are_records { "record" } else { "kept sequence" };
        Ok(format!("{file}, {noun} {} ('{name}')", grouped(number - first + 1)))
    }
}

/// The first text that an aligner makes of the files.
pub fn joined_text(
    reference: &Reference,
    rules: LetterRules,
    paths: &[PathBuf],
    resources: &Resources,
) -> Result<Fingerprint> {
    let mut attachments = Attachments::new(&resources.scratch);
    let reader = ReferenceReader { reference, rules };
    let (_, length) = reader.read(paths, resources, &mut attachments, |_| Ok(()))?;
    reference.hash(0, &attachments, length).map(Fingerprint::of)
}

/// Appends letters to the hashes of a sequence and of its reverse complement.
#[inline]
fn extend(hashes: &mut [SequenceHash; 2], letters: &Symbols, range: Range<usize>, both: bool) {
    let [forward, reverse] = hashes;
    let more = SequenceHash::of(letters, range.clone());
    *forward = if forward.length() == 0 { more } else { forward.followed_by(more) };
    for start in range.clone().step_by(64).take_while(|_| both) {
        let count = (range.end - start).min(64);
        let planes = letters.window(start);
        reverse.prepend_planes(planes.reversed(count).complement(), count);
    }
}
