//! `ibb-inspect` against plain answers, in memory and with its tables forced to disk.

mod arrays;
mod companions;
mod extract;
mod misleading;
mod patterns;
mod search;
mod stats;
mod verify;

use fastrand::Rng;
use ibb_tests::{Sandbox, fasta, plain_bwt, random_word};

/// Everything in memory; the index in memory and most tables on disk; everything on disk.
const PLACES: [&str; 3] = ["", "--test table-memory=200000", "--test table-memory=10000 -t 3"];

fn reverse_complement(word: &str) -> String {
    word.bytes()
        .rev()
        .map(|letter| char::from(b"TGCAN"["ACGTN".find(char::from(letter)).unwrap()]))
        .collect()
}

fn both_strands(words: &[String]) -> Vec<String> {
    words.iter().flat_map(|word| [word.clone(), reverse_complement(word)]).collect()
}

/// Short reads with empty ones and duplicates.
fn reads(random: &mut Rng, count: usize) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for _ in 0..count {
        let length = random.usize(..90);
        words.push(match random.usize(..10) {
            0 if !words.is_empty() => words[random.usize(..words.len())].clone(),
            _ => random_word(random, "AAACCCGGGTTTN", length),
        });
    }
    words
}

/// Collections that take different ways through the walks; the last two span several pages.
fn collections(seed: u64) -> Vec<Vec<String>> {
    let random = &mut Rng::with_seed(seed);
    let mut mixed = reads(random, 2000);
    mixed.insert(700, random_word(random, "ACGT", 60_000));
    vec![
        vec![String::new()],
        reads(random, 20),
        vec!["A".repeat(3000), "N".repeat(2500), "ACGT".repeat(500)],
        vec![random_word(random, "ACGT", 4000); 2],
        vec![random_word(random, "ACGTN", 140_000)],
        mixed,
    ]
}

/// A sandbox with the words as `in.fa`, and their BWT by a plain sort as `in.txt`.
fn sandbox_with(words: &[String]) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", fasta(words));
    sandbox.write("in.txt", plain_bwt(words));
    sandbox
}

/// Builds `in.ibb` from `in.fa`.
fn build(sandbox: &Sandbox, prep_flags: &str) {
    sandbox.ok(&format!("ibb-prep {prep_flags} in.fa | ibb-build -o in.ibb"));
}

#[test]
fn every_subcommand_reads_every_format_from_a_pipe() {
    let words = ["GATTACA", "", "TTAC"].map(String::from);
    let sandbox = sandbox_with(&words);
    for format in ["ibb", "text", "fmd", "bre", "npy"] {
        let run = |command: &str| {
            sandbox.ok(&format!(
                "ibb-inspect convert in.txt --format {format} | ibb-inspect {command}"
            ))
        };
        run("verify --against in.fa");
        assert!(run("stats").contains(format));
        assert_eq!(run("extract"), ">0\nGATTACA\n>1\n\n>2\nTTAC\n");
        assert_eq!(run("count - TTA"), "TTA\t2\n");
        assert_eq!(run("locate - TTA"), "TTA\t0\t2\t+\nTTA\t2\t0\t+\n");
        assert_eq!(run("convert --format text"), plain_bwt(&words));
    }
}

#[test]
fn a_bwt_of_no_sequences_is_a_bwt() {
    let sandbox = sandbox_with(&[]);
    for place in PLACES {
        sandbox.ok(&format!("ibb-inspect verify in.txt {place}"));
        assert_eq!(sandbox.ok(&format!("ibb-inspect extract in.txt {place}")), "");
        assert_eq!(sandbox.ok(&format!("ibb-inspect count in.txt A {place}")), "A\t0\n");
        assert_eq!(sandbox.ok(&format!("ibb-inspect locate in.txt A {place}")), "");
    }
}

#[test]
fn conversions_that_would_mislead_are_refused_and_leave_no_file() {
    let sandbox = sandbox_with(&["GANTTC".to_owned()]);
    sandbox.refused("ibb-inspect convert in.txt -o out.npy", 1, &["--for fmlrc2"]);
    sandbox.refused("ibb-inspect convert $DATA/golden/mixed.npy -o out.fmd", 1, &["sorts it last"]);
    sandbox.refused("ibb-inspect convert in.txt -o out", 2, &["--format"]);
    sandbox.refused("ibb-inspect convert in.txt -o in.txt", 2, &["both input and output"]);
    sandbox.refused("ibb-inspect convert in.txt -o out.fmr", 2, &["FMR", "ropebwt3 build -i"]);
    assert_eq!(sandbox.list("."), ["in.fa", "in.txt"]);
    let misnamed = sandbox.run("ibb-inspect convert in.txt --format fmd -o out.fmr");
    assert!(misnamed.status == 0 && misnamed.stderr.contains("will be in the fmd format"));
}

#[test]
fn a_budget_or_scratch_folder_that_cannot_do_is_reported() {
    let sandbox = sandbox_with(&["GATTACA".to_owned()]);
    sandbox.refused("ibb-inspect verify in.txt --memory 2M", 1, &["at least --memory 24M"]);
    // This also shows that the last of the places is on disk.
    let sandbox = sandbox_with(&[random_word(&mut Rng::with_seed(1), "ACGT", 70_000)]);
    for command in [
        "verify in.txt",
        "extract in.txt",
        "count in.txt A",
        "locate in.txt A",
        "arrays in.txt --lcp x",
    ] {
        let spill = format!("TMPDIR=missing ibb-inspect {command} {}", PLACES[2]);
        sandbox.refused(&spill, 1, &["missing", "--tmp-dir"]);
    }
}

#[test]
fn no_subcommand_adds_its_answer_to_its_input() {
    let sandbox = sandbox_with(&["GATTACA".to_owned()]);
    for command in ["stats in.txt", "extract in.txt", "count in.txt A", "locate in.txt A"] {
        sandbox.refused(&format!("ibb-inspect {command} >> in.txt"), 2, &["input and output"]);
    }
    assert_eq!(sandbox.read("in.txt"), b"ACTGA$TA\n");
}

#[test]
fn each_help_opens_with_an_example_and_fits_a_screen() {
    for command in ["", "verify", "stats", "extract", "count", "locate", "convert", "arrays"] {
        let help = Sandbox::default().ok(&format!("ibb-inspect {command} --help"));
        assert!(help.starts_with("Example: ibb-inspect"), "{help}");
        assert!(help.lines().count() <= 40 && help.lines().all(|line| line.len() <= 100), "{help}");
    }
}
