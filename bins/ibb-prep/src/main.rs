//! `ibb-prep`: sequence files in, word store out.

use std::cmp::Reverse;
use std::path::PathBuf;
use std::process::ExitCode;

use ibb_shared::alphabet::Symbol;
use ibb_shared::digest::{Digest, SequenceHash};
use ibb_shared::error::Result;
use ibb_shared::formats::attachment::Attachments;
use ibb_shared::formats::manifest::Manifest;
use ibb_shared::formats::store::{EPOCH, Slab, Start, StoreHeader, StoreWriter};
use ibb_shared::process::options::CommonOptions;
use ibb_shared::process::output::{Content, Output};
use ibb_shared::process::{self, report};
use ibb_shared::sequences::{self, ReadOptions};
use ibb_shared::settings::{Ambiguous, Settings};
use ibb_shared::symbols::Symbols;

/// Turns DNA sequence files into the word store that ibb-build reads
#[derive(clap::Parser)]
#[command(name = "ibb-prep", version)]
struct Arguments {
    files: Vec<PathBuf>,
    #[arg(short)]
    output: Option<PathBuf>,
    #[arg(long, default_value = "keep")]
    ambiguous: Ambiguous,
    #[command(flatten)]
    common: CommonOptions,
}

fn main() -> ExitCode {
    process::main(run)
}

fn run(arguments: Arguments) -> Result<()> {
    let resources = arguments.common.apply(1 << 20, 1)?;
    let output = Output::create(arguments.output.as_deref(), Content::Binary)?;
    let ambiguous = arguments.ambiguous;
    let options = ReadOptions { ambiguous, preset: None, keep_headers: false };
    let (mut text, mut bounds) = (Symbols::default(), vec![0]);
    let tally = sequences::read(&arguments.files, &options, &resources, |batch| {
        bounds.extend(batch.ends.iter().map(|&end| text.len() + end as usize));
        text.extend_from(&batch.letters, 0..batch.letters.len());
        Ok(())
    })?;

    let (mut digest, mut length_histogram, mut words) = (Digest::default(), [0; 48], Vec::new());
    for (number, pair) in bounds.windows(2).enumerate() {
        let length = (pair[1] - pair[0]) as u64;
        digest.push(SequenceHash::of(&text, pair[0]..pair[1]).finish());
        length_histogram[StoreHeader::histogram_bin(length)] += 1;
        words.push((length, number as u64, pair[0]));
    }
    words.sort_by_key(|word| Reverse(word.0));
    let mut counts = Symbol::ALL.map(|symbol| {
        let matches = |index| u64::from(text.word(index).matches(symbol).count_ones());
        (0..text.len().div_ceil(64)).map(matches).sum::<u64>()
    });
    counts[Symbol::A as usize] -= (text.len().wrapping_neg() % 64) as u64;
    counts[Symbol::Marker as usize] = words.len() as u64;
    let settings = Settings { ambiguous, ..Settings::default() };
    let manifest = Manifest { settings, counts, digest: Some(digest.value()) };
    let longest = words.first().map_or(0, |word| word.0);
    let header = StoreHeader {
        manifest,
        words: words.len() as u64,
        longest_word: longest,
        longest_sequence: longest,
        length_histogram,
    };

    let mut store = StoreWriter::new(output, &header)?;
    let (mut slab, mut started) = (Slab::default(), 0);
    for epoch in (0..longest.div_ceil(EPOCH).max(1)).rev() {
        let offset = epoch * EPOCH;
        let starting = words[started..].partition_point(|word| word.0 > offset || epoch == 0);
        let old = words[..started].chunks(Slab::CAPACITY).map(|chunk| (chunk, None));
        let by_length = words[started..started + starting].chunk_by(|a, b| a.0 == b.0);
        let new = by_length.flat_map(|group| group.chunks(Slab::CAPACITY));
        for (chunk, starting_length) in old.chain(new.map(|chunk| (chunk, Some(chunk[0].0)))) {
            slab.reset(starting_length);
            for &(length, number, start) in chunk {
                let count = (length - offset).min(EPOCH) as usize;
                slab.push_letters(text.window(start + offset as usize), count);
                slab.starts
                    .extend(starting_length.map(|_| Start { number, begins_sequence: true }));
            }
            store.write(&slab)?;
        }
        started += starting;
    }
    store.finish(&Attachments::new(&resources.scratch))?.commit()?;
    report::summary(manifest.sequences(), manifest.bases(), &tally.remarks());
    Ok(())
}
