//! `--memory` bounds the peak resident memory on the paths that plain input does not take.

use std::io::Write;

use fastrand::Rng;
use flate2::Compression;
use flate2::write::GzEncoder;
use ibb_tests::{Sandbox, fasta, installed, random_word};

/// Runs `ibb-prep` within so many MiB, which it must exceed when it is given more.
#[track_caller]
fn assert_keeps_budget(input: impl AsRef<[u8]>, flags: &str, mebibytes: u64) {
    if !installed("time") {
        return;
    }
    let sandbox = Sandbox::default();
    sandbox.write("input", input);
    let peak = |memory: u64| {
        let command = format!("ibb-prep input {flags} --memory {memory}M -o store");
        let printed = sandbox.ok(&format!("env time -f %M -o peak {command} && cat peak"));
        printed.trim().parse::<u64>().unwrap().div_ceil(1024)
    };
    assert!(peak(4096) > mebibytes, "the input is too small to try {flags}");
    let peak = peak(mebibytes);
    assert!(peak <= mebibytes, "{flags} took {peak} MiB of {mebibytes}");
}

fn genome(length: usize) -> String {
    random_word(&mut Rng::with_seed(1), "ACGT", length)
}

#[test]
fn a_pangenome_keeps_the_budget() {
    let mut random = Rng::with_seed(2);
    let ancestor = genome(3_000_000);
    let haplotype = |_| {
        let mut copy = ancestor.clone();
        for place in (0..300).map(|_| random.usize(..ancestor.len())) {
            copy.replace_range(place..=place, "C");
        }
        copy
    };
    let haplotypes: Vec<_> = (0..14).map(haplotype).collect();
    assert_keeps_budget(fasta(&haplotypes), "-t 4 --test judge=10M", 32);
}

#[test]
fn inflating_on_several_threads_keeps_the_budget() {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(fasta(&[genome(40_000_000)]).as_ref()).unwrap();
    assert_keeps_budget(encoder.finish().unwrap(), "-t 8 --strands both", 48);
}

#[test]
fn ordering_keeps_the_budget() {
    let genome = genome(1_000_000);
    let reads: Vec<_> = (0..600_000).map(|start| genome[start..][..30].to_owned()).collect();
    assert_keeps_budget(fasta(&reads), "-t 4 --strands both --order rclo", 32);
}

#[test]
fn two_texts_keep_the_budget() {
    assert_keeps_budget(fasta(&[genome(20_000_000)]), "-t 2 --for minibwa-meth", 32);
}
