//! `--memory` bounds the peak resident memory, as the system and not the program measures it.
//!
//! Each command runs in the least budget that it accepts, where a byte too many shows soonest.

use fastrand::Rng;
use ibb_runtime::process::size::{self, MIB};
use ibb_tests::{Sandbox, fasta, installed, presets, random_word};

use crate::samples::{genome, word_after};

/// The peak of a command that must succeed.
fn peak(sandbox: &Sandbox, command: &str) -> u64 {
    let measured = format!("env time -f %M -o peak {command} -t 8 >printed && cat peak");
    sandbox.ok(&measured).trim().parse::<u64>().unwrap() * 1024
}

/// Runs the command in the budget that it names as its least, and gives that budget.
#[track_caller]
fn assert_keeps_least_budget(sandbox: &Sandbox, command: &str) -> u64 {
    let refusal = sandbox.run(&format!("{command} -t 8 --memory 1M")).stderr;
    let least = word_after(&refusal, "at least --memory ");
    let (budget, peak) =
        (size::parse(least).unwrap(), peak(sandbox, &format!("{command} --memory {least}")));
    assert!(peak <= budget, "{command} took {} MiB of {least}", peak.div_ceil(MIB));
    budget
}

#[test]
fn each_program_keeps_a_budget_that_it_would_exceed_without_one() {
    if !installed("time") {
        return;
    }
    let sandbox = genome(24_000_000);
    for command in [
        "ibb-prep --strands both --cut always x.fa -o x.words",
        "ibb-build x.words -o x.ibb",
        "ibb-inspect verify x.ibb --against x.fa",
    ] {
        let unbounded = peak(&sandbox, &format!("{command} --memory 4G"));
        let budget = assert_keeps_least_budget(&sandbox, command);
        assert!(unbounded > budget, "the input is too small to try {command}");
    }
}

#[test]
fn every_preset_keeps_the_budget() {
    if !installed("time") {
        return;
    }
    let sandbox = genome(3_000_000);
    for preset in presets() {
        assert_keeps_least_budget(&sandbox, &format!("ibb-prep --for {preset} x.fa -o x.words"));
        assert_keeps_least_budget(&sandbox, &format!("ibb-build x.words -o {preset}"));
    }
}

#[test]
fn thousands_of_tiny_buckets_keep_the_budget() {
    if !installed("time") {
        return;
    }
    let sandbox = Sandbox::default();
    sandbox.write("x.fa", fasta(&[random_word(&mut Rng::with_seed(5), "ACGTN", 4000)]));
    sandbox.ok("ibb-prep x.fa -o x.words");
    assert_keeps_least_budget(&sandbox, "ibb-build x.words -k 6 --tmp-dir . -o x.ibb");
}

#[test]
fn searching_converting_and_appending_keep_the_budget() {
    if !installed("time") {
        return;
    }
    let sandbox = genome(3_000_000);
    for command in [
        "stats x.ibb",
        "extract x.ibb",
        "locate x.ibb AC",
        "convert x.ibb -o x.fmd",
        "arrays x.ibb --sa sa --da da",
        "arrays x.ibb --lcp lcp",
    ] {
        assert_keeps_least_budget(&sandbox, &format!("ibb-inspect {command}"));
    }
    assert_keeps_least_budget(&sandbox, "ibb-build x.words --append x.fmd -o twice.fmd");
}

/// Reads, a genome, or copies of one that are merged.
fn drawn_input(random: &mut Rng) -> (Vec<String>, &'static str) {
    let mut draw = |length| random_word(random, "AACGTT", length);
    let genome = draw(20_000);
    match genome.as_bytes()[0] {
        b'A' => ((0..20_000).map(|number| draw(5 + number % 9)).collect(), ""),
        b'T' => (vec![genome; 12], "--test merge=AAC,AG"),
        _ => (vec![genome, "N".repeat(500), draw(90_000)], "--cut always"),
    }
}

#[test]
fn a_budget_is_accepted_exactly_from_the_one_that_is_named() {
    let mut random = Rng::with_seed(23);
    let sandbox = Sandbox::default();
    let flags_of_presets = presets().into_iter().map(|preset| format!("--for {preset}"));
    for preset in flags_of_presets.chain(["--strands both".into(), "--names".into()]) {
        let (records, reduction) = drawn_input(&mut random);
        sandbox.write("x.fa", fasta(&records));
        sandbox
            .ok(&format!("rm -rf out; mkdir out; ibb-prep {preset} {reduction} x.fa -o x.words"));
        let level = ["", "", "-k 1", "-k 4.5"][random.usize(..4)];
        let threads = [1, 2, 7, 32][random.usize(..4)];
        let build = format!("ibb-build x.words {level} -t {threads} -o out/x");
        let refusal = sandbox.run(&format!("{build} --memory 1M")).stderr;
        let least = size::parse(word_after(&refusal, "at least --memory ")).unwrap() / MIB;
        if level.is_empty() {
            let stats = sandbox.ok("ibb-inspect stats x.words | tr -s ' '");
            assert_eq!(word_after(&stats, "least memory "), format!("{least}M"), "{preset}");
        }
        // The refusal must come from the header alone, before any word has arrived.
        let early = build.replace("x.words", "<(head -c 700 x.words)");
        let named = format!("at least --memory {least}M");
        sandbox.refused(&format!("{early} --memory {}M", least - 1), 1, &[&named]);
        assert!(sandbox.list("out").is_empty());
        for more in [0, random.u64(1..10), random.u64(10..40), random.u64(40..200)] {
            sandbox.ok(&format!("{build} --memory {}M", least + more));
        }
    }
}
