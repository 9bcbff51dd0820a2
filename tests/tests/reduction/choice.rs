//! With no flag, repetitive input is merged and other input is not.

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, random_word};

use crate::inputs::{header, mutated};

/// The share of the bases that reach the engine, once the BWT has been checked.
fn share_built(flags: &str, records: &[String]) -> f64 {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", fasta(records));
    sandbox.ok(&format!(
        "cat in.fa | ibb-prep {flags} > store && ibb-build store -o out.ibb && \
         ibb-inspect verify out.ibb --against in.fa && \
         ibb-prep {flags} -t 1 --memory 32M in.fa > other && cmp store other"
    ));
    let header = header(&sandbox, "store");
    header.reduced().bases() as f64 / header.manifest.bases() as f64
}

fn haplotypes(random: &mut Rng, letters: &str, length: usize, count: usize) -> Vec<String> {
    let genome = random_word(random, letters, length);
    (0..count).map(|_| mutated(random, &genome, length / 5000)).collect()
}

#[test]
fn haplotypes_are_merged() {
    let records = haplotypes(&mut Rng::with_seed(1), "ACGT", 100_000, 45);
    assert!(share_built("", &records) < 0.1);
}

#[test]
fn the_choice_follows_the_stream_there_and_back() {
    let mut random = Rng::with_seed(2);
    let early = "--test judge=100000 --test batch=20000";
    let mut records = haplotypes(&mut random, "ACCGGT", 30_000, 30);
    assert!(share_built(early, &records) < 0.2);
    records.extend((0..8).map(|_| random_word(&mut random, "ACGT", 100_000)));
    assert!(share_built(early, &records) > 0.99);
}

#[test]
fn short_reads_are_not_merged_however_deep() {
    let mut random = Rng::with_seed(3);
    let genome = random_word(&mut random, "ACGT", 10_000);
    let read = |_| genome[random.usize(..9850)..][..150].to_owned();
    let records: Vec<_> = (0..4000).map(read).collect();
    assert_eq!(share_built("--test judge=100000", &records), 1.0);
}

#[test]
fn input_that_is_never_cut_is_not_parsed() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", fasta(&haplotypes(&mut Rng::with_seed(4), "ACGT", 100_000, 45)));
    // In this memory the text fits, and the runs of its parse would need a file.
    let flags = "--test merge=C,G --test batch=100000 --test working-memory=8M";
    sandbox.ok(&format!("TMPDIR=missing ibb-prep -t 1 --cut never {flags} in.fa > store"));
    assert_eq!(header(&sandbox, "store").words, 45);
}
