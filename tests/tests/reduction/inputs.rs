//! Repetitive collections, and what a store says about them.

use fastrand::Rng;
use ibb_formats::store::{StoreHeader, StoreReader};
use ibb_tests::{Sandbox, plain_bwt, random_word};

/// A copy with substitutions, insertions, deletions and runs of `N` and `A`.
pub fn mutated(random: &mut Rng, text: &str, changes: usize) -> String {
    let mut copy = text.to_owned();
    for _ in 0..changes {
        let start = random.usize(..=copy.len());
        let end = copy.len().min(start + random.usize(..3));
        let (letters, most) = [("ACGT", 2), ("ACGT", 2), ("N", 200), ("A", 40)][random.usize(..4)];
        let length = random.usize(..=most);
        copy.replace_range(start..end, &random_word(random, letters, length));
    }
    copy
}

/// Exact copies, copies with variants, fragments, and empty and very short sequences.
pub fn family(random: &mut Rng) -> Vec<String> {
    let letters = ["ACGT", "AAACGT", "AC", "ACGTN", "CGT", "A"][random.usize(..6)];
    let length = random.usize(..400);
    let mut sequences = vec![random_word(random, letters, length)];
    for _ in 0..random.usize(..24) {
        let parent = sequences[random.usize(..sequences.len())].clone();
        let (changes, place) = (random.usize(1..4), random.usize(..=parent.len()));
        sequences.push(match random.usize(..10) {
            0..3 => parent,
            3..7 => mutated(random, &parent, changes),
            7 => parent[place..].to_owned(),
            8 => parent[..place].to_owned(),
            _ => random_word(random, "ACGTN", changes - 1),
        });
    }
    sequences
}

/// A value for `--test merge`.
pub fn thresholds(random: &mut Rng) -> String {
    let mut both = [(); 2].map(|()| {
        let length = random.usize(..4);
        random_word(random, "AAACG", 1) + &random_word(random, "AACGT", length)
    });
    both.sort();
    both.join(",")
}

/// The plain BWT for a value of `--strands`.
pub fn stranded_bwt(records: &[String], strands: &str) -> String {
    let complement = |letter| b"TGCAN"["ACGTN".find(letter).unwrap()] as char;
    let mut sequences = Vec::new();
    for record in records {
        sequences.extend((strands != "reverse").then(|| record.clone()));
        sequences
            .extend((strands != "forward").then(|| record.chars().rev().map(complement).collect()));
    }
    plain_bwt(&sequences)
}

pub fn header(sandbox: &Sandbox, store: &str) -> StoreHeader {
    let file = std::fs::File::open(sandbox.path(store)).unwrap();
    StoreReader::new(file, store).unwrap().header().clone()
}
