//! Cut words must give the BWT of the uncut sequences.

use ibb_tests::{Sandbox, fasta, plain_bwt};

use crate::inputs;
use crate::ordering::arranged;

#[test]
fn cutting_changes_no_symbol_of_the_bwt() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(10));
    for _ in 0..100 {
        let records = inputs::collection(&mut random);
        sandbox.write("in.fa", fasta(&records));
        let strands = ["forward", "both", "reverse"][random.usize(..3)];
        let order = ["input", "rlo", "rclo", "sorted"][random.usize(..4)];
        let cut = match random.usize(..4) {
            0 => "--cut always".to_owned(),
            _ => format!("--test threshold={}", inputs::threshold(&mut random)),
        };
        let script = format!(
            "ibb-prep --strands {strands} --order {order} {cut} in.fa | ibb-build --format text"
        );
        assert!(sandbox.ok(&script) == plain_bwt(&arranged(&records, strands, order)), "{script}");
    }
}

#[test]
fn cutting_with_n_before_t_changes_no_byte_either() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(11));
    for _ in 0..30 {
        sandbox.write("in.fa", fasta(&inputs::collection(&mut random)));
        let threshold = inputs::threshold(&mut random);
        sandbox.ok(&format!(
            "ibb-prep --for fmlrc2 --cut never in.fa | ibb-build -o whole.npy && \
             ibb-prep --for fmlrc2 --test threshold={threshold} in.fa | ibb-build | cmp - whole.npy"
        ));
    }
}

#[test]
fn the_worst_repeats_build_with_no_flag() {
    let (sandbox, mut random) = (Sandbox::default(), fastrand::Rng::with_seed(12));
    for sequences in inputs::repeats(&mut random, 12_000) {
        sandbox.write("in.fa", fasta(&sequences));
        assert!(sandbox.ok("ibb-prep in.fa | ibb-build --format text") == plain_bwt(&sequences));
    }
}

#[test]
fn a_failure_here_fails_the_build_even_without_pipefail() {
    let sandbox = Sandbox::default();
    sandbox.write("in.fa", ">a\nACGT\n>b\nACNT\n");
    let script = "set +o pipefail; ibb-prep --ambiguous error in.fa | ibb-build -o out.ibb";
    sandbox.refused(script, 1, &["ibb-prep: error", "ibb-build: error"]);
    assert_eq!(sandbox.list("."), ["in.fa"]);
}
