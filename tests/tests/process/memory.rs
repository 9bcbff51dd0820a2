//! `--memory` bounds the peak resident memory, as the system and not the program measures it.
//!
//! Each command runs in the least budget that it accepts, where a byte too many shows soonest.

use ibb_runtime::process::size::{self, MIB};
use ibb_tests::{Sandbox, installed, presets};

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
fn searching_converting_and_appending_keep_the_budget() {
    if !installed("time") {
        return;
    }
    let sandbox = genome(3_000_000);
    for command in ["stats x.ibb", "extract x.ibb", "locate x.ibb AC", "convert x.ibb -o x.fmd"] {
        assert_keeps_least_budget(&sandbox, &format!("ibb-inspect {command}"));
    }
    assert_keeps_least_budget(&sandbox, "ibb-build x.words --append x.fmd -o twice.fmd");
}
