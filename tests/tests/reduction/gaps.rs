//! Runs of `N` leave the engine and come back.

use fastrand::Rng;
use ibb_dna::alphabet::Symbol;
use ibb_tests::{Sandbox, fasta, plain_bwt, random_word};

use crate::inputs::{header, stranded_bwt};

/// Runs of many lengths, also at the ends of sequences and as whole ones.
fn gapped(random: &mut Rng) -> Vec<String> {
    let part = |random: &mut Rng| {
        let (letters, most) = [("N", 5), ("N", 150), ("ACGTT", 3), ("ACGT", 60)][random.usize(..4)];
        let length = random.usize(..=most);
        random_word(random, letters, length)
    };
    (0..random.usize(1..8))
        .map(|_| (0..random.usize(..12)).map(|_| part(random)).collect())
        .collect()
}

#[test]
fn shortened_gaps_give_the_plain_bwt() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(1));
    for _ in 0..60 {
        let records = gapped(&mut random);
        sandbox.write("in.fa", fasta(&records));
        let strands = ["forward", "both", "reverse"][random.usize(..3)];
        let (kept, cut) = (random.usize(..6), ["auto", "always"][random.usize(..2)]);
        let memory = ["", "--test working-memory=4K"][random.usize(..2)];
        let script = format!(
            "ibb-prep --test gaps={kept} --strands {strands} --cut {cut} {memory} in.fa | \
             ibb-build --format text"
        );
        assert!(sandbox.ok(&script) == stranded_bwt(&records, strands), "{script} {records:?}");
    }
}

#[test]
fn with_n_before_t_no_byte_changes() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(2));
    for _ in 0..40 {
        sandbox.write("in.fa", fasta(&gapped(&mut random)));
        let kept = random.usize(..6);
        sandbox.ok(&format!(
            "ibb-prep --for fmlrc2 --cut never in.fa | ibb-build -o whole.npy && \
             ibb-prep --test gaps={kept} --for fmlrc2 in.fa | ibb-build | cmp - whole.npy"
        ));
    }
}

#[test]
fn long_gaps_are_shortened_with_no_flag_and_the_manifest_is_that_of_the_input() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(3));
    let mut flank = || random_word(&mut random, "ACGT", 200_000);
    let records = [700_000, 100, 700_000, 32].map(|gap| flank() + &"N".repeat(gap) + &flank());
    sandbox.write("in.fa", fasta(&records));
    sandbox.ok("ibb-prep in.fa -o short && ibb-build short -o out.ibb");
    sandbox.ok("ibb-inspect verify out.ibb --against in.fa && ibb-prep --cut never in.fa -o whole");
    let (short, whole) = (header(&sandbox, "short"), header(&sandbox, "whole"));
    assert_eq!(short.reduced().count(Symbol::N), 34 + 33 + 34 + 32);
    assert_eq!((short.manifest, short.longest_sequence), (whole.manifest, whole.longest_sequence));
}

#[test]
fn a_few_short_gaps_stay() {
    let sandbox = Sandbox::default();
    let records = [format!("GATTACA{}CAT", "N".repeat(500))];
    sandbox.write("in.fa", fasta(&records));
    assert_eq!(
        sandbox.ok("ibb-prep in.fa -o store && ibb-build --format text store"),
        plain_bwt(&records)
    );
    assert_eq!(header(&sandbox, "store").reduced().count(Symbol::N), 500);
}
