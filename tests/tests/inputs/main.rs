//! Sequence files as people have them: each gives the BWT of its clean form, or a clear refusal.

mod bam;
mod compression;
mod files;
mod letters;
mod text;

use ibb_tests::{Sandbox, plain_bwt, random_word};

const TO_TEXT: &str = "ibb-build -q --format text";

fn words() -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(7);
    [131, 60, 7, 200, 1, 75].map(|length| random_word(&mut random, "ACGT", length)).into()
}

/// Enough for several chunks.
fn many_words(seed: u64) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..6000).map(|number| random_word(&mut random, "ACGT", 100 + number % 50)).collect()
}

fn wrap(text: &str, width: usize) -> String {
    let lines = text.as_bytes().chunks(width).map(|line| str::from_utf8(line).unwrap());
    lines.collect::<Vec<_>>().join("\n")
}

fn wrapped_fasta(words: &[String], width: usize) -> String {
    let record = |(n, word): (usize, &String)| format!(">s{n} note\n{}\n", wrap(word, width));
    words.iter().enumerate().map(record).collect()
}

fn wrapped_fastq(words: &[String], score: &str, width: usize) -> String {
    let record = |(n, word): (usize, &String)| {
        format!("@s{n}\n{}\n+\n{}\n", wrap(word, width), wrap(&score.repeat(word.len()), width))
    };
    words.iter().enumerate().map(record).collect()
}

fn fastq(words: &[String]) -> String {
    wrapped_fastq(words, "I", usize::MAX)
}

/// Checks the BWT of a file, read by name and through a pipe, and returns the messages.
#[track_caller]
fn accepts(file: impl AsRef<[u8]>, flags: &str, words: &[impl ToString]) -> String {
    let sandbox = Sandbox::default();
    sandbox.write("in.dat", &file);
    let outcome = sandbox.run(&format!(
        "ibb-prep {flags} in.dat -o named && cat in.dat | ibb-prep -q {flags} -o piped && \
         cmp piped named && \
         {TO_TEXT} named"
    ));
    let shown = file.as_ref()[..file.as_ref().len().min(200)].escape_ascii();
    assert_eq!(outcome.status, 0, "{shown}\n{}", outcome.stderr);
    let words: Vec<_> = words.iter().map(ToString::to_string).collect();
    assert!(outcome.stdout == plain_bwt(&words).as_bytes(), "wrong BWT for {shown}");
    outcome.stderr
}

#[track_caller]
fn refuses(file: impl AsRef<[u8]>, phrases: &[&str]) {
    let sandbox = Sandbox::default();
    sandbox.write("in.dat", file);
    sandbox.refused("ibb-prep in.dat -o out.words", 1, &[&["in.dat: "], phrases].concat());
    assert_eq!(sandbox.list(""), ["in.dat"]);
}
