//! The sequence files of `--against`, boiled down to a print of each strand.

use std::io::{BufRead, Write};
use std::ops::Range;
use std::path::PathBuf;

use bytemuck::Zeroable;
use ibb_shared::dna::digest::SequenceHash;
use ibb_shared::dna::symbols::Symbols;
use ibb_shared::error::{Error, Result};
use ibb_shared::lrand48::Lrand48;
use ibb_shared::process::escape;
use ibb_shared::process::resources::Resources;
use ibb_shared::process::size::grouped;
use ibb_shared::sequences::{self, ReadOptions};
use ibb_shared::settings::{Ambiguous, Strands};
use ibb_shared::spill::List;
use ibb_shared::spill::Spool;

use super::fingerprint::{Fingerprint, list_memory};
use crate::indexed::is_standard_input;

pub struct Files {
    /// The forward and the reverse strand; the second is zero if it is not wanted.
    prints: List<[Fingerprint; 2]>,
    headers: Spool,
    /// Each file's name, and the number of its first sequence.
    firsts: Vec<(String, u64)>,
    sequences_are_records: bool,
}

impl Files {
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
        let tally = sequences::read(paths, options, resources, |batch| {
            let mut start = 0;
            for end in batch.ends.iter().map(|&end| end as usize) {
                extend(&mut hashes, &batch.letters, start..end, wants_reverse);
                let [forward, reverse] = std::mem::take(&mut hashes).map(Fingerprint::of);
                files
                    .prints
                    .push([forward, if wants_reverse { reverse } else { Fingerprint::zeroed() }])?;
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
        (0..).zip(self.prints.iter().map(|pair| pair.map_err(Error::from))).flat_map(
            move |(number, pair)| {
                sides.clone().map(move |side| pair.clone().map(|pair| (number, pair[side])))
            },
        )
    }

    /// File, record and name of a sequence.
    pub fn describe(&self, number: u64) -> Result<String> {
        let (file, first) = &self.firsts[self.firsts.partition_point(|file| file.1 <= number) - 1];
        let (mut headers, mut header) = (self.headers.reader(), Vec::new());
        (0..number).try_for_each(|_| headers.skip_until(b'\n').map(drop))?;
        headers.read_until(b'\n', &mut header)?;
        let name = header.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        let name = escape::bytes(&name[..name.len().min(200)]);
        let noun = if self.sequences_are_records { "record" } else { "kept sequence" };
        Ok(format!("{file}, {noun} {} ('{name}')", grouped(number - first + 1)))
    }
}

/// bwa's one sequence: all records, with each `N` replaced, and then their reverse complement.
pub fn bwa_text(
    paths: &[PathBuf],
    options: &ReadOptions,
    resources: &Resources,
) -> Result<Fingerprint> {
    let (mut hashes, mut letters) = ([SequenceHash::default(); 2], Symbols::default());
    let mut random = Lrand48::default();
    sequences::read(paths, options, resources, |batch| {
        letters.clear();
        for start in (0..batch.letters.len()).step_by(64) {
            let planes = random.replace_unknowns(batch.letters.word(start / 64));
            letters.push_planes(planes, (batch.letters.len() - start).min(64));
        }
        extend(&mut hashes, &letters, 0..letters.len(), true);
        Ok(())
    })?;
    Ok(Fingerprint::of(hashes[0].followed_by(hashes[1])))
}

/// Appends letters to the hashes of a sequence and of its reverse complement.
#[inline]
fn extend(hashes: &mut [SequenceHash; 2], letters: &Symbols, range: Range<usize>, both: bool) {
    let [forward, reverse] = hashes;
    let more = SequenceHash::of(letters, range.clone());
    *forward = if forward.length() == 0 { more } else { forward.followed_by(more) };
    for start in range.clone().step_by(64).take_while(|_| both) {
        let (count, planes) = ((range.end - start).min(64), letters.window(start));
        reverse.prepend_planes(planes.reversed(count).complement(), count);
    }
}
