use ibb_tests::{Sandbox, fasta, random_word};

use crate::inputs;
use crate::store::{Store, ranks};

#[test]
fn words_are_those_of_a_plain_suffix_sort_at_any_threshold() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(1));
    for _ in 0..150 {
        let (sequences, threshold) =
            (inputs::collection(&mut random), inputs::threshold(&mut random));
        sandbox.write("in.fa", fasta(&sequences));
        let store = Store::prepare(&sandbox, &format!("--test threshold={threshold}"), &mut random);
        store.assert_holds(&sequences, Some(&threshold), "ACGTN");
    }
}

#[test]
fn sorting_and_cutting_for_fmlrc2_put_n_before_t() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(2));
    for _ in 0..80 {
        let (mut sequences, threshold) =
            (inputs::collection(&mut random), inputs::threshold(&mut random));
        sandbox.write("in.fa", fasta(&sequences));
        let flags = format!("--for fmlrc2 --test threshold={threshold}");
        sequences.sort_by_key(|sequence| ranks(sequence, "ACGNT"));
        Store::prepare(&sandbox, &flags, &mut random).assert_holds(
            &sequences,
            Some(&threshold),
            "ACGNT",
        );
    }
}

#[test]
fn the_worst_repeats_are_cut_rightly() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(3));
    for sequences in inputs::repeats(&mut random, 9000) {
        sandbox.write("in.fa", fasta(&sequences));
        let store = Store::prepare(&sandbox, "--test threshold=AG", &mut random);
        store.assert_holds(&sequences, Some("AG"), "ACGTN");
    }
}

#[test]
fn words_and_sequences_longer_than_a_task_stay_whole() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(4));
    let [left, right] = [(); 2].map(|()| random_word(&mut random, "ACGT", 20_000));
    let gap = |length| format!("{left}{}{right}", "N".repeat(length));
    let mut sequences =
        vec![gap(600_000), "CAT".to_owned(), gap(70_000), "G".repeat(65_535), gap(70_000)];
    // Equal up to far markers, and followed by text that would sort them the other way.
    for next in ["TAAAT", "AAAAA"] {
        sequences.extend([format!("{}{}", &left[..500], "N".repeat(40_000)), next.repeat(9)]);
    }
    sandbox.write("in.fa", fasta(&sequences));
    Store::prepare(&sandbox, "--cut never", &mut random).assert_holds(&sequences, None, "ACGTN");
    let store = Store::prepare(&sandbox, "--test threshold=AAC", &mut random);
    store.assert_holds(&sequences, Some("AAC"), "ACGTN");
}

#[test]
fn the_lengths_decide_whether_to_cut_and_the_letters_where() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(5));
    let mut mean_word = |flags: &str, letters: &str, lengths: &[usize]| {
        let sequences: Vec<_> =
            lengths.iter().map(|&length| random_word(&mut random, letters, length)).collect();
        sandbox.write("in.fa", fasta(&sequences));
        let header = Store::decode(&sandbox.run(&format!("ibb-prep {flags} in.fa")).stdout).header;
        header.manifest.bases() / header.words
    };
    assert_eq!(mean_word("", "ACGT", &[150; 1000]), 150);
    assert_eq!(mean_word("--cut never", "ACGT", &[100_000]), 100_000);
    assert_eq!(mean_word("", "A", &[100_000]), 100_000);
    assert!(mean_word("--cut always", "ACGT", &[150; 1000]) < 70);
    assert!(mean_word("", "ACGT", &[&[150; 1000][..], &[50_000]].concat()) < 70);
    for letters in ["ACGT", "AAACGTTT", "ACCCGGGT", "CGT"] {
        assert!((25..100).contains(&mean_word("", letters, &[100_000])), "{letters}");
    }
}

#[test]
fn text_that_lacks_the_usual_cuts_gets_short_words_too() {
    let mut random = fastrand::Rng::with_seed(6);
    let sandbox = Sandbox::default();
    let ordinary = random_word(&mut random, "ACGT", 300_000);
    let mut satellite = "CATTC".repeat(20_000).into_bytes();
    for _ in 0..2000 {
        satellite[random.usize(..100_000)] = b"ACGT"[random.usize(..4)];
    }
    let satellite = [ordinary.clone(), String::from_utf8(satellite).unwrap()];
    let bisulfite = [ordinary.replace('C', "T"), ordinary.replace('G', "A")];
    let metagenome =
        ["AAAACGTTTT", "ACCCCGGGGT"].map(|letters| random_word(&mut random, letters, 200_000));
    for (sequences, most) in [(satellite, 4000), (bisulfite, 2200), (metagenome, 2200)] {
        sandbox.write("in.fa", fasta(&sequences));
        let header = Store::decode(&sandbox.run("ibb-prep in.fa").stdout).header;
        assert!(header.longest_word < most, "{} letters, not under {most}", header.longest_word);
    }
}

#[test]
fn a_short_unit_repeated_is_left_whole() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", fasta(&["ACGT".repeat(50_000)]));
    assert_eq!(Store::decode(&sandbox.run("ibb-prep in.fa").stdout).header.words, 1);
}
